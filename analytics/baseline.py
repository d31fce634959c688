"""What an hour's own fleet should have emitted, and how surprising it is that it emitted more."""

from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from analytics.arrays import Floats, or_else
from analytics.native.compiled import compiled
from analytics.native.loops import median

HOUR, TRUCKS, OTHERS, MASS, MEASURED_VARIANCE = range(5)  # the rows of a table of hours
MEMORY_HOURS, _MIN_HOURS = 14 * 24, 24
_USUAL_VARIATION, _USUAL_WORTH_HOURS = 0.6**2, 20  # between vehicles of a class: variance over the squared mean
_OUTLIER_SIGMAS, _OUTLIER_MEDIANS = 3.5, 3.0
_USUAL_EXPONENT, _EXPONENT_SD = 0.5, 0.25
_HOUR_SD, _MISFIT = 0.25, 0.1  # of the logarithm of an hour's mass; and of γ, since no one power fits all speeds
_NORMAL = np.linspace(-4, 4, 33)
_DENSITY = np.exp(-(_NORMAL**2) / 2)
Line = tuple[float, float, float]  # the factors of HDDVs and of the others, and the variation
Numbers = TypeVar("Numbers", float, Floats)
NO_LINE: Line = (np.nan, np.nan, np.nan)


def chances(hours: Floats, lines: Floats) -> Floats:
    """For each hour, the probability of this much or more from ordinary vehicles.

    Vehicles are lognormal, so a large sum is mostly the work of one: this adds, to the normal tail, the chance
    that any one truck makes up what the rest, taken as normal, leave.
    """
    truck, other, variation = lines
    excess = hours[MASS] - hours[TRUCKS] * truck - hours[OTHERS] * other
    variance = variation * _squares(hours[TRUCKS], hours[OTHERS], truck, other) + hours[MEASURED_VARIANCE]
    truck, log_sd = np.maximum(truck, 1e-12), np.sqrt(np.log1p(variation))
    rest = np.sqrt((variance - variation * truck**2).clip(0))
    needed = np.maximum(1 + (excess - rest * _NORMAL[:, None]) / truck, 1e-9)
    beyond = _DENSITY @ ndtr(-(np.log(needed) + log_sd**2 / 2) / log_sd) / _DENSITY.sum()
    chance = np.maximum(ndtr(-excess / np.sqrt(np.where(variance, variance, np.nan))), (hours[TRUCKS] + 0.5) * beyond)
    return np.where((excess > 0) & (variance > 0), chance.clip(0, 1), 1.0)


class SpeedEffect:
    """How much more vehicles emit per km when they are slow: by (usual speed / speed)^γ.

    γ starts from the square root, which is about what inventories' curves give between free flow and a crawl, and is
    learnt from the hours that were slower or faster than usual.
    """

    def __init__(self) -> None:
        self._past: Floats = np.zeros(0)  # the last hours' z
        self._weight, self._sum = _EXPONENT_SD**-2, _USUAL_EXPONENT * _EXPONENT_SD**-2

    def of(self, log_speed: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """For hours with this mean and variance of z: the multiple of the usual emissions, and its relative error."""
        slowness, exponent = self._slowness(log_speed), self._sum / self._weight
        multiple = np.exp(exponent * slowness + exponent**2 * or_else(variance, 0) / 2)
        return multiple, np.hypot(slowness, np.sqrt(or_else(variance, 0))) * np.hypot(self._weight**-0.5, _MISFIT)

    def learn(self, log_speed: Floats, over_expected: Floats) -> None:
        """`over_expected` is each hour's mass over what was expected of it at its speed."""
        slowness, known = self._slowness(log_speed), over_expected > 0
        surprise, slowness = np.log(over_expected[known]).clip(-1, 1), slowness[known]
        exponent = self._sum / self._weight
        self._weight += float(slowness @ slowness) / _HOUR_SD**2
        self._sum += float(slowness @ (exponent * slowness + surprise)) / _HOUR_SD**2
        self._past = np.append(self._past, log_speed[~np.isnan(log_speed)])[-MEMORY_HOURS:]

    def _slowness(self, log_speed: Floats) -> Floats:
        return or_else(np.median(self._past) - log_speed, 0) if len(self._past) else np.zeros(len(log_speed))


def _squares(trucks: Numbers, others: Numbers, truck: Numbers, other: Numbers) -> Numbers:
    # Half a truck more, for the one that may be among the unidentified; the others are a more mixed class.
    return (trucks + 0.5) * truck**2 + others * (4 * other**2)


@compiled
def baselines(hours: Floats, first: int, line: Line) -> tuple[Floats, Line]:
    """For each hour from the `first` on, the line of the hours before it, NaN if they are too few; and the last line.

    `line` is that of the hour before the first.
    """
    lines, oldest, scratch = np.full((3, hours.shape[1] - first), np.nan), 0, np.empty((3, hours.shape[1]))
    for at in range(first, hours.shape[1]):
        while hours[HOUR, oldest] < hours[HOUR, at] - MEMORY_HOURS:
            oldest += 1
        count, fresh = at - oldest, np.isnan(line[0])
        if count < _MIN_HOURS:
            line = NO_LINE
            continue
        if fresh:
            for past in range(oldest, at):
                scratch[0, past] = hours[MASS, past] / (hours[TRUCKS, past] + hours[OTHERS, past])
            usual = median(scratch[0, oldest:at])
            line = (10 * usual, usual, _USUAL_VARIATION)
        for attempt in range(5 if fresh else 1):
            line = _refitted(hours, oldest, at, line, fresh and not attempt, scratch)
        # A short past gives a less sure line and spread.
        lines[0, at - first], lines[1, at - first] = line[0], line[1]
        lines[2, at - first] = line[2] * (1 + (_MIN_HOURS / count) ** 2)
    return lines, line


def _refitted(hours: Floats, first: int, end: int, line: Line, keep_all: bool, scratch: Floats) -> Line:
    """Hours far above or below the line do not teach it."""
    trucks, others = hours[TRUCKS, first:end], hours[OTHERS, first:end]
    mass, measured = hours[MASS, first:end], hours[MEASURED_VARIANCE, first:end]
    weight, sigmas, near = scratch[0, first:end], scratch[1, first:end], 0
    for at in range(len(mass)):
        weight[at] = 1 / (line[2] * _squares(trucks[at], others[at], line[0], line[1]) + measured[at] + 1e-30)
        sigmas[at] = abs(mass[at] - trucks[at] * line[0] - others[at] * line[1]) * np.sqrt(weight[at])
        near += sigmas[at] <= _OUTLIER_SIGMAS / _OUTLIER_MEDIANS
    limit = np.inf if keep_all else _OUTLIER_SIGMAS
    if near <= len(mass) // 2:  # if most hours are far off, it is the line that is out of date
        for at in range(len(mass)):
            scratch[2, at] = sigmas[at]
        limit = max(limit, _OUTLIER_MEDIANS * median(scratch[2, : len(mass)]))
    for at in range(len(mass)):
        weight[at] = weight[at] if sigmas[at] <= limit else 0.0
    truck, other = _non_negative_pair(trucks, others, mass, weight)
    seen, kept = _USUAL_VARIATION * _USUAL_WORTH_HOURS, 1.0 * _USUAL_WORTH_HOURS
    for at in range(len(mass)):
        beyond = (mass[at] - trucks[at] * truck - others[at] * other) ** 2 - measured[at]
        counts = 1.0 if weight[at] > 0 else 0.0
        seen, kept = seen + counts * beyond / (_squares(trucks[at], others[at], truck, other) + 1e-30), kept + counts
    return truck, other, max(seen / kept, 0.01)


def _non_negative_pair(one: Floats, other: Floats, target: Floats, weight: Floats) -> tuple[float, float]:
    first, shared, second, with_first, with_second = 0.0, 0.0, 0.0, 0.0, 0.0
    for at in range(len(target)):
        first += weight[at] * one[at] * one[at]
        shared += weight[at] * one[at] * other[at]
        second += weight[at] * other[at] * other[at]
        with_first += weight[at] * one[at] * target[at]
        with_second += weight[at] * other[at] * target[at]
    determinant = first * second - shared**2
    if determinant > 1e-12 * first * second:
        a, b = (
            (second * with_first - shared * with_second) / determinant,
            (first * with_second - shared * with_first) / determinant,
        )
    else:  # with no trucks, or always the same share of them: the shortest of the solutions
        a, b = with_first / (first + second), with_second / (first + second)
    if a >= 0 and b >= 0:
        return a, b
    alike = max((with_first + with_second) / (first + 2 * shared + second), 0.0)
    return alike, alike
