"""How an hour's sum and the gross emitters in it decide the hourly alert together."""

import numpy as np
import pytest
from scipy.stats import norm

from analytics.dirtiest import BINS, bands_and_bins, bulk_of
from ingest.config.site import load_site
from stream.alerts.alert import Suspect
from stream.alerts.high_emitters import HighEmitters
from stream.evidence_kinds import CAMERA, Mix, TruckSpread, TruckSums, Values
from stream.hours import Hours, stored_form
from stream.singles import Sighting, Singles
from stream.trackers.tracker import Days
from testbed import steady

HOURS, HIGH_HOUR, HOUR_MS = 240, 214, 3_600_000  # that hour ends a day in Zurich
CARS, CAR, TRUCK, SCATTER = 500, 50, 4000, 0.5


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return load_site(steady.write(tmp_path_factory.mktemp("site"), {}) / "site.toml")


def histogram(log_sd, gross=0):
    """Of 10,000 lognormal trucks whose errors are all in band 10, and of so many more at nine times their mean."""
    times = np.r_[np.exp(log_sd * norm.ppf(np.arange(0.5, 10_000) / 10_000) - log_sd**2 / 2), [9] * gross]
    _, bins = bands_and_bins(np.minimum(TRUCK * times, 36_000), np.full(len(times), 1024))
    return np.bincount(bins, minlength=BINS)


def alerts(site, trucks, more, step=None, *, searched=True, minute=30, cut=HOURS, log_sd=SCATTER):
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
        *[TruckSpread("whole", "nox", 10, ones, ones, np.outer(count, histogram(log_sd)) / 10_000)] * searched,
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


def test_a_few_gross_emitters_hardly_widen_the_ordinary_trucks():
    clean, mixed = (bulk_of({10: histogram(0.5, gross)}) for gross in (0, 100))
    # A lognormal's mean is e^(σ²/2) times its median.
    assert clean == pytest.approx((np.exp(0.125), 0.5), rel=0.02)
    assert mixed.log_sd == pytest.approx(0.5, rel=0.05)


def test_a_step_that_is_usual_in_a_skewed_fleet_raises_no_alert(site):
    assert alerts(site, trucks=30, more=7, step=10, log_sd=1.2) == []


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
