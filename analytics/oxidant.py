"""The primary NO2 fraction as a slope (Clapp and Jenkin 2001).

NO2 + O3 = background + f · NOx, all in ppb. An offset between analysers goes into the constant. The
background oxidant must be unrelated to NOx.
"""

import numpy as np

from analytics.arrays import Floats, divide, mean_of_present

MIN_NOX_SPREAD_PPB = 5.0


def slopes(nox_ppb: Floats, oxidant_ppb: Floats) -> Floats:
    """The least-squares slope of each row; NaN, which both arrays must share, marks a missing reading.

    The slope is NaN where the standard deviation of NOx is under MIN_NOX_SPREAD_PPB: noise would decide it.
    """
    x, y = (values - mean_of_present(values)[:, None] for values in (nox_ppb, oxidant_ppb))
    variance = mean_of_present(x * x)
    return divide(mean_of_present(x * y), np.where(variance >= MIN_NOX_SPREAD_PPB**2, variance, 0))
