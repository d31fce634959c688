"""The estimates of the instruments' faults, on air that the test makes by arithmetic."""

import numpy as np
import pytest
from scipy import stats

from analytics.calibration.blocks import DAY_MINUTES, earlier_by, half_width_from
from analytics.calibration.flow import fit_flow
from analytics.calibration.levels import Side, compare
from analytics.calibration.stretch import Stretch, balance_of, running_counts
from analytics.calibration.timing import STEPS, best_lag, changes_of, clock_scores, responses
from analytics.hourly.segment import Flow

DAYS = 8
MINUTES = DAYS * DAY_MINUTES
DAY = 2 * np.pi * np.arange(MINUTES) / DAY_MINUTES
LENGTH_M, AIR_M_S = 720.0, 2.0  # the air crosses in six minutes


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def holds(estimate, true):
    return estimate.low < true < estimate.high


def running_sum(values, length, later=0):
    return np.convolve(values, np.r_[np.zeros(later), np.ones(length)])[: len(values)]


def by_minute(by_step):
    return by_step.reshape(-1, STEPS).mean(axis=1)


def test_late_stamps_are_moved_to_their_minutes():
    np.testing.assert_allclose(earlier_by(np.array([0.0, 10, 20, 30]), 1.5), [15, 25, np.nan, np.nan])
    np.testing.assert_allclose(earlier_by(np.array([0.0, 10, 20, 30]), -1), [np.nan, 0, 10, 20])


def test_an_interval_goes_by_the_blocks_sums_and_takes_four_of_them():
    pulls, block = np.array([1.0, 2, -3, 4, -4]), np.array([0, 0, 1, 5, 6])
    assert half_width_from(pulls, block) == pytest.approx(stats.t.ppf(0.975, 3) * (50 * 4 / 2) ** 0.5, rel=1e-3)
    assert np.isnan(half_width_from(pulls[:4], block[:4]))


def test_a_vehicle_counts_for_the_rest_of_its_minute():
    assert running_counts(np.array([0.25, 2.5]), np.array([[1.0, 4.0]]), 4).tolist() == [[0.75, 1, 3, 5]]


def plug_flow(rng, flow_gain, factor=5.0):
    """Vehicles cross at once. The inlet stands in two minutes of their exhaust, and the outlet in eight."""
    passing = rng.poisson(0.1, STEPS * MINUTES).astype(float)
    counts, none = by_minute(passing.cumsum())[None], np.zeros(MINUTES, np.uint8)
    inlet, outlet = (
        factor * by_minute(running_sum(passing, STEPS * minutes))[None] + rng.normal(20, 0.3, MINUTES)
        for minutes in (2, 8)
    )
    flow = Flow(np.full(MINUTES, flow_gain * AIR_M_S), none, none, np.ones(MINUTES), none)
    return Stretch(flow, LENGTH_M, counts, counts, inlet, outlet)


def test_with_the_right_gain_the_excess_is_the_trails_times_the_factor(rng):
    balance = balance_of(plug_flow(rng, 1.25), 1.25, 0.3)
    trails, excess = balance.trails[0, 20:], balance.excess[0, 20:]
    assert trails.mean() == pytest.approx(0.1 * STEPS * 6, rel=0.05)
    assert np.polyfit(trails, excess, 1) == pytest.approx([5, 0], abs=0.1)


@pytest.mark.parametrize("gain", [0.6, 1, 1.25])
def test_the_flowmeters_gain_is_found_from_the_trails_length(rng, gain):
    found = fit_flow([plug_flow(rng, gain)], 10).gain
    assert found.value == pytest.approx(gain, rel=0.015)
    assert holds(found, gain)


def test_air_with_no_trails_gives_no_gain(rng):
    assert fit_flow([plug_flow(rng, 1, factor=0)], 10) is None


def two_stations(rng, gain, zero, outdoor_swing=30.0, vehicles=None):
    """The second station reads gain · air + zero. Each truck adds 2 to the air."""
    outdoors = 100 + outdoor_swing * np.sin(DAY / 2.7)
    trails = rng.poisson(10 + 8 * np.sin(DAY)).astype(float) if vehicles is None else vehicles
    second = gain * (outdoors + 2 * trails) + zero + rng.normal(0, 2, MINUTES)
    first = outdoors + rng.normal(0, 1, MINUTES)
    return [Side(1, second - first, first, first, trails[None], np.ones(MINUTES, bool))]


@pytest.mark.parametrize(("gain", "zero"), [(1, 0), (1.05, 3), (0.8, -2)])
def test_a_gain_and_a_zero_between_two_stations(rng, gain, zero):
    found = compare(two_stations(rng, gain, zero))
    assert found.ratio.measured.value == pytest.approx(gain - 1, abs=0.003)
    assert found.rise.value == pytest.approx((gain - 1) * found.level + zero, abs=0.2)
    assert found.increment == pytest.approx(gain * 20, rel=0.02)
    assert not found.by_day.any()


def test_a_zero_that_wanders_is_followed_by_day(rng):
    zeros = np.array([3.0, -2, 0, 4, -4, 1, -3, 1])
    found = compare(two_stations(rng, 1, np.repeat(zeros, DAY_MINUTES), outdoor_swing=0))
    assert found.rise.value + found.by_day == pytest.approx(zeros, abs=0.7)


def test_steady_outdoor_air_tells_no_gain_and_steady_traffic_no_zero(rng):
    assert np.isnan(compare(two_stations(rng, 1.05, 0, outdoor_swing=0)).ratio.measured.value)
    assert compare(two_stations(rng, 1, 3, vehicles=np.full(MINUTES, 10.0))) is None


def trails_and_changes(rng):
    """By step: a level of five-minute trails, and how the minute from then differs from the minute before."""
    level = running_sum(rng.poisson(0.1, STEPS * MINUTES).astype(float), 5 * STEPS)
    ahead = np.roll(running_sum(level, STEPS), 1 - STEPS) / STEPS
    return level, ahead - np.roll(ahead, STEPS)


@pytest.mark.parametrize(("delay_s", "smoothing_minutes"), [(0, 0), (40, 0), (-130, 0), (30, 10)])
def test_a_delay_and_a_running_mean(rng, delay_s, smoothing_minutes):
    level, expected = trails_and_changes(rng)
    steps = STEPS * smoothing_minutes + 1
    read = by_minute(np.roll(running_sum(level, steps) / steps, delay_s * STEPS // 60)) + rng.normal(0, 0.05, MINUTES)
    found, unrelated = responses(np.array([changes_of(read), changes_of(rng.normal(size=MINUTES))]), expected)
    assert found.late.value == pytest.approx(delay_s / 60 + smoothing_minutes / 2, abs=0.05)
    assert (found.width.value, unrelated) == (smoothing_minutes, None)


@pytest.mark.parametrize(("late_minutes", "lag"), [(60, 60), (-480, -480), (4, 0), (2000, None)])
def test_a_clock_is_found_up_to_a_time_zone_away(rng, late_minutes, lag):
    level, expected = trails_and_changes(rng)
    changes = changes_of(np.roll(by_minute(level), late_minutes) + rng.normal(0, 1, MINUTES))
    assert best_lag(clock_scores(changes, expected[::STEPS]), 9) == lag
