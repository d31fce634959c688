"""The step that a vehicle leaves at a station as it passes."""

import numpy as np

from analytics.arrays import Floats, divide

_TIMING_FLOOR_MINUTES = 0.2


def steps_at(level: Floats, minute: Floats, timing: float) -> tuple[Floats, Floats]:
    """For vehicles that pass at these minutes, give or take `timing`: the rise at each, and its fit in time.

    A step within a minute is split between two differences of the minute means, in the proportion that dates it.
    """
    rises = np.nan_to_num(np.diff(level, prepend=np.nan)).clip(0)  # each at the start of its minute
    height, late = rises[:-1] + rises[1:], divide(rises[1:], rises[:-1] + rises[1:])
    near = (minute.astype(np.int64)[:, None] + np.arange(-1, 2)).clip(0, len(height) - 1)
    apart = np.nan_to_num(near + late[near] - minute[:, None], nan=np.inf) / np.hypot(timing, _TIMING_FLOOR_MINUTES)
    fit = np.exp(-(apart.clip(-30, 30) ** 2) / 2)
    best = (np.arange(len(minute)), (height[near] * fit).argmax(axis=1))
    return height[near][best], fit[best]
