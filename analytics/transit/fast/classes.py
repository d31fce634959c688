"""Step 2c: an hour's rows in the class regressions."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import dot, total
from analytics.native.matrices import cholesky, triangles
from analytics.transit.constants import SPEED_POWERS, Tuning
from analytics.transit.fast.parcels import EVEN, Parcels, gained
from analytics.transit.fast.sources import Sources


def fill_class_rows(
    parcels: Parcels,
    sources: Sources,
    scatter: Floats,
    split_starts: Ints,
    pooled: Floats,
    columns: Ints,
    tuning: Tuning,
    rows: Floats,
) -> None:
    """`pooled` has the excess of each of these `columns` by parcel. `rows` is the hour's part of the solution."""
    first, count = parcels.first_in_hour, parcels.end_in_hour - parcels.first_in_hour
    errors = np.zeros((count, count))
    for at in range(count):
        for other in range(at + 1):
            errors[at, other] = scatter[first + at, first + other]
        errors[at, at] += tuning.class_floor * tuning.truck_scatter**2
    cholesky(errors)
    for split in range(len(split_starts) - 1):
        classes, unidentified = split_starts[split + 1] - split_starts[split] - 1, split_starts[split + 1] - 1
        if np.isnan(total(sources.classes[0, split_starts[split]])):
            continue
        unknowns = SPEED_POWERS * classes + 2
        terms = np.empty((unknowns + len(columns), count))
        for at in range(count):
            for term in range(unknowns - 2):
                by_source = sources.classes[term // classes, split_starts[split] + term % classes]
                terms[term, at] = gained(parcels, EVEN, first + at, by_source)
            terms[unknowns - 2, at] = gained(parcels, EVEN, first + at, sources.classes[0, unidentified])
            terms[unknowns - 1, at] = 1
            for place in range(len(columns)):
                terms[unknowns + place, at] = pooled[place, first + at]
        for term in range(len(terms)):
            for at in range(count):
                terms[term, at] = (terms[term, at] - dot(errors[at, :at], terms[term])) / errors[at, at]
        found = np.zeros((len(columns), unknowns + 1, unknowns + 1))
        triangles(terms, unknowns, found)
        for place in range(len(columns)):
            for row in range(unknowns + 1):
                for term in range(unknowns + 1):
                    rows[columns[place], split, row, term] = found[place, row, term]
