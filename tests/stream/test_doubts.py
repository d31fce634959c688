"""Carrying findings to results, alerts and the store. They are made up, so that all follows by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.config.fingerprint import site_from
from stream.alerts.faults import fault_alerts
from stream.checks.faults import Faults
from stream.checks.findings import FalseRise, Inspection
from stream.checks.phrases import in_brief
from stream.methods.outcome import Key
from stream.store import alerts, settings
from testbed import steady
from testbed.comparing import assert_live_equals, assert_same_results
from testbed.findings import CORRECTED_FLOW, HOUR_MS, biased_flowmeter, by_day, finding
from testbed.store import desk
from tunnelwatch.live.sites import load_sites

NOX = Key("whole", "nox", "transit")
SITE = site_from(
    '{"id": "a", "timezone": "UTC", "stations": {"a": {}, "b": {}}, "segments": {"whole": {"from": "a", "to": "b"}}}'
)
NO2_ZERO = {"feed": "station/b", "field": "no2_ppb", "check": "offset", "value": 7.62, "unit": "ppb"}
FLOW_TEXT = "flowmeter reads 18 % high"


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({}, FLOW_TEXT),
        (NO2_ZERO, "NO₂ at 'b' reads 7.6 ppb high"),
        (NO2_ZERO | {"check": "gain", "value": 0.97}, "NO₂ at 'b' reads 3 % low"),
        ({"feed": "vehicle", "check": "clock", "value": -90, "unit": "s"}, "clock of the camera is 90 s behind"),
    ],
)
def test_a_doubt_names_the_instrument_and_the_size(changes, text):
    assert in_brief(finding(0, 1, **changes)) == text


def test_an_hour_is_doubted_within_the_period_if_it_moves_by_over_half_its_half_width():
    hour = np.arange(6)
    faults = Faults.among([finding(0, 5), finding(3, 4, **NO2_ZERO), finding(0, 6, verdict="small")], hour)
    value, half_width = np.array([100, 100, np.nan, 100, 100, 100]), np.array([35, 37, np.nan, 5, np.nan, 5])
    both = f"{FLOW_TEXT}; NO₂ at 'b' reads 7.6 ppb high"
    assert faults.by_hour(NOX, hour, value, half_width) == [FLOW_TEXT, "", "", both, FLOW_TEXT, ""]
    by_tracer = faults.by_hour(NOX._replace(method="tracer"), hour, value, half_width)
    assert by_tracer == ["", "", "", "NO₂ at 'b' reads 7.6 ppb high", "", ""]
    assert not any(faults.by_hour(NOX._replace(quantity="f_no2"), hour, value, half_width))


def test_periods_add_up_by_their_share_of_the_hours():
    # Two tenths of the hours at 18 % move the figure by 3.6 %, which is half of 7.2 %.
    hours = np.arange(1000)
    faults = Faults.among([finding(0, 100), finding(100, 200)], hours)
    table = pd.DataFrame([(*NOX, 100, 107), (*NOX, 100, 107.4)], columns=[*Key._fields, "value", "high"])
    assert faults.on_table(table, "on_campaign", hours)["doubt"].fillna("").tolist() == [FLOW_TEXT, ""]
    assert faults.on_table(table, "on_campaign", hours, half_life_days=7)["doubt"].isna().all()


def alerts_of(*inspections):
    faults = Faults.among([each for its in inspections for each in its.findings], np.arange(40))
    return fault_alerts(SITE, faults, inspections, 39 * HOUR_MS)


def test_an_instrument_has_one_alert_through_consecutive_periods():
    no_gain = NO2_ZERO | {"field": "no_ppb", "check": "gain", "value": 1.03}
    found = alerts_of(
        Inspection((finding(0, 10), finding(0, 10, check="queues", feed="vehicle"))),
        Inspection((finding(10, 20), finding(10, 20, **NO2_ZERO, verdict="small"))),
        Inspection((finding(20, 30, verdict="ok"), finding(20, 30, **NO2_ZERO))),
        Inspection((finding(30, 40), finding(30, 40, **NO2_ZERO), finding(30, 40, **no_gain))),
    )
    assert [(each.segment, each.time_ms, each.cleared_ms) for each in found] == [
        ("flow", 0, 20 * HOUR_MS),
        ("b", 20 * HOUR_MS, None),
        ("flow", 30 * HOUR_MS, None),
    ]
    assert found[0].message.startswith(f"The {FLOW_TEXT}. That puts NOx in 'whole' 18 % too high")
    assert "NO₂ at 'b' reads 7.6 ppb high; NO at 'b' reads 3 % high" in found[1].message
    assert "tunnelwatch calibrate" in found[1].message


@pytest.mark.parametrize(("verdict", "severity"), [("off", "info"), ("small", "warning")])
def test_an_offset_is_only_information_beside_its_instruments_alert(verdict, severity):
    rises = tuple(FalseRise("whole", name, -15, -16, -14, 40, detected=True) for name in ("no2", "nox"))
    periods = [Inspection((finding(at, at + 20, **NO2_ZERO, verdict=verdict),), (), rises) for at in (0, 20)]
    (offset,) = (each for each in alerts_of(*periods) if each.kind == "offset")
    assert (offset.severity, offset.time_ms, offset.cleared_ms, offset.value) == (severity, 0, None, 15)


def test_the_monitor_inspects_daily_and_after_changes_and_equals_the_replay(tmp_path):
    feeds = steady.lively(hours=4 * 24)
    site_file, days = steady.write(tmp_path / "site", feeds) / "site.toml", by_day(feeds)
    late = {"outlet": days[1].pop("outlet")}
    with biased_flowmeter() as calls:
        with desk(tmp_path / "data", site_file) as monitor:
            for day in days:
                for half in (slice(0, 0.5), slice(0.5, 1)):
                    part = {
                        name: its[int(half.start * len(its)) : int(half.stop * len(its))] for name, its in day.items()
                    }
                    monitor.receive(steady.messages(part, 2000))
                    monitor.refresh()
            assert len(calls) == len(days)
        with desk(tmp_path / "data", site_file) as monitor:
            monitor.refresh()
            assert len(calls) == len(days)
            monitor.receive(steady.messages(late, 2000))
            snapshot = monitor.refresh()
            exported = tunnelwatch.export(tmp_path / "data")
            assert len(calls) == len(days) + 1
            replayed = tunnelwatch.replay(site_file.parent)
            assert_live_equals(snapshot, replayed)
            assert_same_results(exported, replayed)
            pd.testing.assert_frame_equal(exported.instruments, replayed.instruments)
            (entry,) = (each for each in alerts.entries(monitor.db, "steady") if each.alert.kind == "instrument")
            assert entry.state == "raised"
            assert entry.alert in [each.alert for each in replayed.entries]
            assert set(replayed.hourly.dropna(subset="doubt")["quantity"]) == {"nox", "pm25"}
            assert sum(FLOW_TEXT in note for note in replayed.notes) == 1

            site_file.write_text(site_file.read_text() + CORRECTED_FLOW)
            settings.renew(monitor.db, load_sites([site_file])[0][0])
            assert monitor.refresh().totals.summary["doubt"].isna().all()
            assert tunnelwatch.export(tmp_path / "data").hourly["doubt"].isna().all()
            assert [each.state for each in alerts.entries(monitor.db, "steady") if each.id == entry.id] == ["withdrawn"]


def test_hours_whose_raw_rows_are_gone_keep_their_doubts_after_a_correction(tmp_path):
    feeds = steady.lively(hours=7 * 24)
    site_file = steady.write(tmp_path / "site", feeds, "keep_raw_days = 4") / "site.toml"
    with biased_flowmeter(), desk(tmp_path / "data", site_file) as monitor:
        for day in by_day(feeds):
            monitor.receive(steady.messages(day, 2000))
            monitor.refresh()
        site_file.write_text(site_file.read_text() + CORRECTED_FLOW)
        settings.renew(monitor.db, load_sites([site_file])[0][0])
        monitor.refresh()
        sealed = pd.Timestamp(settings.sealed_before(monitor.db, "steady") * HOUR_MS, unit="ms", tz="UTC")
        hourly = tunnelwatch.export(tmp_path / "data").hourly.query("quantity == 'nox' and flag == 'ok'")
    assert steady.START < sealed < hourly["time"].max()
    assert (hourly["doubt"].notna() == (hourly["time"] < sealed)).all()
