"""The primary NO2 fraction as a slope (Clapp and Jenkin 2001).

NO2 + O3 = background + f · NOx, all in ppb. An offset between analysers goes into the constant. The
background oxidant must be unrelated to NOx.
"""

import numpy as np
from scipy.special import stdtrit

from analytics.arrays import Bools, Floats
from analytics.hourly.scatter import MIN_READINGS, independent_minutes, mean_product, readings, variance_of
from analytics.native.compiled import compiled
from analytics.native.loops import mean

MIN_NOX_SPREAD_PPB = 5.0


def slopes(nox_ppb: Floats, oxidant_ppb: Floats) -> tuple[Floats, Floats, Bools]:
    """Each row's least-squares slope, half its 95 % interval, and whether it has too few separate readings.

    NaN, which both must share, is a missing minute. The slope is NaN where the standard deviation of NOx is under
    MIN_NOX_SPREAD_PPB: noise would decide it.
    """
    slope, error, freedom, count = _lines(nox_ppb, oxidant_ppb)
    return slope, stdtrit(freedom, 0.975) * error, count < MIN_READINGS


@compiled
def _lines(nox_ppb: Floats, oxidant_ppb: Floats) -> Floats:
    found, residuals = np.full((4, len(nox_ppb)), np.nan), np.empty(nox_ppb.shape[1])
    for row in range(len(nox_ppb)):
        x, y = nox_ppb[row], oxidant_ppb[row]
        variance, found[3, row] = variance_of(x), readings(x)
        if variance >= MIN_NOX_SPREAD_PPB**2:
            slope = mean_product(x, mean(x), y, mean(y)) / variance
            for at in range(len(x)):
                residuals[at] = y[at] - slope * x[at]
            freedom = max(independent_minutes(residuals) - 2, 2.0)
            found[0, row], found[2, row] = slope, freedom
            found[1, row] = np.sqrt(variance_of(residuals) / (variance * freedom))
    return found
