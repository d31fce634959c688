"""Step 2c: an hour's rows in the class regressions."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import total
from analytics.native.matrices import triangles
from analytics.transit.constants import SPEED_POWERS, Tuning
from analytics.transit.fast.parcels import EVEN, Parcels, gained
from analytics.transit.fast.sources import Sources


def fill_class_rows(
    parcels: Parcels, sources: Sources, split_starts: Ints, pooled: Floats, columns: Ints, tuning: Tuning, rows: Floats
) -> None:
    """`pooled` has the excess of each of these `columns` by parcel. `rows` is the hour's part of the solution."""
    first, count = parcels.first_in_hour, parcels.end_in_hour - parcels.first_in_hour
    weights = np.empty(count)
    for at in range(count):
        weights[at] = 1 / np.sqrt(tuning.truck_scatter**2 + _expected_variance(parcels, sources, first + at))
    for split in range(len(split_starts) - 1):
        classes, unidentified = split_starts[split + 1] - split_starts[split] - 1, split_starts[split + 1] - 1
        if np.isnan(total(sources.classes[0, split_starts[split]])):
            continue
        unknowns = SPEED_POWERS * classes + 2
        terms = np.empty((unknowns + len(columns), count))
        for at in range(count):
            for term in range(unknowns - 2):
                by_source = sources.classes[term // classes, split_starts[split] + term % classes]
                terms[term, at] = weights[at] * gained(parcels, EVEN, first + at, by_source)
            terms[unknowns - 2, at] = weights[at] * gained(parcels, EVEN, first + at, sources.classes[0, unidentified])
            terms[unknowns - 1, at] = weights[at]
            for place in range(len(columns)):
                terms[unknowns + place, at] = weights[at] * pooled[place, first + at]
        found = np.zeros((len(columns), unknowns + 1, unknowns + 1))
        triangles(terms, unknowns, found)
        for place in range(len(columns)):
            for row in range(unknowns + 1):
                for term in range(unknowns + 1):
                    rows[columns[place], split, row, term] = found[place, row, term]


def _expected_variance(parcels: Parcels, sources: Sources, parcel: int) -> float:
    trail, variance = parcels.trails[EVEN, parcel], 0.0
    for source in range(parcels.first[parcel], parcels.end[parcel]):
        following = trail[source + sources.ways] if source + sources.ways < len(trail) else 0.0
        variance += trail[source] * (trail[source] * sources.own[source] + 2 * following * sources.shared[source])
    return variance
