"""`transport.flushed` as tables, one for each dispersion number."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.transit.transport import flushed

_STEPS_A_LENGTH, _LENGTHS = 400, 10
_AS_GOOD_AS_GONE = 1e-6


class Tables(NamedTuple):
    flushed: Floats  # by table and step, from one step below zero
    reach: Floats  # by table: the move after which F is 1
    place: Ints  # of the table for each dispersion number that was given


def tables_for(dispersion: Floats) -> Tables:
    numbers, place = np.unique(dispersion, return_inverse=True)
    tables, reach = zip(*map(_table, numbers.tolist()), strict=True)
    return Tables(np.array(tables), np.array(reach), place)


@lru_cache(maxsize=512)
def _table(dispersion: float) -> tuple[Floats, float]:
    moved = np.arange(-1, _STEPS_A_LENGTH * _LENGTHS) / _STEPS_A_LENGTH
    share = flushed(moved, dispersion)
    gone = (share > 1 - _AS_GOOD_AS_GONE) | (moved >= moved[-2])
    return np.where(gone, 1.0, share), float(moved[gone.argmax()])


def flushed_by(moved: float, table: Floats) -> float:
    """F between the table's steps. Beyond either end it goes on in a straight line."""
    steps = moved * _STEPS_A_LENGTH + 1
    place = np.uint32(np.int32(min(max(steps, 0.0), len(table) - 2.0)))
    return float(table[place] + (steps - place) * (table[place + 1] - table[place]))
