"""What the vehicles of some ticks are expected to leave at the outlet, and how that may vary.

A trail is worked out only for the whole ticks, which are the *sources*. A vehicle's trail is a weighted sum of those
of the sources around it: that interpolates between them, and blurs the trail by the doubt about its time.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide, or_else, running_mean
from analytics.singles.constants import WANDER, WANDER_MINUTES
from analytics.transit.constants import LONGEST_HISTORY_LENGTHS, TUNING
from analytics.transit.reference import arrived, shapes_of

# Three points of Gauss and Hermite stand for a normal error in time. Each lies between two sources.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
_SHARES = np.repeat(_NODE_WEIGHTS, 2)
_SAME_NODE = np.kron(np.diag(_NODE_WEIGHTS), np.ones((2, 2)))
_CAR_SD = 1 / TUNING.truck_scatter
MEAN_SD = np.array([TUNING.truck_mean_sd, TUNING.large_mean_sd, TUNING.fleet_mean_sd]) * _CAR_SD
_OFFSET_SD = 100.0


class Ticks(NamedTuple):
    """The air from tick 0, which is early enough for no older trail to matter."""

    moved: Floats  # by time, in lengths of the segment
    dispersion: Floats  # by tick
    per_minute: int
    smoothing: float  # the ticks of the analysers' running mean


class Passing(NamedTuple):
    """The vehicles that pass the outlet within those ticks."""

    at_outlet: Floats
    crossing: Floats  # the ticks from the inlet to the outlet; below 0 against the air
    timing_sd: Floats
    weight: Floats  # the vehicles that it stands for
    truck: Floats  # its chance of being a heavy diesel
    large: Floats  # and of being another heavy or diesel vehicle
    multiple: Floats  # of its emission at the reference speed

    def only(self, rows: Bools | Ints) -> "Passing":
        return Passing._make(each[rows] for each in self)

    @property
    def terms(self) -> Floats:
        """By vehicle: its emission for 1 mg/km in each of the means of trucks, other large vehicles and all."""
        return np.column_stack([self.truck, self.large, np.ones(len(self.truck))]) * self.multiple[:, None]

    @property
    def variance(self) -> Floats:
        """Of each one's emission about its mean, over a truck's. One that may be a truck also varies by its mean."""
        as_trucks = self.truck + self.truck * (1 - self.truck) * TUNING.mean_over_scatter**2
        return np.asarray((_CAR_SD**2 + as_trucks) * self.multiple**2)


class Model(NamedTuple):
    """For the outlet's valid ticks. Variances are in units of that between trucks."""

    ticks: Ints
    trails: Floats  # by tick and source: first the sources with the air, and then any against it
    sources: int  # of each direction
    means: Floats  # by tick and mean: the trails of `Passing.terms`, each times its mean's standard deviation
    signal: Floats  # the ticks' covariance from the vehicles


def scaled_terms(passing: Passing) -> Floats:
    """`Passing.terms` in the units of `Model.means`."""
    return np.asarray(passing.terms * MEAN_SD)


def blurred(passing: Passing, sources: int) -> tuple[Ints, Floats]:
    """By vehicle: the six sources whose trails make up its own, and their weights."""
    places, weights = _around(passing, sources)
    return places, weights * _SHARES


def _around(passing: Passing, sources: int) -> tuple[Ints, Floats]:
    times = (passing.at_outlet[:, None] + passing.timing_sd[:, None] * _NODES).clip(0, sources - 1.000001)
    before = times.astype(np.int64)
    late, first = times - before, before + sources * (passing.crossing < 0)[:, None]
    return np.stack([first, first + 1], -1).reshape(-1, 6), np.stack([1 - late, late], -1).reshape(-1, 6)


def leads_of(air: Ticks, at_outlet: Floats, crossing: Floats) -> Floats:
    """How far the air moved while each vehicle crossed the segment."""
    times = np.arange(len(air.moved))
    return np.asarray(np.interp(at_outlet, times, air.moved) - np.interp(at_outlet - crossing, times, air.moved))


def trails_of(air: Ticks, passing: Passing, ticks: Ints) -> Floats:
    """What 1 mg/km adds to area × concentration at the outlet, by shape, tick and source.

    The shapes are the even and the tilted one of `transit`.
    """
    times, directions = np.arange(len(air.moved)), [passing.crossing >= 0]
    if not directions[0].all():
        directions.append(~directions[0])
    crossings = (_crossing_by_time(passing.only(each), times) for each in directions)
    lead = np.concatenate([leads_of(air, 1.0 * times, each) for each in crossings])
    dispersion = np.tile(air.dispersion[times.clip(0, len(air.dispersion) - 1)], len(directions))
    since = air.moved[ticks[0] : ticks[-1] + 2, None] - np.tile(air.moved, len(directions))
    length = np.minimum(1 - lead + 6 * np.sqrt(2 * dispersion), LONGEST_HISTORY_LENGTHS - lead.clip(max=0))
    share, (time, source) = (since > 0) * 1.0, np.nonzero((since > 0) & (since < length))
    share[time, source] = arrived(since[time, source], lead[source], dispersion[source])
    level = np.diff(shapes_of(share)[:2], axis=1) / np.diff(air.moved[ticks[0] : ticks[-1] + 2])[:, None]
    return running_mean(level.swapaxes(1, 2), air.smoothing).swapaxes(1, 2)[:, ticks - ticks[0]]


def _crossing_by_time(passing: Passing, times: Ints) -> Floats:
    """The mean crossing of the vehicles of each tick, carried over ticks that have none."""
    tick = passing.at_outlet.astype(np.int64)
    mean = divide(np.bincount(tick, passing.crossing, len(times)), np.bincount(tick, minlength=len(times)) * 1.0)
    known = ~np.isnan(mean)
    return np.interp(times, times[known] + 0.5, mean[known]) if known.any() else or_else(mean, 0)


class Sources(NamedTuple):
    """The vehicles, gathered at the sources."""

    terms: Floats  # by source: the sums of `Passing.terms`
    covariance: Floats  # between the sources' emissions, if the means were known


def sources_of(passing: Passing, sources: int, directions: int) -> Sources:
    """A vehicle's trail varies by its own emission, and by its mean emission being in the wrong place."""
    count, (places, weights) = sources * directions, _around(passing, sources)
    each_vehicle = weights * _SHARES * passing.weight[:, None]
    terms = [np.bincount(places.ravel(), (each_vehicle * its[:, None]).ravel(), count) for its in passing.terms.T]
    may_be_truck, variance = passing.truck > 0, passing.variance
    of_cars = np.bincount(places.ravel(), (each_vehicle * (variance * ~may_be_truck)[:, None]).ravel(), count)
    trucks, places, weights = passing.only(may_be_truck), places[may_be_truck], weights[may_be_truck]
    mean_squared = (TUNING.mean_over_scatter * (trucks.truck + _CAR_SD) * trucks.multiple) ** 2
    moments = np.multiply.outer(mean_squared + trucks.variance, _SAME_NODE)
    moments -= np.multiply.outer(mean_squared, np.outer(_SHARES, _SHARES))
    moments *= trucks.weight[:, None, None] * weights[:, :, None] * weights[:, None, :]
    pairs = places[:, :, None] * count + places[:, None, :]
    of_trucks = np.bincount(pairs.ravel(), moments.ravel(), count**2).reshape(count, count)
    return Sources(np.column_stack(terms), np.add(of_trucks, np.diag(of_cars), dtype=float))


def model_of(air: Ticks, ticks: Ints, trails: Floats, sources: Sources) -> Model:
    terms = trails @ sources.terms
    level = WANDER * TUNING.mean_over_scatter * (terms[:, 0] + _CAR_SD * terms[:, 2])
    fading = np.exp(-np.arange(len(air.moved)) / air.per_minute / WANDER_MINUTES)
    wander, means = np.outer(level, level) * fading[abs(ticks[:, None] - ticks)], terms * MEAN_SD
    signal = trails @ sources.covariance @ trails.T + wander + means @ means.T + _OFFSET_SD**2
    return Model(ticks, trails, len(air.moved), means, signal)
