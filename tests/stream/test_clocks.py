"""A feed whose stamps are moved, and whose clock entry moves them back, must give the clean campaign's results."""

import shutil

import pandas as pd
import pytest

import tunnelwatch
from ingest.config.site import load_site
from ingest.files.campaign import Campaign
from stream.store import settings
from stream.store.database import END_OF_TIME
from stream.store.inputs import rejections
from testbed import steady
from testbed.comparing import TABLES, assert_live_equals, assert_same_results
from testbed.store import desk
from tunnelwatch.calibration.readings import Readings

KEYS = {"vehicles": "camera_clock", "flow": "flow.clock", "traffic": "traffic.clock"}
START_MS = int(steady.START.timestamp()) * 1000


def entries(ahead_s, period=""):
    return "".join(
        f"\n[[{KEYS.get(name, f'stations.{name}.clock')}]]\nahead_s = {each}\n{period}"
        for name, each in ahead_s.items()
    )


def moved(feeds, ahead_s):
    return {
        name: table.assign(time=table["time"] + pd.Timedelta(seconds=ahead_s.get(name, 0)))
        for name, table in feeds.items()
    }


def assert_as_clean(got, clean):
    for name in (*(each for each in TABLES if each != "settings"), "mix"):
        one, other = (getattr(each, name).drop(columns=["id", "settings"], errors="ignore") for each in (got, clean))
        pd.testing.assert_frame_equal(one, other, rtol=1e-6, atol=1e-7, obj=name)


def with_status_and_counter(hours):
    feeds = steady.lively(hours)
    minute = (feeds["outlet"]["time"] - steady.START) // pd.Timedelta(minutes=1)
    feeds["outlet"]["status"] = minute.between(200, 230).map({True: "zero", False: "ok"})
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(hours, 60)[120:], "count": 10})
    return feeds


def test_a_simulated_camera_an_hour_off_and_a_logger_eight_hours_off(tmp_path, simulated):
    folder, ahead_s = shutil.copytree(simulated, tmp_path / "campaign"), {"vehicles": 3600, "outlet": -8 * 3600}
    for name, each in ahead_s.items():
        (path,) = folder.glob(f"{name}.csv*")
        table = pd.read_csv(path, dtype=str)
        table.assign(time=pd.to_datetime(table["time"], utc=True) + pd.Timedelta(seconds=each)).to_csv(
            path, index=False
        )
    with (folder / "site.toml").open("a") as file:
        file.write(entries(ahead_s))
    assert_as_clean(tunnelwatch.replay(folder), tunnelwatch.replay(simulated))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_monitor_follows_true_time_whatever_the_clocks(tmp_path, sign):
    ahead_s = {"outlet": sign * 54_000, "flow": sign * -28_800, "vehicles": sign * 3645, "traffic": sign * -50_000}
    feeds = with_status_and_counter(8)
    clean = steady.write(tmp_path / "clean", feeds)
    wrong = steady.write(tmp_path / "wrong", moved(feeds, ahead_s), tables=entries(ahead_s))
    replayed = tunnelwatch.replay(wrong)
    assert_as_clean(replayed, tunnelwatch.replay(clean))
    with desk(tmp_path / "a", clean / "site.toml") as right, desk(tmp_path / "b", wrong / "site.toml") as monitor:
        for first, end in ((0, 400), (400, 430), (430, 480)):
            span = [steady.START + pd.Timedelta(minutes=each) for each in (first, end)]
            part = {name: table[table["time"].between(*span, "left")] for name, table in feeds.items()}
            now_ms = START_MS + end * 60_000
            right.receive(steady.messages(part, 60), now_ms)
            monitor.receive(steady.messages(moved(part, ahead_s), 60), now_ms)
            shown, wanted = monitor.refresh(now_ms), right.refresh(now_ms)
            assert (shown.clock_ms, shown.real_time, shown.reach) == (wanted.clock_ms, True, wanted.reach)
            assert repr((shown.current, shown.latest)) == repr((wanted.current, wanted.latest))
    assert_live_equals(shown, replayed)
    assert_same_results(tunnelwatch.export(tmp_path / "b"), replayed)


def test_an_entrys_period_goes_by_the_stamps_and_a_corrections_by_true_time(tmp_path):
    feeds = steady.lively(8)
    correction = '[[stations.outlet.corrections]]\nfield = "co_ppm"\ngain = 2\nfrom = 2024-03-04T06:00:00Z\n'
    clean = steady.write(tmp_path / "clean", feeds, tables=correction)
    outlet = feeds["outlet"]
    outlet.loc[outlet["time"] >= steady.START + pd.Timedelta(hours=4), "time"] += pd.Timedelta(hours=8)
    period = "from = 2024-03-04T12:00:00Z\n"
    two = entries({"outlet": 7 * 3600}, period) + entries({"outlet": 3600}, period)  # they add up
    wrong = steady.write(tmp_path / "wrong", feeds, tables=correction + two)
    assert_as_clean(tunnelwatch.replay(wrong), tunnelwatch.replay(clean))


@pytest.mark.parametrize("split_hour", [None, 3])
def test_a_store_is_corrected_afterwards_and_the_correction_taken_back(tmp_path, split_hour):
    ahead_s = {"outlet": -8 * 3600, "vehicles": 3600}
    feeds = moved(steady.lively(6), ahead_s)
    plain = steady.write(tmp_path / "plain", feeds)
    mended = steady.write(tmp_path / "mended", feeds, tables=entries(ahead_s))
    with desk(tmp_path / "data", plain / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds, 60))
        monitor.refresh()
        for folder in (mended, plain):
            site, replayed = load_site(folder / "site.toml"), tunnelwatch.replay(folder)
            if split_hour:
                settings.assign(monitor.db, site, START_MS // 3_600_000 + split_hour, END_OF_TIME)
                monitor.refresh()
                settings.assign(monitor.db, site, 0, START_MS // 3_600_000 + split_hour)
            else:
                settings.renew(monitor.db, site)
            assert_same_results(tunnelwatch.export(tmp_path / "data"), replayed)
            assert_live_equals(monitor.refresh(), replayed)


def test_a_calibration_reads_by_the_clocks_of_the_settings_that_it_tries(tmp_path):
    ahead_s = {"outlet": -8 * 3600, "vehicles": 3600}
    feeds = moved(steady.tables(2), ahead_s)
    plain = steady.write(tmp_path / "plain", feeds)
    tried = load_site(steady.write(tmp_path / "tried", {}, tables=entries(ahead_s)) / "site.toml")
    with desk(tmp_path / "data", plain / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds, 60))
        for readings in (Readings.stored(monitor.db, "steady"), Readings.spooled(Campaign(plain).spool(), map)):
            hours, between = readings.on_time(tried)
            inputs = between(START_MS, START_MS + 3_600_000)
            assert (hours - START_MS // 3_600_000).tolist() == [0, 1]
            assert (len(inputs.passages), len(inputs.series["station/outlet", "co_ppm"].value)) == (600, 60)


def test_retention_goes_by_true_time(tmp_path):
    ahead_s, feeds = {"outlet": -54_000, "flow": 54_000}, steady.tables(4 * 24 + 2, every_s=600)
    del feeds["vehicles"]
    folder = steady.write(tmp_path, {}, "keep_raw_days = 3", entries(ahead_s))
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        monitor.receive(steady.messages(moved(feeds, ahead_s), 60))
        monitor.refresh()
        query = "SELECT feed, min(time_ms) FROM readings JOIN series ON series = id GROUP BY 1"
        first_hours = {feed: (time_ms - START_MS) / 3_600_000 for feed, time_ms in monitor.db.execute(query)}
        # The first day is sealed, and the next one needs the seven hours before it.
        assert first_hours == {"station/inlet": 17, "station/outlet": 17 - 15, "flow": 17 + 15}
        late = {"outlet": feeds["outlet"][144:145], "flow": feeds["flow"][143:144]}  # either side of the seal
        monitor.receive(steady.messages(moved(late, ahead_s)))
        assert rejections(monitor.db)["feed"].tolist() == ["flow"]
