"""The screen in real Chromium."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import steady
from tests.support.servers import Service, eventually, program

expect.set_options(timeout=90_000)
A_NUMBER = re.compile(r"\d")


@pytest.fixture
def page():
    """Fails the test if a script throws, or asks anything of another host."""
    chromium, faults = program("chromium"), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.on("pageerror", faults.append)
        page.route(
            lambda url: not url.startswith("http://127.0.0.1:"),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        yield page
        browser.close()
    assert faults == []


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
