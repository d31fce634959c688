"""A store over the years: its formats, its checkpoints, and its retention."""

import gzip
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import tunnelwatch
from ingest.config.site import load_site
from stream.store import alerts, intake, outbox, settings
from stream.store.database import END_OF_TIME, FILE_NAME, meta
from stream.store.migrations import FORMAT_VERSION
from stream.trackers import state
from stream.trackers.bundle import Trackers
from testbed import steady
from testbed.comparing import assert_live_equals, assert_same_results
from testbed.findings import by_day
from testbed.keep_store import ACKNOWLEDGED_MS, STORES
from testbed.steady import pick
from testbed.store import desk

WRITTEN_BY = {1: "0.1.0", 2: "0.2.0", 3: "0.3.1"}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_opens_whole(tmp_path, version):
    (data := tmp_path / "data").mkdir()
    (data / FILE_NAME).write_bytes(kept := gzip.decompress((STORES / f"format-{version}.sqlite.gz").read_bytes()))
    feeds = steady.with_co_episode(hours=3)
    site_file = steady.write(tmp_path / "site", feeds, tables=steady.CO_LIMIT) / "site.toml"

    before = tunnelwatch.export(data)
    assert (data / FILE_NAME).read_bytes() == kept
    assert pick(before.hourly, "pm25")["value"].tolist() == pytest.approx([12, 12])
    assert (before.rejected["payload"].tolist(), set(before.hourly["version"])) == (["{oops"], {WRITTEN_BY[version]})

    with closing(sqlite3.connect(data / FILE_NAME)) as db:
        session = meta(db, "session")
    with desk(data, site_file) as monitor:
        monitor.refresh()
        assert (meta(monitor.db, "session"), outbox.waiting(monitor.db)["mqtt"]) == (session, 1)
        pd.testing.assert_frame_equal(tunnelwatch.export(data).hourly, before.hourly)
        monitor.receive(steady.messages({name: table[table["time"].dt.hour == 2] for name, table in feeds.items()}, 60))
        monitor.refresh()
    after = tunnelwatch.export(data)
    pd.testing.assert_frame_equal(after.hourly, tunnelwatch.replay(site_file.parent).hourly, rtol=1e-6)
    assert [entry.acknowledged_ms for entry in after.entries] == [ACKNOWLEDGED_MS]


def test_a_store_takes_one_monitor_and_no_newer_format(tmp_path):
    site_file, path = steady.write(tmp_path, {}) / "site.toml", tmp_path / "data" / FILE_NAME
    with desk(path.parent, site_file), pytest.raises(tunnelwatch.InputError, match="another monitor"):
        desk(path.parent, site_file).__enter__()
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    newer = path.read_bytes()
    for opening in (lambda: tunnelwatch.export(path.parent), desk(path.parent, site_file).__enter__):
        with pytest.raises(tunnelwatch.InputError, match="Upgrade Tunnelwatch"):
            opening()
    assert path.read_bytes() == newer


@pytest.fixture
def hours_learnt(monkeypatch):
    learnt, learn = [], Trackers.learn
    monkeypatch.setattr(Trackers, "learn", lambda self, hours: (learnt.extend(hours.hour), learn(self, hours)))
    return learnt


def test_a_start_learns_only_the_last_days_and_an_upload_of_an_old_day_counts_once(tmp_path, hours_learnt):
    feeds = steady.lively(hours=7 * 24)
    site_file, days = steady.write(tmp_path / "site", feeds) / "site.toml", by_day(feeds)
    uploads = [steady.messages({"outlet": days[late].pop("outlet")}, 2000) for late in (3, 5)]
    with desk(tmp_path / "data", site_file) as monitor:
        for day in days:
            monitor.receive(steady.messages(day, 2000))
            running = monitor.refresh()
    hours_learnt.clear()
    with desk(tmp_path / "data", site_file) as monitor:
        restarted = monitor.refresh()
        assert 0 < len(hours_learnt) <= 2 * 24
        for name, table in running.totals.tables.items():
            pd.testing.assert_frame_equal(getattr(restarted.totals, name), table)
        for upload in (*uploads, *uploads):
            hours_learnt.clear()
            monitor.receive(upload)
            snapshot = monitor.refresh()
            assert len(hours_learnt) < 6 * 24
    replayed = tunnelwatch.replay(site_file.parent)
    assert pick(snapshot.totals.classes, "nox")["hours"][0] > pick(running.totals.classes, "nox")["hours"][0] + 24
    assert_live_equals(snapshot, replayed)
    assert_same_results(tunnelwatch.export(tmp_path / "data"), replayed)


def test_a_checkpoint_can_name_no_class_but_a_trackers():
    with pytest.raises(ValueError, match="no part of a tracker"):
        state.unpack(state.pack(pytest.MonkeyPatch()))


def test_old_alerts_stay_in_the_store_when_the_trackers_forget_them(tmp_path):
    episode = steady.with_co_episode()
    days = [
        {name: table.assign(time=table["time"] + pd.Timedelta(days=day)) for name, table in episode.items()}
        for day in (0, 3, 20, 23, 40, 43, 46)
    ]
    feeds = {name: pd.concat([day[name] for day in days]) for name in episode}
    site_file = steady.write(tmp_path / "site", feeds, tables=steady.CO_LIMIT) / "site.toml"
    for some in (days[:2], days[2:5], days[5:], []):
        with desk(tmp_path / "data", site_file) as monitor:
            monitor.refresh()
            for day in some:
                monitor.receive(steady.messages(day, 2000))
                monitor.refresh()
            stored = alerts.entries(monitor.db, "steady")
            packed = monitor.db.execute("SELECT packed FROM checkpoints ORDER BY before_hour DESC").fetchone()[0]
    assert {entry.alert for entry in stored} == {entry.alert for entry in tunnelwatch.replay(site_file.parent).entries}
    assert [entry.state for entry in stored if entry.alert.kind == "limit"] == ["cleared"] * 7
    assert sum(each.kind == "limit" for each in state.unpack(packed).trackers.alerts()) == 2  # of days 40 and 43


def test_retention_deletes_raw_rows_and_keeps_every_result(tmp_path):
    feeds = steady.lively(hours=6 * 24)
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(6 * 24, 600), "count": 100})
    site_file, days = steady.write(tmp_path / "site", feeds, "keep_raw_days = 3") / "site.toml", by_day(feeds)
    with desk(tmp_path / "data", site_file) as monitor:
        for day in days:
            monitor.receive(steady.messages(day, 2000))
            monitor.refresh()
        oldest_ms = monitor.db.execute("SELECT min(time_ms) FROM passages").fetchone()[0]
        assert pd.Timestamp(oldest_ms, unit="ms", tz="UTC").floor("h") == steady.START + pd.Timedelta(hours=3 * 24 - 7)
        monitor.receive(steady.messages({"flow": days[0]["flow"].assign(velocity_ms=9)}, 2000))
        monitor.refresh()
    exported = tunnelwatch.export(tmp_path / "data")
    replayed = tunnelwatch.replay(site_file.parent)
    assert_same_results(exported, replayed, but=["instruments"])  # the checks rest on the days that have raw rows
    verdicts = ["feed", "field", "check", "verdict"]
    pd.testing.assert_frame_equal(exported.instruments[verdicts], replayed.instruments[verdicts])
    assert "older than keep_raw_days" in exported.rejected["reason"][0]

    site_file.write_text(site_file.read_text().replace("area_m2 = 50.0", "area_m2 = 100.0"))
    with desk(tmp_path / "data", site_file) as monitor:
        monitor.refresh()
    ratio = pick(tunnelwatch.export(tmp_path / "data").hourly, "pm25")["value"] / pick(exported.hourly, "pm25")["value"]
    assert (set(ratio[:72].dropna().round(6)), set(ratio[72:].dropna().round(6))) == ({1}, {2})


def test_hours_under_other_class_rules_stay_out_of_the_new_split(tmp_path):
    def split(name, rule):
        tables = f"[splits.own.some]\n{rule}\n[splits.own.others]\n"
        return steady.write(tmp_path / name, {}, tables=tables) / "site.toml"

    with desk(tmp_path / "data", split("old", 'fuel = ["diesel"]')) as monitor:
        monitor.receive(steady.messages(steady.tables(hours=3), 2000))
        monitor.refresh()
        third_hour = int(steady.START.timestamp()) // 3600 + 2
        settings.assign(monitor.db, load_site(split("new", 'fuel = ["cng"]')), third_hour, END_OF_TIME)
        for fleet in (tunnelwatch.export(tmp_path / "data").fleet, monitor.refresh().totals.fleet):
            (row,) = fleet.query("split == 'own' and `class` == 'some' and hour_of_day == 'all'").itertuples()
            assert (row.share, row.vehicles) == pytest.approx((1 / 80, 600))


def test_rejections_and_fields_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "REJECTIONS_KEPT", 5)
    monkeypatch.setattr(intake, "FIELDS_PER_SITE", 2)
    fields = b'{"time": "2024-03-04T00:00:00Z", "a_ugm3": 1, "b_ugm3": 2, "c_ugm3": 3}'
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive([("tunnelwatch/steady/station/inlet", each) for each in (*[b"bad"] * 9, fields)])
    reasons = tunnelwatch.export(tmp_path / "data").rejected["reason"]
    assert (len(reasons), reasons.iloc[-1].startswith("'c_ugm3' is one more")) == (5, True)
