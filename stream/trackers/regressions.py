"""The rows that an hour adds to each class regression."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats, divide
from ingest.config.splits import Split
from stream.evidence_kinds import Mix, ParcelTerms, Values
from stream.hours import Hours
from stream.methods import transit
from stream.methods.outcome import Key


@dataclass(frozen=True)
class ClassRows:
    """For the hours that can be `used`. Classes that emit nothing have no column."""

    key: Key
    split: str
    used: Bools | slice
    terms: Floats
    vehicles: Floats  # by hour and class
    valued: bool  # whether the result has a value in any hour


def class_rows(hours: Hours, splits: dict[str, Split]) -> Iterator[ClassRows]:
    factors = {each.key: each.value for each in hours.all_of(Values) if each.key.is_factor}
    count = len(hours.hour)
    for name, split in splits.items():
        emits = [each.emits for each in split.values()]
        mix = hours.get(Mix, name) or Mix(name, np.full(count, np.nan), np.full((count, len(split)), np.nan))
        shares, absent = mix.shares[:, emits], np.full((count, 1, len(split) + 3), np.nan)
        vehicles, emitting = mix.vehicles[:, None] * shares, divide(1, shares.sum(axis=1, keepdims=True))
        counted = ~np.isnan(vehicles).any(axis=1)
        for key, value in factors.items():
            if key.method == transit.METHOD:
                parcels = hours.get(ParcelTerms, key.segment, key.quantity, name)
                terms = parcels.terms if parcels else absent
                terms = terms if all(emits) else terms[:, :, emits + [True] * 3]
            else:
                terms = np.concatenate([shares, value[:, None]], axis=1) * emitting
            valued = ~np.isnan(value)
            usable = counted & valued & ~np.isnan(terms.reshape(len(terms), -1).sum(axis=1))
            used = slice(None) if usable.all() else usable
            yield ClassRows(key, name, used, terms[used], vehicles[used], bool(valued.any()))
