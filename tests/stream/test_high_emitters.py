"""How an hour's sum and the gross emitters in it decide the hourly alert together."""

import numpy as np
import pytest

from analytics.baseline import chance_of_truck
from ingest.config.site import load_site
from stream.alerts.alert import Suspect
from stream.alerts.high_emitters import HighEmitters
from stream.evidence_kinds import CAMERA, Mix, TruckSums, Values
from stream.hours import Hours, stored_form
from stream.singles import Sighting, Singles
from stream.trackers.tracker import Days
from testbed import steady

HOURS, HIGH_HOUR, HOUR_MS = 240, 215, 3_600_000
CARS, CAR, TRUCK, SCATTER = 500, 50, 4000, 0.5


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return load_site(steady.write(tmp_path_factory.mktemp("site"), {}) / "site.toml")


def alerts(site, trucks, more, step=None, *, searched=True, minute=30, cut=HOURS):
    """One hour emits `more` mean trucks beyond its own, and may show the step of a vehicle at `step` times the mean."""
    random, ones = np.random.default_rng(1), np.ones(HOURS)
    count = np.where(np.arange(HOURS) == HIGH_HOUR, trucks, np.round(trucks * random.uniform(0.5, 1.5, HOURS)))
    surplus = SCATTER * np.sqrt(count) * np.resize([1, -1], HOURS)
    surplus[HIGH_HOUR] = more
    vehicles = count + CARS
    value = (TRUCK * (count + surplus) + CAR * CARS) / vehicles
    final_ms = HOUR_MS * (np.arange(HOURS) + 1.0)
    records = [
        Mix("hddv", vehicles, np.column_stack([count, CARS * ones]) / vehicles[:, None]),
        Mix(CAMERA, vehicles, np.column_stack([ones, 0 * ones])),
        Values("whole", "nox", "transit", value, 0 * ones, value / 100, 0 * ones, 60 * ones, final_ms, ones[:, None]),
        *[TruckSums("whole", "nox", count, TRUCK * count, np.nan * ones)] * searched,
    ]
    at_ms = HIGH_HOUR * HOUR_MS + 60_000 * minute
    suspects = (Suspect("dirty", at_ms, "heavy diesel truck", 1.0, 0.9),)
    seen = Sighting(
        "whole", "nox", at_ms, at_ms, at_ms + 240_000, TRUCK * (step or 0), 1, 20, 1, None, suspects, 0, None
    )
    singles, tracker = Singles(sightings={at_ms // HOUR_MS: (seen,)} if step else {}), HighEmitters(site)
    for hour in np.split(np.arange(HOURS), [cut]):
        evidence = {key: rows[hour] for key, rows in stored_form(records).items()}
        tracker.learn(Days.of(site, Hours(hour, evidence, [], singles=singles)))
    return list(tracker.alerts())


def test_the_chance_of_one_dirty_truck_is_the_lognormals():
    # With σ = 0.5, e^(2 − 0.125) times the mean is four standard deviations, whose tail is 3.167e-5.
    assert chance_of_truck(np.exp(1.875), 9.5, np.expm1(0.25)) == pytest.approx(3.167e-4, rel=1e-3)


def test_a_somewhat_high_hour_is_an_alert_only_with_a_gross_step(site):
    assert alerts(site, trucks=30, more=7) == []
    (alert,) = alerts(site, trucks=30, more=7, step=10)
    assert (alert.time_ms, [each.id for each in alert.suspects]) == (HIGH_HOUR * HOUR_MS, ["dirty"])
    assert "One vehicle emitted 10.0 times the mean" in alert.message


def test_a_gross_step_that_hardly_raises_a_busy_hour_is_no_hourly_alert(site):
    assert alerts(site, trucks=100, more=17, step=12) == []


def test_an_hour_just_beyond_the_limit_needs_a_step_only_where_one_could_show(site):
    def least(**more):
        return next(each for each in np.arange(4, 30, 0.25) if alerts(site, 10, each, **more))

    by_its_sum = least(searched=False)
    assert by_its_sum < least(searched=True) < 1.5 * by_its_sum
    assert len(alerts(site, 10, by_its_sum, step=by_its_sum + 1)) == 1


def test_a_step_just_after_midnight_counts_for_the_day_before(site):
    (whole,), (in_two,) = (alerts(site, 30, 7, 10, minute=61, cut=each) for each in (HOURS, HIGH_HOUR + 1))
    assert whole == in_two
    assert whole.known_ms == HIGH_HOUR * HOUR_MS + 65 * 60_000
