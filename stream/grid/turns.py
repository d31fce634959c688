"""Air that may have turned within a long reading of the flowmeter, whose mean hides it."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from analytics.arrays import Bools, Floats, or_else
from analytics.resampling import MINUTE_MS
from analytics.transit.constants import LONGEST_READING_MINUTES

_REMEMBERED_MINUTES = 241  # odd, and within the engine's reach
_SLOW_SHARE = 0.5  # of the fastest air in that time
_LONGEST_REACH_MINUTES = 60


def may_have_turned(velocity_m_s: Floats, pace_ms: Floats, still_m_s: float) -> Bools:
    """The minutes of long readings that lie next to a change of sign, or are slow where the air has lately turned."""
    found, is_long = np.zeros(len(pace_ms), bool), pace_ms > LONGEST_READING_MINUTES * MINUTE_MS
    if not is_long.any():
        return found
    both_ways = or_else(np.array([velocity_m_s, -velocity_m_s]), 0)
    reach = np.minimum(np.ceil(pace_ms / MINUTE_MS), _LONGEST_REACH_MINUTES)
    for minutes in np.unique(reach[is_long]).astype(int).tolist():
        found |= (reach == minutes) & (maximum_filter1d(both_ways, 2 * minutes + 1).min(axis=0) > 0)
    lately = maximum_filter1d(both_ways, _REMEMBERED_MINUTES, origin=_REMEMBERED_MINUTES // 2, mode="nearest")
    found |= (lately.min(axis=0) > 0) & (abs(velocity_m_s) < _SLOW_SHARE * lately.max(axis=0))
    return found & is_long & (abs(velocity_m_s) >= still_m_s)
