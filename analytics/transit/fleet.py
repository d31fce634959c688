"""What is assumed of the vehicles of a stretch of time before looking at the air.

The assumptions are of relative size only. They decide how exhaust near the ends of an hour is shared out, not how
much there is.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import add_to, clipped, known_or, total
from analytics.transit.passing import Passing

TRUCK_SCATTER, _OTHER_LARGE_SCATTER = 30.0, 5.0  # between vehicles of a kind, in multiples of that between cars
_MEAN_SQUARE_PER_VARIANCE = 5.0  # for emissions that scatter by half their mean
_MEAN_UNKNOWN_TO = (100.0, 5 * TRUCK_SCATTER, 3 * _OTHER_LARGE_SCATTER)  # of all, trucks, other large ones


class Fleet(NamedTuple):
    """Arrays are by minute. A vehicle is shared between the starts of the minutes on either side of it."""

    passing: Floats
    passing_in_hour: Floats
    classes: Floats  # by column first, as in `Sightings`; NaN where the mix is not known
    means: Floats  # three rows: what each unknown mean could add
    own: Floats  # the variance of a minute's emissions, from the differences between single vehicles
    shared: Floats  # and their covariance with the next minute's
    with_hour: Floats  # the covariance with the hour's emissions
    of_hour: float  # whose variance is this
    vehicles: float  # in the hour


def fleet_of(passing: Passing, split_starts: Ints, minutes: int, start: int) -> Fleet:
    """For the hour from minute `start` of so many."""
    sorts, starts, timing = len(passing.chances), minutes + 1, passing.timing
    variance, sizes = _sizes(passing.chances, split_starts)
    by_sort, in_hour, shared = np.zeros((sorts, starts)), np.zeros((sorts, starts)), np.zeros(starts)
    blur, of_hour, pace = _MEAN_SQUARE_PER_VARIANCE * timing**2, 0.0, 1 / passing.crossing
    for at in range(len(passing.minute)):
        minute, count, sort = passing.minute[at], passing.count[at], passing.sort[at]
        before = min(int(minute), minutes - 1)
        late = minute - before
        by_sort[sort, before] += count * (1 - late)
        by_sort[sort, before + 1] += count * late
        shared[before] += count * variance[sort] * (late * (1 - late) - blur)
        if -timing < minute - start < 60 + passing.crossing + timing:
            share = _share_in_hour(minute - start, pace)
            misplaced = _share_in_hour(minute - start + timing, pace) - _share_in_hour(minute - start - timing, pace)
            in_hour[sort, before] += count * share * (1 - late)
            in_hour[sort, before + 1] += count * share * late
            of_hour += count * variance[sort] * (share**2 + _MEAN_SQUARE_PER_VARIANCE * (misplaced / 2) ** 2)

    every, own, with_hour, vehicles = np.full(starts, 1e-6), np.zeros(starts), np.zeros(starts), 0.0
    classes, means, hour_means = np.zeros((passing.chances.shape[1], starts)), np.zeros((3, starts)), np.zeros(3)
    for sort in range(sorts):
        if total(by_sort[sort]):
            add_to(every, 1.0, by_sort[sort])
            add_to(own, variance[sort], by_sort[sort])
            add_to(with_hour, variance[sort], in_hour[sort])
            add_to(hour_means, total(in_hour[sort]), sizes[sort])
            vehicles += total(in_hour[sort])
            for mean in range(3):
                add_to(means[mean], sizes[sort, mean], by_sort[sort])
            for column in range(len(classes)):
                add_to(classes[column], passing.chances[sort, column], by_sort[sort])
    for mean in range(3):
        add_to(with_hour, hour_means[mean], means[mean])
        of_hour += hour_means[mean] ** 2
    add_to(own, -1.0, shared)
    add_to(own[1:], -1.0, shared)
    every_in_hour = np.empty(starts)
    for at in range(starts):
        every_in_hour[at] = every[at] * _share_in_hour(at - start + 0.0, pace)
    return Fleet(every, every_in_hour, classes, means, own, shared, with_hour, of_hour, vehicles)


def _share_in_hour(outlet_minute: float, crossings_a_minute: float) -> float:
    """Of a vehicle's way through the segment."""
    return clipped(outlet_minute * crossings_a_minute, 0.0, 1.0) - clipped(
        (outlet_minute - 60) * crossings_a_minute, 0.0, 1.0
    )


def _sizes(chances: Floats, split_starts: Ints) -> tuple[Floats, Floats]:
    """By sort: a vehicle's variance, and its part in each of the three means."""
    variance, sizes = np.empty(len(chances)), np.empty((len(chances), 3))
    for sort in range(len(chances)):
        truck = known_or(chances[sort, split_starts[0]], 0.0)
        heavy, diesel = known_or(chances[sort, split_starts[1]], 0.0), known_or(chances[sort, split_starts[2]], 0.0)
        other_large = clipped(heavy + diesel - 2 * truck, 0.0, 1.0)
        hidden_truck = truck * (1 - truck) * (_MEAN_SQUARE_PER_VARIANCE - 1)
        variance[sort] = 1 + (truck + hidden_truck) * TRUCK_SCATTER**2 + other_large * _OTHER_LARGE_SCATTER**2
        sizes[sort, 0], sizes[sort, 1] = _MEAN_UNKNOWN_TO[0], truck * _MEAN_UNKNOWN_TO[1]
        sizes[sort, 2] = other_large * _MEAN_UNKNOWN_TO[2]
    return variance, sizes
