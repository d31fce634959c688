"""An hour's rows in the class regressions: each parcel's excess against the trails of each class's vehicles."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import total
from analytics.native.matrices import triangles
from analytics.transit.fleet import TRUCK_SCATTER, Fleet
from analytics.transit.parcels import Parcels, gained, pool
from analytics.transit.transport import EVEN


def fill_class_rows(
    parcels: Parcels, fleet: Fleet, split_starts: Ints, excess: Floats, quantities: Ints, rows: Floats
) -> None:
    """`rows` is by quantity, split, row and term. Terms: the classes, the unidentified, a constant, the excess."""
    first, count = parcels.first_in_hour, parcels.end_in_hour - parcels.first_in_hour
    weights, pooled = np.empty(count), np.zeros((len(quantities), len(parcels.flux)))
    for at in range(count):
        weights[at] = _weight(parcels, fleet, first + at)
    for place in range(len(quantities)):
        pool(parcels, excess[quantities[place]], pooled[place])
    for split in range(len(split_starts) - 1):
        if np.isnan(total(fleet.classes[split_starts[split]])):
            continue
        unknowns = split_starts[split + 1] - split_starts[split] + 1
        columns = np.empty((unknowns + len(quantities), count))
        for at in range(count):
            for term in range(unknowns - 1):
                columns[term, at] = weights[at] * gained(
                    parcels, EVEN, first + at, fleet.classes[split_starts[split] + term]
                )
            columns[unknowns - 1, at] = weights[at]
            for place in range(len(quantities)):
                columns[unknowns + place, at] = weights[at] * pooled[place, first + at]
        found = np.zeros((len(quantities), unknowns + 1, unknowns + 1))
        triangles(columns, unknowns, found)
        for place in range(len(quantities)):
            for row in range(unknowns + 1):
                for term in range(unknowns + 1):
                    rows[quantities[place], split, row, term] = found[place, row, term]


def _weight(parcels: Parcels, fleet: Fleet, parcel: int) -> float:
    """One over its expected error, by its vehicles alone: by its air, high emitters would be hidden."""
    trail, expected = parcels.kernels[EVEN, parcel], TRUCK_SCATTER**2
    for minute in range(max(parcels.first[parcel], 0), parcels.end[parcel]):
        expected += trail[minute] * (trail[minute] * fleet.own[minute] + 2 * trail[minute + 1] * fleet.shared[minute])
    return float(1 / np.sqrt(expected))
