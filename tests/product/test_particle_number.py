"""Particle number and the display units, from a file and from MQTT to wherever people read them.

In the steady tunnel 100 m³ of air pass in a second, and vehicles drive 300 km in an hour. A rise of 50,000 /cm³ is
5·10¹⁰ · 100 · 3600 / 300 = 6·10¹³ per km. One of 50 ppm of CO2 is 50,000 · 44.009 / 24.4654 · 1.2 mg/km = 108 g/km.
With CO's 0.5 ppm, its carbon is that of 50,500 · 12.011 / 0.86 / 24.4654 · 1.2 mg/km = 34.6 g/km of fuel.
"""

import re

import pytest
from playwright.sync_api import expect

import tunnelwatch
from testbed import steady
from testbed.servers import cli, eventually
from tunnelwatch.grafana.dashboards import dashboards

PN_KM = 6e13
CO2_MG_KM = 50_000 * 44.009 / steady.LITRES * 1.2
FUEL_MG_KM = 50_500 * 12.011 / 0.86 / steady.LITRES * 1.2


def feeds(hours=3):
    found = steady.tables(hours)
    for name, particles, co2_ppm in (("inlet", 120_000, 420), ("outlet", 170_000, 470)):
        flicker = found["flow"]["velocity_ms"] - 2
        found[name] = found[name].assign(pn_cm3=particles + 1000 * flicker, co2_ppm=co2_ppm + flicker)
    return found


@pytest.mark.parametrize(
    ("heading", "scale"), [("pn_cm3", 1), ("PN (#/cm³)", 1), ("Particle number [1/m3]", 1e6), ("PNC, cm-3", 1)]
)
def test_the_factor_follows_by_arithmetic(tmp_path, heading, scale):
    tables = feeds()
    for name in ("inlet", "outlet"):
        tables[name][heading] = tables[name].pop("pn_cm3") * scale
    results = tunnelwatch.replay(steady.write(tmp_path, tables))
    for method in ("pierson", "transit"):
        for quantity, value, unit in (
            ("pn", PN_KM, "1/km"),
            ("pn_per_fuel", PN_KM / (FUEL_MG_KM / 1e6), "1/kg"),
            ("co2", CO2_MG_KM, "mg/km"),
        ):
            row = steady.pick(results.summary, quantity, method).iloc[0]
            assert (row["value"], row["unit"]) == (
                pytest.approx(value, rel=1e-3 if method == "pierson" else 1e-2),
                unit,
            )
    levels = results.concentrations.query("field == 'pn_cm3' and station == 'outlet'")
    assert levels["value"].tolist() == pytest.approx([170_000] * 3)


def test_a_tracer_gives_it_but_it_is_no_tracer(tmp_path):
    tracer = 'tracer = {{ pollutant = "{}", ef_mg_km = 24 }}\n'  # twice PM2.5's true factor
    results = tunnelwatch.replay(steady.write(tmp_path, feeds(), tables=tracer.format("pm25")))
    assert steady.pick(results.summary, "pn", "tracer")["value"][0] == pytest.approx(2 * PN_KM)
    results = tunnelwatch.replay(steady.write(tmp_path, feeds(), tables=tracer.format("pn")))
    assert "tracer" not in set(results.summary["method"])
    assert any("'pn' has no factor in mg/km" in note for note in results.notes)


def test_limits_and_thresholds_speak_in_the_units_that_people_read(tmp_path):
    rules = '[[alerts.limits]]\nfield = "pn_cm3"\nabove = 150000\nminutes = 2\n' + "".join(
        f'[[alerts.thresholds]]\nquantity = "{name}"\nabove = {above}\nmethod = "pierson"\n'
        for name, above in (("pn", 1e12), ("co2", 100_000), ("fuel", 30_000))
    )
    alerts = tunnelwatch.replay(steady.write(tmp_path, feeds(), tables=rules)).alerts
    assert sorted(alerts["message"]) == [
        "CO₂ in 'whole' reached 108 g/km in an hour, above the threshold of 100.",
        "Fuel in 'whole' reached 34.6 g/km in an hour, above the threshold of 30.",
        "Particle number at 'outlet' reached 170,000 /cm³ as a 2-minute mean. The limit is 150,000.",
        "Particle number in 'whole' reached 60 ×10¹²/km in an hour, above the threshold of 1.",
    ]
    thresholds = alerts[alerts["kind"] == "threshold"].set_index("quantity")
    assert thresholds["unit"].to_dict() == {"pn": "1/km", "co2": "mg/km", "fuel": "mg/km"}
    assert thresholds["value"].to_dict() == pytest.approx({"pn": PN_KM, "co2": CO2_MG_KM, "fuel": FUEL_MG_KM}, rel=1e-4)


def test_the_terminal_and_the_report_show_it(tmp_path, page):
    done = cli("replay", steady.write(tmp_path / "campaign", feeds()), "--out", tmp_path / "out")
    page.goto((tmp_path / "out" / "report.html").as_uri())
    for text in (done.stdout, page.locator("table").first.inner_text()):
        assert re.search(r"Particle number\s+×10¹²/km\s+(transit\s+)?(60\.\d|59\.\d)", text)
        assert re.search(r"CO₂\s+g/km\s+(transit\s+)?10[78]\b", text)
        assert re.search(r"Fuel\s+g/km\s+(transit\s+)?34\.\d", text)
    expect(page.locator('[data-chart="profile"][data-quantity="pn"]')).to_contain_text("×10¹²/km")


def test_it_goes_from_mqtt_to_the_screen_influxdb_and_grafana(tmp_path, mosquitto, run_monitor, influxd, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml", "--influx", influxd.address)
    mosquitto.publish(steady.messages(feeds(), rows_each=60))
    page.goto(monitor.url)
    expect(page.locator('[data-quantity="pn"]')).to_contain_text(re.compile(r"Particle number60\.0×10¹²/km"))
    expect(page.locator('[data-quantity="co2"]')).to_contain_text("108g/km")
    expect(page.locator("#tunnel")).to_contain_text(re.compile(r"Particle number /cm³1[12]\d,\d{3}1[67]\d,\d{3}"))
    page.screenshot(path=tmp_path / "screen.png")
    results = {(each["quantity"], each["method"]): each for each in monitor.json("/api/sites/steady")["results"]}
    for quantity, value, unit in (("pn", PN_KM, "1/km"), ("co2", CO2_MG_KM, "mg/km")):
        wanted, result = (pytest.approx(value, rel=1e-4), unit), results[quantity, "pierson"]
        assert (result["current"]["value"], result["unit"]) == wanted
        query = f"""SELECT * FROM "hourly" WHERE "quantity" = '{quantity}' AND "method" = 'pierson' AND "ok" = true"""
        row = eventually(lambda query=query: influxd.rows(query))[0]
        assert (row["value"], row["unit"]) == wanted

    (panel,) = (each for each in dashboards()["tunnelwatch-live"]["panels"] if each["title"] == "$quantity by hour")
    units = {each["matcher"]["options"]: each["properties"][0]["value"] for each in panel["fieldConfig"]["overrides"]}
    for quantity, value, unit in (("pn", 60, "×10¹²/km"), ("fuel", FUEL_MG_KM / 1000, "g/km"), ("pm25", 12, "mg/km")):
        filled = {
            "site": "steady",
            "segment": "whole",
            "method": "pierson",
            "quantity": quantity,
            "timeFilter": "time > 0",
        }
        drawn = [
            (row["value"], units[target["refId"]])
            for target in panel["targets"]
            for row in influxd.rows(re.sub(r"\$(\w+)", lambda name, its=filled: its[name[1]], target["query"]))[:1]
        ]
        assert drawn == [(pytest.approx(value, rel=1e-4), f"suffix: {unit}")]
