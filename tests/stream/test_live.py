import json
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tunnelwatch
from testbed import steady
from testbed.comparing import assert_live_equals, assert_same_results
from testbed.steady import pick
from testbed.store import desk

START_MS, MINUTE_MS = int(steady.START.timestamp() * 1000), 60_000


@pytest.mark.parametrize("shuffled", [False, True])
def test_order_repeats_and_restarts_change_nothing(tmp_path, shuffled):
    feeds = steady.lively(hours=80)
    site_file = steady.write(tmp_path / "campaign", feeds) / "site.toml"
    messages = steady.messages(feeds, rows_each=100)
    if shuffled:
        messages += random.Random(1).sample(messages, 40)
        random.Random(2).shuffle(messages)
    for half in np.array_split(np.arange(len(messages)), 2):
        with desk(tmp_path / "data", site_file) as monitor:
            for batch in np.array_split(half, 8):
                monitor.receive([messages[each] for each in batch])
                snapshot = monitor.refresh()
    replayed = tunnelwatch.replay(site_file.parent)
    assert_same_results(tunnelwatch.export(tmp_path / "data"), replayed)
    assert_live_equals(snapshot, replayed)


def test_export_includes_what_the_monitor_has_not_yet_computed(tmp_path):
    feeds = steady.lively(hours=30)
    folder, messages = steady.write(tmp_path / "campaign", feeds), steady.messages(feeds, rows_each=100)
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        monitor.receive(messages[:70])
        monitor.refresh()
        monitor.receive(messages[70:])
        assert_same_results(tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder))


def test_the_rolling_hour_moves_with_each_minute(tmp_path):
    feeds = steady.tables(hours=2)
    feeds["outlet"].loc[60:, "pm25_ugm3"] += 6
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        for minutes in (60, 80, 81):
            end = steady.START + pd.Timedelta(minutes=minutes)
            monitor.receive(steady.messages({name: table[table["time"] < end] for name, table in feeds.items()}))
            snapshot = monitor.refresh()
            assert snapshot.clock_ms == START_MS + minutes * MINUTE_MS
            wanted = (10 + 6 * (minutes - 60) / 60) * steady.MG_KM_PER_UGM3
            assert snapshot.current["whole", "pm25", "pierson"].value == pytest.approx(wanted, rel=1e-4)
    assert pick(tunnelwatch.export(tmp_path / "data").hourly, "pm25")["status"].tolist() == ["final", "provisional"]


def test_hours_close_flagged_when_a_real_time_site_falls_silent(tmp_path):
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive(steady.messages(steady.tables(hours=1)), START_MS + 60 * MINUTE_MS)
        snapshot = monitor.refresh(START_MS + 190 * MINUTE_MS)
    assert {each.flag for each in snapshot.current.values()} == {"no_data"}
    hours = pick(tunnelwatch.export(tmp_path / "data").hourly, "pm25")
    assert (hours["flag"].tolist(), set(hours["status"])) == (["ok", "no_data", "no_data"], {"final"})


def test_two_values_for_one_time_are_both_distrusted(tmp_path):
    feeds = steady.tables(hours=1)
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds))
        monitor.receive(steady.messages({"outlet": feeds["outlet"].assign(pm25_ugm3=55)}))
    hourly = tunnelwatch.export(tmp_path / "data").hourly
    assert (pick(hourly, "pm25")["flag"][0], pick(hourly, "co")["flag"][0]) == ("conflict", "ok")


@pytest.mark.parametrize("plates", [["", "TRUCK1"], ["TRUCK1", ""]])
def test_of_two_reports_of_one_vehicle_the_fuller_counts(tmp_path, plates):
    reports = [json.dumps({"time": "2024-03-04T00:00:00Z", "id": 1, "plate": plate}).encode() for plate in plates]
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive([("tunnelwatch/steady/vehicle", report) for report in reports])
        assert monitor.db.execute("SELECT kind FROM passages").fetchall() == [("diesel\theavy\t\t",)]


def test_a_changed_site_file_recomputes_the_stored_hours(tmp_path):
    site_file = steady.write(tmp_path, {}) / "site.toml"
    with desk(tmp_path / "data", site_file) as monitor:
        monitor.receive(steady.messages(steady.tables(hours=1)))
        monitor.refresh()
    site_file.write_text(site_file.read_text().replace("area_m2 = 50.0", "area_m2 = 100.0"))
    with desk(tmp_path / "data", site_file) as monitor:
        assert pick(monitor.refresh().totals.summary, "pm25")["value"][0] == pytest.approx(24)


def test_a_stray_stamp_does_not_hold_the_clock_of_an_archive(tmp_path):
    messages = steady.messages(steady.tables(hours=2), rows_each=10)
    stray = ("tunnelwatch/steady/flow", b'{"time": "2024-03-14T00:00:00Z", "velocity_ms": 2}')
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive([*messages[:50], stray, *messages[50:]])
        assert monitor.refresh().clock_ms == START_MS + 120 * MINUTE_MS


def test_one_feed_falls_silent_and_then_all(tmp_path):
    feeds = steady.tables(hours=3)
    feeds["flow"] = feeds["flow"][:60]
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        for hour in range(5):
            now_ms = START_MS + 60 * (hour + 1) * MINUTE_MS
            arriving = {name: table[table["time"].dt.hour == hour] for name, table in feeds.items()}
            monitor.receive(steady.messages(arriving, 600), now_ms)
            assert monitor.refresh(now_ms + 6 * MINUTE_MS).clock_ms >= now_ms
    hours = pick(tunnelwatch.export(tmp_path / "data").hourly, "pm25")
    assert hours["flag"].tolist() == ["ok", "no_flow", "no_flow", "no_data", "no_data"]
    assert (hours["value"].notna().sum(), set(hours["status"])) == (1, {"final"})


def contradictory_messages():
    feeds = steady.tables(hours=2)
    other_reports = {"outlet": feeds["outlet"][50:60].assign(pm25_ugm3=9), "vehicles": feeds["vehicles"][:200]}
    other_reports["vehicles"] = other_reports["vehicles"].assign(plate="", speed_kmh=60)
    counter = pd.DataFrame({"time": steady.stamps(2, 600)[6:], "count": 110})
    return steady.messages(feeds | {"traffic": counter}, 100) + steady.messages(other_reports, 100)


MESSAGES = contradictory_messages()


@pytest.fixture(scope="module")
def results_after(tmp_path_factory):
    site_file = steady.write(tmp_path_factory.mktemp("site"), {}) / "site.toml"

    def results_after(*batches):
        with desk(data := tmp_path_factory.mktemp("data"), site_file) as monitor:
            for batch in batches:
                monitor.receive(batch)
                monitor.refresh()
        return tunnelwatch.export(data)

    results_after.in_order = results_after(MESSAGES)
    return results_after


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from(MESSAGES), max_size=10).flatmap(lambda again: st.permutations(MESSAGES + again)),
    st.integers(0, len(MESSAGES)),
)
def test_no_order_or_repeat_changes_a_result(results_after, arrivals, pause):
    assert_same_results(results_after(arrivals[:pause], arrivals[pause:]), results_after.in_order)


def test_two_vehicles_in_one_second_count_twice_even_if_their_ids_hold_their_plates(tmp_path):
    reads = [{"time": "2024-03-04T00:00:00Z", "id": f"cam-{plate}", "plate": plate} for plate in ("CAR1", "VAN1")]
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive([("tunnelwatch/steady/vehicle", json.dumps(each).encode()) for each in reads * 2])
        assert monitor.db.execute("SELECT id FROM passages").fetchall() == [("cam-*",)] * 2
