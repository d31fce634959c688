"""The step that a vehicle leaves at a station as it passes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Floats, divide, mean_of_present

LONGEST_READING_MS = 90_000  # that can show a step
LAGS_MINUTES = np.arange(-20, 21)
_TIMING_FLOOR_MINUTES = 0.2
_MIN_MINUTES = 40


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


def lag_scores(level: Floats, minute: Floats, weight: Floats, first: int, hours: int) -> Floats:
    """By hour from minute `first`, and by lag: r·√n of the level's rises on the vehicles stamped that much later.

    Where the two are unrelated, a score is about standard normal. It peaks at the lag by which the stamps are ahead.
    """
    reach = int(LAGS_MINUTES[-1])
    # A rise from one minute's mean to the next is that of the vehicles around the boundary between them.
    boundary = np.round(minute).astype(np.int64)
    inside = (boundary >= 0) & (boundary < len(level))
    passing = np.bincount(boundary[inside], weight[inside], len(level))
    rise = np.diff(level, prepend=np.nan)[first : first + 60 * hours].reshape(hours, 60)
    known = ~np.isnan(rise)
    rise = np.nan_to_num(rise - mean_of_present(rise)[:, None])
    lagged = sliding_window_view(passing[first - reach : first + 60 * hours + reach], len(LAGS_MINUTES))
    vehicles = lagged.reshape(hours, 60, -1) * known[:, :, None]
    count = known.sum(axis=1, keepdims=True)
    spread = (vehicles**2).sum(axis=1) - vehicles.sum(axis=1) ** 2 / count.clip(1)
    scale = np.sqrt(spread.clip(0) * (rise**2).sum(axis=1, keepdims=True) / count.clip(1))
    scores = divide(np.einsum("hm,hml->hl", rise, vehicles), scale)
    return np.where((count >= _MIN_MINUTES) & (scale > 1e-9).any(axis=1, keepdims=True), np.nan_to_num(scores), np.nan)
