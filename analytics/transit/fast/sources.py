"""An hour's vehicles, summed at the whole minutes between which their trails are interpolated.

A source is one such minute and one way of driving: source = ways · minute + way, with way 1 against the air.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats
from analytics.native.loops import add_to, clipped, total
from analytics.transit.constants import SPEED_POWERS, Tuning
from analytics.transit.records import Fleet, Spans, Vehicles


class Sources(NamedTuple):
    """Arrays are by source, after any other index."""

    ways: int
    moved: Floats
    lead: Floats
    passing: Floats  # the vehicles
    passing_in_hour: Floats
    classes: Floats  # by power of z and column of `Fleet.chances`
    means: Floats  # what each of the fleet's unknown means adds
    own: Floats  # the variance of the source's emissions, from the differences between single vehicles
    shared: Floats  # and their covariance with those of the same way's next minute
    blur: Floats  # what doubt about the vehicles' times moves between those two
    with_hour: Floats  # the covariance with the hour's emissions
    of_hour: float  # whose variance is this


def sources_of(
    vehicles: Vehicles, first: int, end: int, fleet: Fleet, spans: Spans, hour: int, moved: Floats, tuning: Tuning
) -> Sources:
    """Of the vehicles from row `first` up to row `end`, those count that pass the outlet within the hour's span."""
    origin, start, ways = spans.first_vehicle[hour], spans.start[hour] + 0.0, 1
    for at in range(first, end):
        ways = 2 if vehicles.at_inlet[at] > vehicles.at_outlet[at] else ways
    count, variances = ways * (spans.end_vehicle[hour] - origin + 1), fleet.variance[hour]
    by_sort, in_hour = np.zeros((SPEED_POWERS, len(variances), count)), np.zeros(len(variances))
    sums, of_hour = np.zeros((8, count)), 0.0
    near, lead, passing, passing_in_hour = sums[0], sums[1], sums[2], sums[3]
    own, shared, blur, with_hour = sums[4], sums[5], sums[6], sums[7]
    for at in range(first, end):
        at_inlet, at_outlet, timing = vehicles.at_inlet[at], vehicles.at_outlet[at], vehicles.timing_sd[at]
        if not origin <= at_outlet < spans.end_vehicle[hour]:
            continue
        weight, sort, z = vehicles.weight[at], vehicles.sort[at], vehicles.log_speed[at]
        earlier, late = ways * (int(at_outlet) - origin) + (at_inlet > at_outlet), at_outlet - int(at_outlet)
        enters, crossing = min(at_inlet, at_outlet) - start, max(abs(at_outlet - at_inlet), 1e-6)
        share, variance = _share_in_hour(enters, crossing), weight * variances[sort]
        mean_square = variance * (1 + tuning.mean_over_scatter**2)
        misplaced = (_share_in_hour(enters + timing, crossing) - _share_in_hour(enters - timing, crossing)) / 2
        of_hour += variance * share**2 + mean_square * misplaced**2
        shared[earlier] += variance * late * (1 - late)
        blur[earlier] += mean_square * timing**2
        in_hour[sort] += weight * share
        for source, part in ((earlier, 1 - late), (earlier + ways, late)):
            near[source] += weight
            lead[source] += weight * (at_outlet - at_inlet)  # for now, the sum of the crossing times
            passing_in_hour[source] += weight * share * part
            own[source] += variance * part**2
            with_hour[source] += variance * share * part
            by_sort[0, sort, source] += weight * part
            by_sort[1, sort, source] += weight * part * z
            by_sort[2, sort, source] += weight * part * z * z

    classes, means = np.zeros((SPEED_POWERS, fleet.chances.shape[2], count)), np.zeros((fleet.mean_sd.shape[2], count))
    for sort in range(len(variances)):
        if total(by_sort[0, sort]):
            add_to(passing, 1.0, by_sort[0, sort])
            for power in range(SPEED_POWERS):
                for column in range(classes.shape[1]):
                    if fleet.chances[hour, sort, column]:
                        add_to(classes[power, column], fleet.chances[hour, sort, column], by_sort[power, sort])
    for mean in range(len(means)):
        adds_to_hour = 0.0
        for sort in range(len(variances)):
            add_to(means[mean], fleet.mean_sd[hour, sort, mean], by_sort[0, sort])
            adds_to_hour += fleet.mean_sd[hour, sort, mean] * in_hour[sort]
        add_to(with_hour, adds_to_hour, means[mean])
        of_hour += adds_to_hour**2

    at_source = np.empty(count)
    for source in range(count):
        time = origin + source // ways
        at_inlet = clipped(time - lead[source] / near[source] if near[source] else time, 0.0, len(moved) - 1.0)
        before = min(int(at_inlet), len(moved) - 2)
        at_source[source] = moved[time]
        lead[source] = moved[time] - moved[before] - (at_inlet - before) * (moved[before + 1] - moved[before])
    return Sources(
        ways, at_source, lead, passing, passing_in_hour, classes, means, own, shared, blur, with_hour, of_hour
    )


def _share_in_hour(enters: float, crossing: float) -> float:
    """The share of a vehicle's way that lies in the hour, if it enters the segment so long after the hour's start."""
    return clipped((60 - enters) / crossing, 0.0, 1.0) - clipped(-enters / crossing, 0.0, 1.0)
