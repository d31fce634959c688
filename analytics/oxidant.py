"""The primary NO2 fraction as a slope (Clapp and Jenkin 2001).

NO2 + O3 = background + f · NOx, all in ppb. An offset between analysers goes into the constant. The
background oxidant must be unrelated to NOx.
"""

import numpy as np
from scipy.special import stdtrit

from analytics.arrays import Floats, divide, mean_of_present
from analytics.scatter import independent_minutes, variance_of

MIN_NOX_SPREAD_PPB = 5.0


def slopes(nox_ppb: Floats, oxidant_ppb: Floats) -> tuple[Floats, Floats]:
    """Each row's least-squares slope and half its 95 % interval. NaN, which both must share, is a missing minute.

    The slope is NaN where the standard deviation of NOx is under MIN_NOX_SPREAD_PPB: noise would decide it.
    """
    x, y = (values - mean_of_present(values)[:, None] for values in (nox_ppb, oxidant_ppb))
    variance = np.where(variance_of(x) >= MIN_NOX_SPREAD_PPB**2, variance_of(x), 0)
    slope = divide(mean_of_present(x * y), variance)
    residuals = y - slope[:, None] * x
    freedom = np.maximum(independent_minutes(residuals) - 2, 2)
    return slope, stdtrit(freedom, 0.975) * np.sqrt(divide(variance_of(residuals), variance * freedom))
