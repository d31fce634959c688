"""Array types, and arithmetic in which a missing value is NaN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytics.native.compiled import compiled

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """The quotient, NaN where the denominator is zero."""
    bottom = np.asarray(denominator, float)
    return np.asarray(numerator / (bottom if bottom.all() else np.where(bottom == 0, np.nan, bottom)), float)


def or_else(values: Floats, otherwise: float) -> Floats:
    """With this in place of NaN. For short arrays, numpy's `nan_to_num` takes ten times as long."""
    return np.where(np.isnan(values), otherwise, values)


def mean_of_present(values: Floats, axis: int = -1) -> Floats:
    """The mean of the values that are not NaN; NaN where there are none."""
    absent = np.isnan(values)
    if values.size and not absent.any():
        return np.asarray(values.sum(axis) / values.shape[axis])
    return divide(np.where(absent, 0, values).sum(axis), (~absent).sum(axis))


def running_mean(values: Floats, width: float) -> Floats:
    """Along the last axis: the mean of the values present within `width` places around each. A NaN stays one."""
    if width <= 1:
        return values
    away, present = np.arange(-int(width / 2 + 0.5), int(width / 2 + 0.5) + 1), ~np.isnan(values)
    weights = (width / 2 + 0.5 - abs(away)).clip(0, 1)
    sums, counts = (
        np.apply_along_axis(np.convolve, -1, each, weights, "same") for each in (or_else(values, 0), present)
    )
    return divide(sums, counts * present)


@compiled
def bridge_gaps(values: Floats, reach: int) -> Floats:
    """Give each NaN the nearest value at most `reach` places away, the earlier one on a tie."""
    bridged, last = np.full(len(values), np.nan), -len(values) - 2 * reach - 1
    for at in range(len(values)):
        if not np.isnan(values[at]):
            for gap in range(max((last + at) // 2 + 1, at - reach, 0), at):
                bridged[gap] = values[at]
            last = at
        if at - last <= reach:
            bridged[at] = values[last]
    return bridged
