"""The reference implementation of `transit` against physics and SciPy, and the compiled path against the reference."""

import numpy as np
import pytest
from scipy import integrate, stats

from analytics.flags import Flag, flag_where
from analytics.hourly.segment import Flow, Levels
from analytics.transit import fast, reference
from analytics.transit.balance import Segment, balances
from analytics.transit.constants import TUNING
from analytics.transit.fleet import fleet_of
from analytics.transit.journeys import passing_times, traffic_speed_kmh
from analytics.transit.records import Columns, Vehicles
from analytics.transit.transport import flushed

MINUTES, START = 600, np.array([240, 300])
# A car, a truck, a diesel van and an unidentified vehicle, in the splits hddv, weight and fuel.
CLASSES = np.array([[2, 2, 2], [1, 1, 1], [0, 0, 0], [1, 1, 0]])


def one_vehicle(at_inlet, at_outlet):
    return Vehicles(*(np.array([each]) for each in (at_outlet, at_inlet, at_outlet, 0.0, 0.0, 1.0, 0)))


@pytest.mark.parametrize("dispersion", [0.001, 0.02, 0.2])
def test_flushing_is_that_of_an_inverse_gaussian_passage(dispersion):
    passage = stats.invgauss(2 * dispersion, scale=1 / (2 * dispersion))
    assert (passage.mean(), passage.var()) == pytest.approx((1, 2 * dispersion))
    moved = np.array([0.3, 0.95, 1.1, 3])
    wanted = [integrate.quad(passage.sf, 0, each, points=[min(each, 1)])[0] for each in moved]
    assert flushed(moved, dispersion) == pytest.approx(wanted, abs=1e-7)
    assert flushed(np.array([-0.4, 0]), dispersion) == pytest.approx([-0.4, 0], abs=1e-9)


@pytest.mark.parametrize(
    "crossing", [0.5, 4, 9, 25, -0.5, -6], ids=["fast", "queue", "with_the_air", "outrun", "against", "slowly_against"]
)
def test_a_trails_mass_is_the_vehicles_emission_however_the_air_varies(crossing):
    moved = np.append(0, np.cumsum(np.random.default_rng(1).uniform(0.02, 0.2, 200)))
    trails = reference.trails_of(one_vehicle(60.3 - crossing, 60.3), moved, np.arange(200), 0.02)
    even, tilted, bent = np.diff(moved) @ trails.level[..., 0].T
    assert (even, tilted, bent) == pytest.approx((1, 0, 0), abs=1e-9)
    assert trails.level[0].min() > -1e-12


@pytest.mark.parametrize(("traffic_m_s", "first", "last"), [(10, 50, 59), (-10, 50, 61), (0.5, 40, 50)])
def test_a_trail_is_as_high_and_as_long_as_the_relative_speed_makes_it(traffic_m_s, first, last):
    """600 m at 1 m/s. The exhaust is spread over |1 − v/u| of the segment's air."""
    vehicle = one_vehicle(50 - 10 / traffic_m_s, 50.0)
    trail = reference.trails_of(vehicle, np.arange(101) / 10, np.arange(100), 1e-9).level[0, :, 0]
    minute = np.arange(100)
    assert trail == pytest.approx(((minute >= first) & (minute < last)) / abs(1 - 1 / traffic_m_s), abs=1e-3)


def test_a_vehicle_that_meets_a_queue_is_delayed_by_it():
    speed_kmh = np.where(np.arange(60) < 11, 60.0, 6.0)  # 1000 m a minute, then 100
    passed = passing_times(np.array([10.5, 20]), np.full(2, np.nan), speed_kmh, 800, TUNING)
    assert passed == pytest.approx([14, 28])
    assert passing_times(np.array([13.0]), np.full(1, np.nan), speed_kmh, -700, TUNING) == pytest.approx([10.5])


def test_the_traffics_speed_is_the_harmonic_mean_of_the_cameras_or_else_the_counters():
    counter_kmh = np.where(np.arange(60) >= 50, 70, np.nan)
    speed_kmh = traffic_speed_kmh(np.array([5.2, 5.7]), np.array([30.0, 60.0]), counter_kmh, TUNING)
    assert speed_kmh[[0, 5, 15, 40, 55]] == pytest.approx([np.nan, 40, 40, np.nan, 70], nan_ok=True)


def random_tunnel(seed):
    """Its air is noise, since only the arithmetic is compared. It has gaps, still air, queues and oncoming traffic."""
    rng = np.random.default_rng(seed)
    length_m, walk = rng.uniform(200, 1500), np.cumsum(rng.normal(0, 0.04, MINUTES))
    velocity = np.exp(rng.uniform(-1, 1.6) + walk - walk[300])
    velocity[rng.integers(200, 400) :][: rng.integers(8)] = rng.choice([np.nan, 0, -0.5])
    not_forward = np.where(velocity < 0, np.uint8(Flag.REVERSED_AIR), flag_where(velocity == 0, Flag.STILL_AIR))
    flow = Flow(
        velocity,
        flag_where(np.isnan(velocity), Flag.NO_FLOW),
        not_forward,
        np.ones(MINUTES),
        np.zeros(MINUTES, np.uint8),
    )

    readings = rng.normal(50, 3, (2, 3, MINUTES)).cumsum(axis=-1) - 50 * np.arange(MINUTES) + [[[0]], [[200]]]
    flags = rng.choice([0, Flag.SPIKE, Flag.STUCK], readings.shape, p=[0.98, 0.01, 0.01]).astype(np.uint8)
    flags[:, 1] = flags[:, 0]
    readings[flags > 0] = np.nan
    same = np.ones((3, MINUTES))
    levels = Levels(*readings, *flags, same, 0 * same, same * rng.choice([60_000, 60_000, 300_000]))

    seen_at = np.sort(rng.uniform(0, MINUTES, rng.integers(300, 3000)))
    speed_m_min = rng.choice([100, 600, 1500]) * np.exp(np.sin(seen_at / 20) / 2)
    speed_m_min *= np.where(rng.random(len(seen_at)) < rng.choice([0, 0.5]), -1, 1)
    at_inlet, at_outlet = (seen_at + each * length_m / speed_m_min for each in (-0.3, 0.7))
    weight, sort = rng.uniform(0.8, 1.2, len(seen_at)), rng.choice(4, len(seen_at), p=[0.1, 0.7, 0.1, 0.1])
    log_speed = np.log(abs(speed_m_min) / 833)
    vehicles = Vehicles(seen_at, at_inlet, at_outlet, 0.1 * abs(at_outlet - seen_at), log_speed, weight, sort)
    smoothing = rng.choice([0, 0, 0, 4, 10], (2, 3, 1)) * same
    return Segment(levels, flow, vehicles, length_m, 50.0, rng.uniform(2, 40), 45, smoothing)


@pytest.mark.parametrize("seed", range(16))
def test_the_compiled_path_gives_what_the_reference_gives(seed):
    columns, mix = (
        Columns(np.array([0, 1, 2, 0, 0]), np.array([-1, -1, -1, 1, 2]), 3),
        np.array([[0.1, 0.9], [0.2, 0.8]]),
    )
    fleet = fleet_of(CLASSES, [mix, mix, mix * [[1], [np.nan]]], TUNING)
    wanted, found = (balances(random_tunnel(seed), columns, fleet, START, TUNING, each) for each in (reference, fast))
    np.testing.assert_array_equal(found.flag, wanted.flag)
    np.testing.assert_array_equal(found.minutes, wanted.minutes)
    assert (wanted.flag == Flag.OK).any()
    wanted, found = wanted.solution, found.solution
    scale = np.nanmax(abs(wanted.mass))
    np.testing.assert_allclose(found.mass, wanted.mass, atol=2e-4 * scale)
    np.testing.assert_allclose(found.noise, wanted.noise, rtol=0.01)
    np.testing.assert_allclose(found.sharing, wanted.sharing, rtol=0.01)
    ours, theirs = (each.class_rows.swapaxes(-1, -2) @ each.class_rows for each in (found, wanted))
    size = np.sqrt(np.diagonal(theirs, axis1=-1, axis2=-2))
    np.testing.assert_allclose(*(each / size[..., None] / size[..., None, :] for each in (ours, theirs)), atol=1e-3)
