"""The random error of hourly means, judged from their own minutes. Rows are hours, and NaN marks a missing minute."""

import numpy as np

from analytics.arrays import Floats, Ints, divide, mean_of_present

MIN_READINGS = 10


def readings(minutes: Floats) -> Ints:
    """How many separate readings each hour has: a long reading fills its minutes with one value."""
    count: Ints = 1 + (abs(np.diff(minutes, axis=1)) > 1e-9).sum(axis=1)
    return count


def variance_of(minutes: Floats) -> Floats:
    return mean_of_present((minutes - mean_of_present(minutes)[:, None]) ** 2)


def noise_of_mean(minutes: Floats) -> Floats:
    """The variance that white noise gives the mean. Second differences hold six times the noise and no trend."""
    count = readings(minutes)
    length = divide((~np.isnan(minutes)).sum(axis=1), count)
    noise = mean_of_present(np.diff(minutes, 2, axis=1) ** 2) * np.where(length < 1.5, 1 / 6, length / 4)
    return noise / count


def flow_noise(velocity_ms: Floats, wander_percent: float) -> Floats:
    """The relative variance of the mean air speed. Jitter beyond 5 % and 0.05 m/s a minute is real: traffic gusts."""
    mean_square = mean_of_present(velocity_ms) ** 2
    largest = divide(0.05**2 * (1 + mean_square), (~np.isnan(velocity_ms)).sum(axis=1))
    return divide(np.minimum(noise_of_mean(velocity_ms), largest), mean_square) + (wander_percent / 196) ** 2


def independent_minutes(residuals: Floats) -> Floats:
    """How many independent values an hour is worth: n (1 − r) / (1 + r), r being the correlation a minute apart."""
    centred = residuals - mean_of_present(residuals)[:, None]
    r = np.nan_to_num(divide(mean_of_present(centred[:, 1:] * centred[:, :-1]), variance_of(residuals))).clip(0, 0.95)
    return np.asarray((~np.isnan(residuals)).sum(axis=1) * (1 - r) / (1 + r))


def half_width_95(known_error: Floats, deviation: Floats) -> Floats:
    """Half of an interval that holds 95 % of a normal error whose mean is `known_error`."""
    return np.asarray(np.maximum(1.96 * deviation, abs(known_error) + 1.645 * deviation))
