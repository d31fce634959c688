"""Array types, and arithmetic in which a missing value is NaN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """The quotient, NaN where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    quotient: Floats = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)
    return quotient


def mean_of_present(values: Floats, axis: int = -1) -> Floats:
    """The mean of the values that are not NaN; NaN where there are none."""
    present = ~np.isnan(values)
    return divide(np.where(present, values, 0).sum(axis), present.sum(axis))


def bridge_gaps(values: Floats, reach: int) -> Floats:
    """Give each NaN the nearest value at most `reach` places away, the earlier one on a tie."""
    index = np.arange(len(values))
    present = ~np.isnan(values)
    far = len(values) + reach + 1
    before = np.maximum.accumulate(np.where(present, index, -far))
    after = np.minimum.accumulate(np.where(present, index, 2 * far)[::-1])[::-1]
    nearest = np.where(index - before <= after - index, before, after)
    return np.where(abs(nearest - index) <= reach, values[nearest.clip(0, len(values) - 1)], np.nan)
