"""Whether the steps come when the trucks pass. A wrong clock or a slow analyser would take all estimates to zero."""

import numpy as np

from analytics.arrays import Floats, Ints, divide, or_else

_MOST_MINUTES = 10
_SIGMAS = 4.5
_LARGEST_RISE = 0.9  # the quantile at which rises are cut off, so that one dirty truck cannot decide


def is_mistimed(minute: Ints, excess: Floats, of_trucks: Floats) -> bool:
    """Whether the excess rises clearly with the trucks' trails at some lag, and more than with no lag.

    The arrays are by tick. Where two series are unrelated, r·√n is about standard normal.
    """
    ticks = np.bincount(minute := minute - minute[0])
    rises, expected = (np.diff(divide(np.bincount(minute, each), ticks)) for each in (excess, of_trucks))
    if (count := np.count_nonzero(~np.isnan(rises))) <= 2 * _MOST_MINUTES:
        return False
    rises, expected = or_else(rises, 0), or_else(expected, 0)
    rises = rises.clip(-(largest := np.quantile(abs(rises), _LARGEST_RISE)), largest)
    by_lag = np.correlate(np.pad(rises, _MOST_MINUTES), expected)
    least = _SIGMAS * np.sqrt((rises @ rises) * (expected @ expected) / count)
    return bool(by_lag.max() > max(least, by_lag[_MOST_MINUTES]))
