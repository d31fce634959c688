"""Samples through the monitor: MQTT, a laboratory's sheet, InfluxDB, the screen and the report."""

import json

import pandas as pd
import pytest
from playwright.sync_api import expect

import tunnelwatch
from stream.organics.analysis import TABLES
from testbed import canisters, steady
from testbed.canisters import pairs, pick
from testbed.servers import cli, drain, eventually
from testbed.store import desk

BENZENE = """SELECT * FROM "samples" WHERE "quantity" = 'benzene' AND "segment" = 'whole'"""


def test_published_samples_export_as_they_replay_and_show_on_the_screen(tmp_path, mosquitto, run_monitor, page):
    folder = steady.write(tmp_path / "site", canisters.two_sources(hours=24)[0])
    monitor = run_monitor(folder / "site.toml")
    assert cli("publish", folder, "--broker", mosquitto.url, "--speed", 0).returncode == 0
    drain(mosquitto, monitor, "steady")
    live, replayed = tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(live, name), getattr(replayed, name), rtol=1e-5, obj=name)
    page.goto(monitor.url)
    expect(page.locator("#organics-title")).to_contain_text("24 samples")
    expect(page.locator("#organics")).to_contain_text("Evaporative")
    replayed.write(tmp_path / "out")
    page.goto((tmp_path / "out/report.html").as_uri())
    expect(page.get_by_role("row", name="toluene/benzene")).to_be_visible()
    expect(page.locator(".js-plotly-plot", has_text="isopentane")).to_be_visible()


def test_a_laboratorys_sheet_and_its_correction_reach_influxdb(tmp_path, mosquitto, run_monitor, influxd):
    feeds = steady.tables(hours=2)
    site, sheet = steady.write(tmp_path / "site", {}) / "site.toml", tmp_path / "lab.xlsx"
    monitor = run_monitor(site, "--influx", influxd.address)
    mosquitto.publish(steady.messages(feeds, rows_each=60))
    drain(mosquitto, monitor, "steady")
    for name, wanted in (("benzene", [3, 6]), ("71-43-2", [3, 9])):
        pairs({name: wanted}).astype({"start": str, "end": str}).to_excel(sheet, index=False)
        assert cli("add-samples", site, sheet, "--data", tmp_path / "data").returncode == 0
        eventually(lambda: [round(row["value"], 2) for row in influxd.rows(BENZENE)] == wanted)  # noqa: B023
    overall = BENZENE.replace("samples", "organics") + """ AND "measure" = 'mass'"""
    eventually(lambda: [round(row["value"], 2) for row in influxd.rows(overall)] == [6])
    monitor.stop()
    influxd.rows("DROP DATABASE tunnel")
    assert cli("backfill", "--data", tmp_path / "data", "--influx", influxd.address).returncode == 0
    assert [row["value"] for row in influxd.rows(BENZENE)] == pytest.approx([3, 9])


def sample(station, **species):
    row = {"station": station, "start": "2024-03-04T05:00:00Z", "end": "2024-03-04T06:00:00Z", **species}
    return "tunnelwatch/steady/samples", json.dumps(row).encode()


def test_a_laboratorys_mark_for_an_estimate_is_read_from_a_message_as_from_a_file(tmp_path):
    with desk(tmp_path / "data", steady.write(tmp_path / "site", {}) / "site.toml") as monitor:
        monitor.receive([sample("inlet", benzene_ugm3="1 J"), sample("outlet", benzene_ugm3="6J")])
        monitor.receive(steady.messages(steady.tables(hours=12), rows_each=2000))
        assert pick(monitor.refresh().organics.samples, "benzene")["value"].item() == pytest.approx(6)


def test_samples_that_come_before_their_air_flow_are_revised_and_outlive_the_raw_rows(tmp_path):
    site = steady.write(tmp_path / "site", {}, settings="keep_raw_days = 3") / "site.toml"
    with desk(tmp_path / "data", site) as monitor:
        monitor.receive([sample("inlet", benzene_ugm3=1, toluene_ppb="many"), sample("outlet", benzene_ugm3=6)] * 2)
        monitor.receive([sample("north", benzene_ugm3=1), sample("inlet", styrene=1)])
        assert pick(monitor.refresh().organics.samples, "benzene")["flag"].item() == "no_flow"
        monitor.receive(steady.messages(steady.tables(hours=5 * 24), rows_each=2000))
        for _ in range(3):
            snapshot = monitor.refresh()
        assert pick(snapshot.organics.samples, "benzene")["value"].item() == pytest.approx(6)
        assert (
            monitor.db.execute("SELECT min(time_ms) FROM readings").fetchone()[0]
            > (steady.START.timestamp() + 6 * 3600) * 1000
        )
    results = tunnelwatch.export(tmp_path / "data")
    assert pick(results.organics, "benzene")["value"].item() == pytest.approx(6)
    reasons = " ".join(results.rejected["reason"])
    assert all(each in reasons for each in ("'toluene'", "is no station", "'styrene' has no unit"))
