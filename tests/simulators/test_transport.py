"""The tube's physics against analytic solutions and an independent integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from simulators.physics.air import SPECIES, molar_density_mol_m3
from simulators.physics.chemistry import titrate, titration_rate_per_ppb_s
from simulators.physics.transport import Tube

STEP_S = 15.0
CO = SPECIES.index("co_ppm")
NO, NO2, O3 = (SPECIES.index(name) for name in ("no_ppb", "no2_ppb", "o3_ppb"))
CENTRES_M = np.arange(5, 4000, 10)
RELEASE_M = 1505


def follow_pulse(velocity_ms, dispersion_m2s):
    """Release one unit of CO in one cell of a long, clean tube."""
    tube, steps = Tube(4000, 10, STEP_S), len(velocity_ms)
    tube.air[CO, RELEASE_M // 10] = 1
    clean, no_exhaust = np.zeros((steps, len(SPECIES))), np.zeros((steps, 5, tube.cells))
    return tube, tube.advance(velocity_ms, np.full(steps, dispersion_m2s), clean, no_exhaust, np.zeros(steps))


def mean_and_variance(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights)


@pytest.mark.parametrize(("velocity_ms", "dispersion_m2s"), [(0.3, 1.0), (0.88, 5.0), (3.0, 60.0), (-0.88, 5.0)])
def test_a_pulse_arrives_and_spreads_as_the_analytic_solution_says(velocity_ms, dispersion_m2s):
    distance_m, speed_ms = 560, abs(velocity_ms)
    steps = round(4 * distance_m / speed_ms / STEP_S)
    tube, history = follow_pulse(np.full(steps, velocity_ms), dispersion_m2s)
    seen = tube.sample(history, RELEASE_M + np.sign(velocity_ms) * distance_m)[1:, CO]
    time_s = STEP_S * np.arange(1, steps + 1)

    # A point release in an endless tube, and that curve's first two moments in time.
    four_dt = 4 * dispersion_m2s * time_s
    analytic = 10 / np.sqrt(np.pi * four_dt) * np.exp(-((distance_m - speed_ms * time_s) ** 2) / four_dt)
    arrival_s = distance_m / speed_ms + 2 * dispersion_m2s / speed_ms**2
    spread_s2 = 2 * dispersion_m2s * distance_m / speed_ms**3 + 8 * dispersion_m2s**2 / speed_ms**4
    assert seen == pytest.approx(analytic, abs=0.01 * analytic.max())
    assert mean_and_variance(time_s, seen) == pytest.approx((arrival_s, spread_s2), rel=0.01)


def test_air_that_stops_and_reverses_keeps_its_mass_and_gains_no_extra_spread():
    velocity_ms = np.repeat([8.0, 0.0, -2.3, 0.3], 10)
    _, history = follow_pulse(velocity_ms, 2.0)
    assert history.min() >= 0
    assert history[:, CO].sum(axis=1) == pytest.approx(1, rel=1e-12)
    # The centre moves by the integral of u, and the variance grows by 2·D·t.
    expected = (RELEASE_M + 150 * (8 - 2.3 + 0.3), 2 * 2.0 * 600)
    assert mean_and_variance(CENTRES_M, history[-1, CO]) == pytest.approx(expected, rel=1e-9)


def test_without_dispersion_the_grid_adds_less_than_its_stated_limit():
    _, history = follow_pulse(np.full(40, 0.88), 0.0)
    _, variance_m2 = mean_and_variance(CENTRES_M, history[-1, CO])
    assert variance_m2 / (2 * 600) <= 10**2 / (8 * STEP_S)


@pytest.mark.parametrize(("no", "o3"), [(20, 45), (30, 30), (400, 18), (0, 50), (1e6, 50)])
def test_titration_follows_the_rate_equation_and_conserves_nox_and_oxidant(no, o3):
    rate, no2 = 4.5e-4, 60
    air = np.zeros((len(SPECIES), 1))
    air[[NO, NO2, O3], 0] = no, no2, o3
    titrate(air, rate * STEP_S)

    solved = solve_ivp(lambda _, y: [-rate * y[0] * y[1]] * 2, (0, STEP_S), [no, o3], "LSODA", rtol=1e-9, atol=1e-9)
    assert air[[NO, O3], 0] == pytest.approx(solved.y[:, -1], rel=1e-6, abs=1e-6)
    assert air[NO] + air[NO2] == pytest.approx(no + no2)
    assert air[NO2] + air[O3] == pytest.approx(no2 + o3)


def test_the_titration_rate_at_room_temperature():
    temperature_c = np.array([25.0])
    rate = titration_rate_per_ppb_s(temperature_c, molar_density_mol_m3(temperature_c, np.array([1013.25])))
    # The textbook 1.9e-14 cm³ per molecule and second, with 2.46e10 molecules per cm³ in one ppb.
    assert rate == pytest.approx(1.9e-14 * 2.46e10, rel=0.05)
