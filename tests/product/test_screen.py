"""The screen in real Chromium."""

import re
import shutil

import httpx
import pandas as pd
from playwright.sync_api import expect

from testbed import steady
from testbed.servers import Service, cli, eventually

A_NUMBER = re.compile(r"\d")


def tile(page, quantity):
    return page.locator(f'[data-quantity="{quantity}"] .value')


def test_the_demo_shows_days_of_history_and_a_number_that_changes(tmp_path, started, page):
    demo = started(Service(tmp_path, "demo"))
    page.goto(demo.url)
    page.wait_for_function(
        "document.getElementById('history').data?.some(each => each.name && each.y.filter(Boolean).length >= 48)",
        timeout=90_000,
    )
    page.evaluate("window.notReloaded = true")
    expect(tile(page, "nox")).to_have_text(A_NUMBER)
    expect(tile(page, "nox")).not_to_have_text(tile(page, "nox").inner_text())
    for quantity in ("nox", "f_no2", "hddv_share"):
        expect(tile(page, quantity)).to_have_text(A_NUMBER)
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.get_by_text("Receiving")).to_have_count(5)
    expect(page.locator("#alerts li").first).to_contain_text(re.compile(r"High-emitter hour.*Event \d+", re.DOTALL))
    gross = re.compile(r"× the mean.*mg/km of NOx.*not proof.*Event \d+.*chance", re.DOTALL)
    expect(page.locator("#gross > li").first).to_contain_text(gross)
    assert page.evaluate("window.notReloaded")
    assert demo.stop() == 0
    assert "Traceback" not in demo.log.read_text()


def test_it_shows_the_right_number_says_when_it_is_cut_off_and_comes_back(tmp_path, mosquitto, run_monitor, page):
    site_file = steady.write(tmp_path / "site", {}, settings='name = "<img src=x onerror=alert(1)>"') / "site.toml"
    monitor = run_monitor(site_file)
    page.goto(monitor.url)
    expect(page.locator("#banner")).to_contain_text("Waiting for the first readings")
    mosquitto.publish(steady.messages(steady.tables(hours=2), rows_each=60))
    expect(tile(page, "pm25")).to_have_text("12.0")
    expect(page.locator("#clock")).to_have_text("2024-03-04 03:00")  # in Zurich
    expect(page.locator("#site-name")).to_have_text("<img src=x onerror=alert(1)>")
    monitor.kill()
    expect(page.locator("#banner")).to_contain_text("Connection to the monitor lost")
    monitor.start()
    expect(page.locator("#banner")).to_be_hidden()


def test_a_feed_that_stops_is_shown_as_silent(tmp_path, mosquitto, run_monitor, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    feeds = steady.tables(hours=2)
    mosquitto.publish(steady.messages(feeds | {"flow": feeds["flow"][:30]}, rows_each=60))
    eventually(lambda: monitor.json("/api/sites/steady")["clock_ms"])
    page.goto(monitor.url)
    expect(page.get_by_role("row", name="Flowmeter")).to_contain_text("Silent")
    expect(page.locator('[data-quantity="pm25"]')).to_contain_text("No air speed reading")
    expect(tile(page, "pm25")).to_have_text("–")


def test_an_alert_is_acknowledged_and_stays_so(tmp_path, mosquitto, run_monitor, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml")
    page.goto(monitor.url)
    mosquitto.publish(steady.messages(steady.with_co_episode(), rows_each=60))
    expect(page.locator("#attention")).to_contain_text("1 to acknowledge")
    expect(page.locator("#alerts")).to_contain_text("CO at 'outlet' reached 80 ppm")
    (alert,) = monitor.json("/api/sites/steady")["alerts"]
    address = f"{monitor.url}/api/sites/steady/alerts/{alert['id']}/acknowledge"
    assert httpx.post(address, headers={"Origin": "http://127.0.0.1:1"}, trust_env=False).status_code == 403
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alerts")).to_contain_text("cleared, acknowledged")
    monitor.kill()
    monitor.start()
    assert eventually(lambda: monitor.json("/api/sites/steady"))["alerts"][0]["acknowledged_ms"]


def test_all_sites_at_a_glance_then_one_and_its_csv(tmp_path, mosquitto, run_monitor, page):
    first, second = (steady.write(tmp_path / name, {}) / "site.toml" for name in ("first", "second"))
    second.write_text(second.read_text().replace('"steady"', '"idle"'))
    monitor = run_monitor(first, second)
    feeds = {name: table[table["time"].dt.hour != 2] for name, table in steady.tables(hours=5).items()}
    mosquitto.publish(steady.messages(feeds, rows_each=60))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(monitor.url)
    expect(page.get_by_role("link", name="idle")).to_contain_text("Waiting for the first readings")
    expect(page.get_by_role("link", name="steady")).to_contain_text("12.0")
    page.get_by_role("link", name="steady").click()
    expect(page.locator("#tunnel")).to_contain_text("600 m")
    page.wait_for_function("document.getElementById('history').data?.some(each => each.name == 'pierson')")
    drawn = page.evaluate("document.getElementById('history').data.find(each => each.name == 'pierson').y")
    assert [each is None for each in drawn] == [False, False, True, False, False]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert steady.pick(pd.read_csv(download.value.path()), "pm25")["flag"].tolist() == [
        "ok",
        "ok",
        "no_data",
        "ok",
        "ok",
    ]
    assert "/api/sites/{site}/history" in monitor.json("/openapi.json")["paths"]


def test_a_campaign_opens_on_the_screen_and_as_a_report_with_its_text_as_text(tmp_path, started, page):
    markup = "</script><img/src=x/onerror=alert(1)>"
    feeds = steady.with_co_episode(hours=30)
    feeds["vehicles"] = feeds["vehicles"].astype({"id": str})
    feeds["vehicles"].loc[28 * 600 + 305, ["id", "plate"]] = f"={markup}", "TRUCK1"
    feeds["outlet"].loc[28 * 60 + 31 : 28 * 60 + 34, ["pm25_ugm3", "no_ppb"]] += [150, 1500]
    folder = steady.write(tmp_path / "campaign", feeds, settings=f'name = "{markup}"')

    page.goto(started(Service(tmp_path, "view", folder)).url)
    expect(page.locator("#mode")).to_have_text("Replayed campaign")
    expect(page.locator("#alerts ol li").first).to_contain_text(f"Event ={markup}")
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("main img")).to_have_count(0)

    assert cli("replay", folder, "--out", tmp_path / "out").returncode == 0
    assert f",'={markup}" in (tmp_path / "out" / "alerts.csv").read_text()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(f"Vehicle emissions at {markup}")
    for heading in ("Concentrations and air flow", "Daily cycle", "Data capture", "Alerts", "Methods", "Settings"):
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
    expect(page.locator(".chart:has(.scatterlayer .trace)")).to_have_count(page.locator(".chart").count())
    expect(page.locator("img")).to_have_count(0)


def test_the_drawing_shows_both_ways_once_vehicles_have_driven_in_reverse(tmp_path, mosquitto, run_monitor, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    feeds = steady.tables(hours=6)
    hour = feeds["vehicles"]["time"].dt.hour
    reverse = hour.isin([2, 3]) & (feeds["vehicles"]["id"] % 4 == 0)
    feeds["vehicles"]["direction"] = reverse.map({True: "reverse", False: "forward"}).mask(hour == 5, "north")
    feeds["flow"].loc[240:, "velocity_ms"] *= -1

    def send(*hours):
        some = {name: table[table["time"].dt.hour.isin(hours)] for name, table in feeds.items()}
        mosquitto.publish(steady.messages(some, rows_each=60))

    page.goto(monitor.url)
    lanes = page.locator("#tunnel .traffic")
    send(0, 1)
    expect(page.locator("#air")).to_contain_text("with the traffic")
    expect(lanes).to_have_count(0)
    send(2, 3)
    expect(lanes).to_have_text(["reverse traffic, 25 %", "forward traffic, 75 %"])
    expect(page.locator("#air")).to_contain_text("towards outlet")
    send(4, 5)
    expect(page.locator("#air")).to_contain_text("towards inlet")
    expect(lanes).to_have_text(["reverse traffic", "forward traffic"])
    expect(page.locator("#notes")).to_contain_text("Plate camera: the direction in 10 messages was not read")


def test_a_figure_in_doubt_says_why(tmp_path, simulated, started, page):
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    flow = pd.read_csv(folder / "flow.csv")
    flow.assign(velocity_ms=1.3 * flow["velocity_ms"]).to_csv(folder / "flow.csv", index=False)
    page.goto(started(Service(tmp_path, "view", folder)).url)
    expect(page.locator('[data-quantity="nox"] .doubt')).to_contain_text(
        re.compile(r"flowmeter reads \d+ % high"), timeout=90_000
    )
    expect(page.locator('[data-quantity="f_no2"] .doubt')).to_have_count(0)
    expect(page.locator("#alerts")).to_contain_text("tunnelwatch calibrate")
    expect(page.locator("#history-title")).to_contain_text("in doubt")
