"""Array types, and arithmetic in which a missing value is NaN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """The quotient, NaN where the denominator is zero."""
    bottom = np.asarray(denominator, float)
    return np.asarray(numerator / (bottom if bottom.all() else np.where(bottom == 0, np.nan, bottom)), float)


def mean_of_present(values: Floats, axis: int = -1) -> Floats:
    """The mean of the values that are not NaN; NaN where there are none."""
    absent = np.isnan(values)
    if values.size and not absent.any():
        return np.asarray(values.sum(axis) / values.shape[axis])
    return divide(np.where(absent, 0, values).sum(axis), (~absent).sum(axis))


def median(values: Floats) -> Floats:
    """Along the first axis, of values without NaN. For short arrays, numpy's own takes several times as long."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def bridge_gaps(values: Floats, reach: int) -> Floats:
    """Give each NaN the nearest value at most `reach` places away, the earlier one on a tie."""
    index, present = np.arange(len(values)), ~np.isnan(values)
    if present.all():
        return values.copy()
    far = len(values) + reach + 1
    before = np.maximum.accumulate(np.where(present, index, -far))
    after = np.minimum.accumulate(np.where(present, index, 2 * far)[::-1])[::-1]
    nearest = np.where(index - before <= after - index, before, after)
    return np.where(abs(nearest - index) <= reach, values[nearest.clip(0, len(values) - 1)], np.nan)
