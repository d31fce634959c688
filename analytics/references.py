"""An analyser against a reference: another analyser in the same air, or gases of known value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from analytics.arrays import Floats, Ints, divide

_BLOCKS = 8  # so few, and so long, that errors which last for a tenth of the period are nearly independent
_LEAST_CORRELATION = 0.5
_OFF_THE_LINE = 3.5  # standard deviations
_MOST_KNOTS = 30
_CHECKS_FOR_SCATTER = 4
_PARTS = 5


class Bracket(NamedTuple):
    """An estimate that lies between two bounds, each of which has a standard error."""

    value: float
    bounds: tuple[float, float]
    errors: tuple[float, float]
    freedom: float

    def interval(self, chance: float = 0.05) -> tuple[float, float]:
        """The interval that misses the truth with at most this chance."""
        margins = stdtrit(self.freedom, 1 - chance / 2) * np.array(self.errors)
        return float(np.min(self.bounds - margins)), float(np.max(self.bounds + margins))

    def reach_from(self, value: float) -> float:
        """The distance from a value to the further end of the 95 % interval."""
        return max(abs(each - value) for each in self.interval())

    def differs_from(self, value: float, chance: float, least: float) -> bool:
        low, high = self.interval(chance)
        return bool(low > value or high < value) and abs(self.value - value) > least


class Comparison(NamedTuple):
    """reading = gain · reference + zero. The gain and the zero are NaN if the two barely rise and fall together."""

    gain: Bracket
    zero: Bracket
    difference: Bracket  # of the two means


def compare(reference: Floats, reading: Floats, hour: Ints) -> Comparison:
    """The line through pairs of readings that both have errors. They come in order, from three hours or more.

    The gain is the ratio of the standard deviations (the reduced major axis), which treats both analysers alike.
    However the error is really shared, the true line lies between the regression of the reading on the reference
    and the reverse one (Frisch's bounds). Their standard errors come from leaving out each block of hours in turn.
    """
    place = np.unique(hour, return_inverse=True)[1]
    blocks = min(_BLOCKS, int(place[-1]) + 1)
    block = place * blocks // (place[-1] + 1)
    whole = _lines(reference, reading)
    without = np.array([_lines(reference[block != each], reading[block != each]) for each in range(blocks)])
    errors = np.sqrt((blocks - 1) * without.var(axis=0))
    whole[np.isnan(errors).any(axis=1)] = np.nan
    return Comparison(
        *(
            Bracket(value, (one, other), (its[1], its[2]), blocks - 1)
            for (value, one, other), its in zip(whole.tolist(), errors.tolist(), strict=True)
        )
    )


def _lines(x: Floats, y: Floats) -> Floats:
    """Rows for the gain, the zero and the difference; columns for the reduced major axis and the two regressions."""
    (of_x, shared), (_, of_y) = np.cov(x, y, bias=True)
    slopes = np.full(3, np.nan)
    if shared > max(_LEAST_CORRELATION * np.sqrt(of_x * of_y), 1e-18 * abs(x.mean() * y.mean())):
        slopes = np.array([np.sqrt(of_y / of_x), shared / of_x, of_y / shared])
    return np.array([slopes, y.mean() - slopes * x.mean(), np.full(3, y.mean() - x.mean())])


def settled_end(readings: Floats) -> tuple[float, float, float]:
    """The level at the end of a check of four readings or more, its standard error, and how far it still moved.

    The later half is cut into five parts. Medians keep out a last reading in which the valve had already turned.
    """
    later = readings[len(readings) // 2 :]
    parts = np.array([each.mean() for each in np.array_split(later, min(_PARTS, len(later)))])
    early, late = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    error = 1.2 * parts.std(ddof=1) / np.sqrt(len(late))  # a median scatters more than a mean
    return float(np.median(late)), float(error), float(abs(np.median(late) - np.median(early)))


@dataclass(frozen=True)
class Course:
    """Straight pieces through a series of checks. It is level before the first knot and after the last."""

    knots: Floats  # their times
    values: Floats
    errors: Floats  # the standard errors of the values
    mean: Bracket  # of all the checks
    unfollowed: float  # the standard deviation of what the instrument does besides

    def at(self, time: Floats) -> Floats:
        return np.asarray(np.interp(time, self.knots, self.values))

    def leaves(self, value: float, chance: float, least: float, shared: float = 0.0) -> bool:
        """Whether it is anywhere away from the value beyond doubt. `shared` is a 95 % doubt that all checks have."""
        multiple = float(stdtrit(self.mean.freedom, 1 - chance / 2 / len(self.knots)))
        if len(self.knots) > 1:  # the knots were put where the checks strayed furthest
            multiple = max(multiple, _OFF_THE_LINE + 1)
        return bool((abs(self.values - value) > np.maximum(np.hypot(multiple * self.errors, shared), least)).any())


def course_of(time: Floats, value: Floats, error: Floats, least: float) -> Course:
    """The fewest straight pieces that pass each check within its noise, or within `least`.

    The noise is the larger of the checks' own standard `error` and their scatter about their neighbours.
    """
    count, noise = len(value), float(np.sqrt(np.mean(error**2)))
    if count >= _CHECKS_FOR_SCATTER:
        # A second difference has six times the variance. Those across a step of the instrument are left out.
        bends = abs(np.diff(value, 2)) / np.sqrt(6)
        noise = max(noise, float(np.sqrt(np.mean(bends[bends <= 6 * np.median(bends)] ** 2))))
    tolerance, places = max(_OFF_THE_LINE * noise, least), sorted({0, count - 1})
    values, spread, misses = _through(time, value, places)
    while abs(misses).max() > tolerance and len(places) < min(_MOST_KNOTS, count):
        astray = abs(value - np.interp(time, time[places], value[places]))
        places = sorted({*places, int(np.where(np.isin(np.arange(count), places), -1, astray).argmax())})
        values, spread, misses = _through(time, value, places)
    if len(places) == 2 and abs(values[1] - values[0]) <= tolerance * np.sqrt([1, -1] @ spread @ [1, -1]):
        places = [0]
        values, spread, misses = _through(time, value, places)
    mean, of_mean = float(value.mean()), noise / np.sqrt(count)
    unfollowed = np.fmax(noise, np.sqrt(divide(misses @ misses, count - len(places))))
    overall = Bracket(mean, (mean, mean), (of_mean, of_mean), 2 * count + 1)
    return Course(time[places], values, noise * np.sqrt(spread.diagonal()), overall, float(unfollowed))


def _through(time: Floats, value: Floats, places: list[int]) -> tuple[Floats, Floats, Floats]:
    """By least squares: the values at these knots, their covariance for a noise of 1, and the residuals."""
    design = np.column_stack([np.interp(time, time[places], each) for each in np.eye(len(places))])
    spread = np.linalg.inv(design.T @ design)
    values = spread @ (design.T @ value)
    return values, spread, value - design @ values
