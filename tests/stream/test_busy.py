"""A monitor too busy to keep the record up to the minute: what it shows meanwhile, and what makes it hurry."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ingest.mqtt.messages import Decoder
from stream.live.schedule import Schedule
from stream.live.site import LiveSite
from stream.live.states import Need
from stream.store import intake, settings
from stream.store.alerts import entries
from testbed import steady
from testbed.servers import eventually
from testbed.store import desk
from tunnelwatch.live.sites import load_sites
from tunnelwatch.screen.history import recent_hours

START_MS, MINUTE_MS = int(steady.START.timestamp() * 1000), 60_000
PM25 = ("whole", "pm25", "pierson")


def minutes_of(feeds, first, end):
    first, end = (steady.START + pd.Timedelta(minutes=each) for each in (first, end))
    return {name: table[table["time"].between(first, end, inclusive="left")] for name, table in feeds.items()}


def look_after(monitor, feeds, first, end):
    """As it arrives in real time."""
    monitor.receive(steady.messages(minutes_of(feeds, first, end), 600), START_MS + end * MINUTE_MS)
    return monitor.live.look(START_MS + end * MINUTE_MS)


@pytest.fixture
def recorded(tmp_path):
    with desk(tmp_path / "data", steady.write(tmp_path, {}, tables=steady.CO_LIMIT) / "site.toml") as monitor:

        def until(feeds, minute):
            look_after(monitor, feeds, 0, minute)
            monitor.standing = monitor.refresh(START_MS + minute * MINUTE_MS)
            return monitor

        yield until


def test_each_minute_shows_without_a_record_and_late_data_counts_at_once(recorded):
    feeds = steady.tables(hours=3)
    feeds["outlet"].loc[125:, "pm25_ugm3"] += 6
    late = feeds["outlet"][100:110].assign(pm25_ugm3=feeds["outlet"]["pm25_ugm3"] + 3)
    feeds["outlet"].loc[100:109, "pm25_ugm3"] = None
    monitor = recorded(feeds, 125)
    for minute in range(126, 151):
        present = look_after(monitor, feeds, minute - 1, minute)
        assert (present.clock_ms, present.recorded_ms) == (START_MS + minute * MINUTE_MS, START_MS + 125 * MINUTE_MS)
        assert present.current[PM25].value == pytest.approx((10 + 6 * (minute - 125) / 50) * 1.2, rel=1e-3)
        assert monitor.live.look(present.clock_ms) is None
    monitor.receive(steady.messages({"outlet": late}, 10), START_MS + 150 * MINUTE_MS)
    present = look_after(monitor, feeds, 150, 151)
    assert present.current[PM25].value == pytest.approx((10 + (6 * 26 + 3 * 10) / 60) * 1.2, rel=1e-3)


def test_the_present_is_the_same_with_the_record_and_without(tmp_path, simulated):
    names = ("inlet", "middle", "outlet", "flow", "vehicles")
    feeds = {
        each: pd.read_csv(simulated / f"{each}.csv", parse_dates=["time"], keep_default_na=False) for each in names
    }
    start = feeds["flow"]["time"][0]
    feeds = {name: table.assign(time=table["time"] - start + steady.START) for name, table in feeds.items()}
    site_file = simulated / "site.toml"
    with desk(tmp_path / "busy", site_file) as busy, desk(tmp_path / "fresh", site_file) as fresh:
        for first, end in ((0, 590), *((each, each + 5) for each in range(590, 640, 5))):
            busy.receive(steady.messages(minutes_of(feeds, first, end), 600, "wujinglu"))
            present = busy.live.look(0) if first else busy.refresh()
        fresh.receive(steady.messages(minutes_of(feeds, 0, 640), 600, "wujinglu"))
        wanted = fresh.refresh()
    assert (present.clock_ms, present.current) == (START_MS + 640 * MINUTE_MS, wanted.current)
    assert sum(each.value is not None for each in present.current.values()) > 80


def test_an_hour_that_ends_is_due_and_is_not_listed_before_it_is_recorded(recorded):
    monitor = recorded(feeds := steady.tables(), 116)
    needs = [(look_after(monitor, feeds, each, each + 1), monitor.live.need) for each in range(116, 121)]
    assert [need for _, need in needs] == [Need.ROUTINE] * 3 + [Need.DUE] * 2
    listed = recent_hours(monitor.db, monitor.standing, needs[-1][0].recorded_ms, 1)
    assert listed["time"].unique().tolist() == [steady.START]


def test_a_limit_is_urgent_even_while_another_feed_holds_the_clock_back(recorded):
    monitor = recorded(feeds := steady.with_co_episode(), 69)
    needs = [
        (look_after(monitor, {"outlet": feeds["outlet"]}, each, each + 1), monitor.live.need) for each in (69, 70, 71)
    ]
    # The three-minute mean passes 50 ppm with the second minute at 80.
    assert needs == [(None, Need.ROUTINE), (None, Need.ROUTINE), (None, Need.URGENT)]


@pytest.mark.parametrize(("fault", "urgent_from"), [("silent", 71), ("camera", 95), ("stuck", 85)])
def test_a_silent_or_stuck_instrument_is_urgent(recorded, fault, urgent_from):
    feeds = steady.tables()
    if fault == "stuck":
        feeds["inlet"].loc[65:, "co_ppm"] = 1.2
    else:
        name = "flow" if fault == "silent" else "vehicles"
        feeds[name] = minutes_of(feeds, 0, 65)[name]
    monitor = recorded(feeds, 64)
    for minute in range(65, 100):
        look_after(monitor, feeds, minute - 1, minute)
        if monitor.live.need == Need.URGENT:
            break
    assert minute == pytest.approx(urgent_from, abs=1)
    monitor.refresh(now_ms := START_MS + minute * MINUTE_MS)
    assert monitor.db.execute("SELECT count(*) FROM alerts WHERE time_ms < ?", [now_ms]).fetchone() == (1,)


def test_a_limit_that_cleared_ahead_of_the_clock_is_urgent_again_when_the_clock_gets_there(recorded):
    monitor = recorded(feeds := steady.with_co_episode(), 89)
    look_after(monitor, {"outlet": feeds["outlet"]}, 89, 92)
    monitor.refresh(START_MS + 92 * MINUTE_MS)
    assert [each.alert.cleared_ms for each in entries(monitor.db, "steady", 0)] == [None]
    look_after(monitor, feeds, 89, 92)
    assert monitor.live.need == Need.URGENT


def test_a_feed_that_died_while_the_monitor_was_away_is_urgent_once_no_backlog_can_explain_it(recorded):
    feeds = steady.tables(hours=3)
    feeds["flow"] = feeds["flow"][:100]
    monitor = recorded(feeds, 135)
    assert not entries(monitor.db, "steady", 0)
    look_after(monitor, feeds, 135, 136)
    assert monitor.live.need == Need.URGENT
    monitor.refresh(START_MS + 136 * MINUTE_MS)
    look_after(monitor, feeds, 136, 137)
    assert (monitor.live.need, len(entries(monitor.db, "steady", 0))) == (Need.ROUTINE, 1)


def test_sound_feeds_are_never_urgent_and_an_upload_of_yesterday_is_due(recorded):
    monitor = recorded(feeds := steady.tables(hours=26), first := 25 * 60 + 10)
    for minute in range(first, first + 40):
        look_after(monitor, feeds, minute, minute + 1)
        assert monitor.live.need < Need.URGENT
    monitor.refresh(now_ms := START_MS + (minute + 1) * MINUTE_MS)
    monitor.receive(steady.messages({"flow": feeds["flow"][:5].assign(velocity_ms=3)}), now_ms)
    monitor.live.look(now_ms)
    assert monitor.live.need == Need.DUE


def test_a_clock_that_leaps_waits_for_the_record(recorded):
    monitor = recorded(feeds := steady.tables(), 60)
    assert (look_after(monitor, feeds, 60, 150), monitor.live.need) == (None, Need.URGENT)


class Audience:
    def __init__(self):
        self.presents, self.failures = defaultdict(list), {}

    def present(self, site, present):
        self.presents[site].append(present)

    def failure(self, site, error):
        self.failures[site] = error

    def standing(self, standing):
        pass

    def messages(self, site):
        pass


def test_the_schedule_brings_every_site_up_to_date_though_one_keeps_failing(tmp_path, monkeypatch):
    names = ["steady", "broken", "other"]
    for name in names:
        path = steady.write(tmp_path / "sites" / name, {}) / "site.toml"
        path.write_text(path.read_text().replace('"steady"', f'"{name}"'))
    with desk(tmp_path / "data", tmp_path / "sites/steady/site.toml") as monitor:
        sites, audience, feeds = load_sites([tmp_path / "sites"]), Audience(), steady.tables()
        for site, _ in sites:
            settings.register(monitor.db, site)
        live = {site.id: LiveSite(monitor.db, site) for site, _ in sites}
        monkeypatch.setattr(live["broken"], "record", lambda now_ms, pause: np.zeros(1)[2])
        schedule = Schedule(monitor.db, list(live.values()), audience)
        for first, end in ((0, 119), (119, 121)):
            messages = [each for name in names for each in steady.messages(minutes_of(feeds, first, end), 600, name)]
            now_ms = int(pd.Timestamp.now("UTC").timestamp() * 1000)
            intake.commit(monitor.db, [Decoder(sites).decode(*each, now_ms) for each in messages], now_ms)

            def up_to_date(end_ms=START_MS + end * MINUTE_MS):
                schedule.step()
                return [each[-1].recorded_ms for each in audience.presents.values()] == [end_ms] * 2

            eventually(up_to_date)
    assert {name: each[-1].current[PM25].value for name, each in audience.presents.items()} == pytest.approx(
        {"steady": 12, "other": 12}
    )
    assert {name: type(each) for name, each in audience.failures.items()} == {"broken": IndexError}


def test_a_silent_site_is_looked_at_though_others_always_have_news(monkeypatch):
    looks = []

    def site(name):
        return SimpleNamespace(id=name, need=Need.NONE, feeds={}, look=lambda now_ms: looks.append(name))

    monkeypatch.setattr("stream.live.schedule.heard_since", lambda db, since_ms: (["busy", "busier"], 0))
    Schedule(None, [site("busy"), site("busier"), site("silent")], Audience()).step()
    assert set(looks) == {"busy", "busier", "silent"}
