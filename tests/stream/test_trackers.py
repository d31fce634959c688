"""The contract of every tracker and alert rule, on four simulated days with a fault for each of them to find."""

import shutil
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.config.site import load_site
from stream.hours import Hours, join, local_hours
from stream.singles import Singles
from stream.trackers import state
from stream.trackers.bundle import Trackers
from stream.trackers.tracker import Days, Doubts
from testbed.servers import ROOT

RULES = """
[alerts.high_emitters]
chance = 0.05
[alerts.gross_emitters]
times_mean = 2
[[alerts.thresholds]]
quantity = "nox"
above = 400
[[alerts.limits]]
field = "co_ppm"
above = 1
minutes = 3
"""
NAMES = [type(each).__name__ for each in Trackers(load_site(ROOT / "tunnelwatch/cli/site.toml")).members]
each_tracker = pytest.mark.parametrize("place", range(len(NAMES)), ids=NAMES)


def add_faults(folder):
    """Most of them last over a local midnight, where one day's lesson ends."""
    paths = {name: next(folder.glob(f"{name}.csv*")) for name in ("inlet", "middle", "outlet", "vehicles")}
    tables = {name: pd.read_csv(path, dtype={"plate": str}) for name, path in paths.items()}
    times = {name: pd.to_datetime(table["time"]) for name, table in tables.items()}

    def during(name, first_hour, end_hour):
        return ((times[name] - times["inlet"][0]) / pd.Timedelta(hours=1)).between(first_hour, end_hour)

    tables["outlet"].loc[during("outlet", 44, 96), "co2_ppm"] *= 1.2
    tables["outlet"].loc[during("outlet", 44, 96), "co_ppm"] *= 2
    tables["outlet"]["pm25_ugm3"] += 15
    tables["middle"].loc[during("middle", 22, 26), "co_ppm"] = 0.777
    tables["middle"].loc[during("middle", 46, 51), "pm25_ugm3"] = np.nan
    tables["middle"] = tables["middle"][~during("middle", 71, 73)]
    ahead = pd.to_timedelta(5 * during("vehicles", 86, 96), unit="min")
    tables["vehicles"]["time"] = (times["vehicles"] + ahead).map(pd.Timestamp.isoformat)
    for name, table in tables.items():
        table.to_csv(paths[name], index=False)


@pytest.fixture(scope="module")
def lessons(simulated, tmp_path_factory):
    """All the days at once, and each day alone with only the evidence that it has, as the store gives it."""
    folder = shutil.copytree(simulated, tmp_path_factory.mktemp("trackers") / "campaign")
    add_faults(folder)
    with (folder / "site.toml").open("a") as file:
        file.write(RULES)
    with patch.object(Trackers, "learn", autospec=True, side_effect=Trackers.learn) as learn:
        (site,) = tunnelwatch.replay(folder).sites
    hours = join([call.args[1] for call in learn.call_args_list])
    day, by_day = local_hours(hours.hour, site.zone) // 24, []
    for own in (day == each for each in np.unique(day)):
        evidence = {key: rows[own] for key, rows in hours.evidence.items() if not np.isnan(rows[own]).all()}
        singles = Singles(
            sightings={each: its for each, its in hours.singles.sightings.items() if each in hours.hour[own]}
        )
        by_day.append(Days.of(site, Hours(hours.hour[own], evidence, hours.made_by[: own.sum()], singles=singles)))
    assert len(by_day) >= 4
    return Days.of(site, hours), by_day


def taught(place, lessons, between=lambda tracker: tracker):
    tracker = Trackers(lessons[0].site).members[place]
    for days in lessons:
        tracker.learn(days)
        tracker = between(tracker)
    return tracker


def findings(tracker):
    alerts = sorted(tracker.alerts(), key=lambda each: (each.time_ms, each.rule))
    found = tracker.tables(Doubts({}, set())) | {"alerts": pd.DataFrame(alerts)}
    found["reach"] = pd.DataFrame(getattr(tracker, "reach", {})).sort_index(axis=1)
    assert any(len(each) for each in found.values()), "these days must give it something to find"
    return found


def assert_same_findings(one, other, **tolerance):
    wanted = findings(other)
    for name, table in findings(one).items():
        pd.testing.assert_frame_equal(table, wanted[name], obj=name, **tolerance)


@each_tracker
def test_day_by_day_equals_all_at_once(lessons, place):
    whole, by_day = lessons
    assert_same_findings(taught(place, by_day), taught(place, [whole]), rtol=1e-7)


@each_tracker
def test_being_stored_after_each_day_changes_nothing(lessons, place):
    _, by_day = lessons
    restored = taught(place, by_day, lambda tracker: state.unpack(state.pack(tracker)))
    assert_same_findings(restored, taught(place, by_day), check_exact=True)


@each_tracker
def test_forgetting_keeps_the_alerts_that_had_not_ended(lessons, place):
    _, by_day = lessons
    tracker, before_ms = taught(place, by_day), int(by_day[2].hour[0]) * 3_600_000
    known = list(tracker.alerts())
    tracker.forget(before_ms)
    assert {each for each in known if (each.cleared_ms or before_ms) >= before_ms} <= set(tracker.alerts()) <= {*known}


def test_a_checkpoint_can_name_no_other_class_of_rivers():
    from river import stats

    with pytest.raises(ValueError, match="no part of a tracker"):
        state.unpack(state.pack(stats.Sum()))
