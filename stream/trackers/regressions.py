"""The rows that an hour adds to each class regression."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, divide
from ingest.config.splits import Split
from stream.hours import VALUE, Hours
from stream.methods import transit
from stream.methods.outcome import FACTOR_UNIT, Key


@dataclass(frozen=True)
class ClassRows:
    """Classes that emit nothing have no column. Hours that cannot be used are NaN."""

    key: Key
    split: str
    terms: Floats
    vehicles: Floats  # by hour and class
    valued: bool  # whether the result has a value in any of these hours


def class_rows(hours: Hours, splits: dict[str, Split]) -> Iterator[ClassRows]:
    for parts, rows in hours.of_kind("value"):
        if (key := Key(*parts)).unit != FACTOR_UNIT:
            continue
        for name, split in splits.items():
            emits = np.array([each.emits for each in split.values()])
            mix = hours.evidence.get(("mix", name), np.full((len(rows), len(split) + 1), np.nan))
            shares = mix[:, 1:][:, emits]
            if key.method == transit.METHOD:
                absent = np.full((len(rows), 1, len(split) + 3), np.nan)
                terms = hours.evidence.get(("parcels", key.segment, key.quantity, name), absent)
                terms = terms[:, :, np.append(emits, [True] * 3)]
            else:
                terms = divide(np.column_stack([shares, rows[:, VALUE]]), shares.sum(axis=1, keepdims=True))
            vehicles = mix[:, :1] * shares
            unusable = (
                np.isnan(vehicles).any(axis=1)
                | np.isnan(rows[:, VALUE])
                | np.isnan(terms).reshape(len(rows), -1).any(axis=1)
            )
            terms[unusable], vehicles[unusable] = np.nan, np.nan
            yield ClassRows(key, name, terms, vehicles, not np.isnan(rows[:, VALUE]).all())
