"""The random error of an hour's mean, judged from its own minutes, for compiled functions. NaN is a missing minute."""

import numpy as np

from analytics.arrays import Floats
from analytics.native.compiled import compiled
from analytics.native.loops import clipped, known_or, mean, present, quotient

MIN_READINGS = 10


def readings(minutes: Floats) -> int:
    """How many separate readings the hour has: a long reading fills its minutes with one value."""
    count = 1
    for at in range(len(minutes) - 1):
        count += abs(minutes[at + 1] - minutes[at]) > 1e-9
    return count


def mean_product(one: Floats, one_from: float, other: Floats, other_from: float) -> float:
    """Of their distances from two levels."""
    found, count = 0.0, 0.0
    for at in range(len(one)):
        product = (one[at] - one_from) * (other[at] - other_from)
        found += known_or(product, 0.0)
        count += 0.0 if np.isnan(product) else 1.0
    return quotient(found, count)


def variance_of(minutes: Floats) -> float:
    centre = mean(minutes)
    return mean_product(minutes, centre, minutes, centre)


def noise_of_mean(minutes: Floats) -> float:
    """The variance that white noise gives the mean. Second differences hold six times the noise and no trend."""
    squares, bends = 0.0, 0.0
    for at in range(len(minutes) - 2):
        bend = minutes[at + 2] - 2 * minutes[at + 1] + minutes[at]
        squares += known_or(bend * bend, 0.0)
        bends += 0.0 if np.isnan(bend) else 1.0
    count = readings(minutes)
    length = present(minutes) / count
    return quotient(squares, bends) * (1 / 6 if length < 1.5 else length / 4) / count


def flow_noise(velocity_m_s: Floats, wander_percent: float) -> float:
    """The relative variance of the mean air speed. Jitter beyond 5 % and 0.05 m/s a minute is real: traffic gusts."""
    mean_square, noise = mean(velocity_m_s) ** 2, noise_of_mean(velocity_m_s)
    largest = quotient(0.05**2 * (1 + mean_square), present(velocity_m_s))
    return quotient(largest if largest < noise else noise, mean_square) + (wander_percent / 196) ** 2


@compiled
def flow_noises(hours: Floats, wander_percent: float) -> Floats:
    """`flow_noise` for each row of air speeds."""
    found = np.empty(len(hours))
    for hour in range(len(hours)):
        found[hour] = flow_noise(hours[hour], wander_percent)
    return found


def independent_minutes(residuals: Floats) -> float:
    """How many independent values an hour is worth: n (1 − r) / (1 + r), r being the correlation a minute apart."""
    centre = mean(residuals)
    r = quotient(mean_product(residuals[1:], centre, residuals[:-1], centre), variance_of(residuals))
    r = clipped(known_or(r, 0.0), 0.0, 0.95)
    return present(residuals) * (1 - r) / (1 + r)


def half_width_95(known_error: float, deviation: float) -> float:
    """Half of an interval that holds 95 % of a normal error whose mean is `known_error`."""
    return float(np.maximum(1.96 * deviation, abs(known_error) + 1.645 * deviation))
