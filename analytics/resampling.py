"""Readings at any pace, from one a second to one an hour, onto a grid of minutes.

A stamp marks the start of a reading's interval. The interval's length is inferred from the readings of
the hours nearby and from nothing else, so a short window of the data gives the same grid as all of it.
"""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.flags import Flag, Flags
from analytics.native.compiled import compiled
from analytics.native.loops import ranked

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
_JITTER = 1.5  # a gap up to this many intervals is an unsteady clock, not a missing reading
_ENOUGH_GAPS = 5
_HOURS_BEFORE, _HOURS_AFTER = 3, 1  # that are consulted


@compiled
def pace_ms(time_ms: Ints, first_hour: int, hours: int) -> Floats:
    """For each hour, the shortest median gap between readings in the hours around it; inf with no gap to go by."""
    pace, gaps, count = np.full(hours, np.inf), np.empty(len(time_ms)), 0
    for at in range(1, len(time_ms)):
        gap, hour = time_ms[at] - time_ms[at - 1], time_ms[at - 1] // HOUR_MS - first_hour
        if 0 < gap <= _JITTER * HOUR_MS:
            gaps[count] = min(gap, HOUR_MS)
            count += 1
        if count and (at == len(time_ms) - 1 or time_ms[at] >= (first_hour + hour + 1) * HOUR_MS):
            # In an hour of few gaps the longest stands for it, so that a stray reading does not set the pace.
            usual = ranked(gaps[:count], count - 1 if count < _ENOUGH_GAPS else count // 2)
            for near in range(max(hour - _HOURS_AFTER, 0), min(hour + _HOURS_BEFORE + 1, hours)):
                pace[near] = min(pace[near], usual)
            count = 0
    return pace


@compiled
def intervals_ms(time_ms: Ints, pace: Floats, first_hour: int) -> Ints:
    """How long each reading lasts, given each hour's pace. With none, it is an hour if stamped on one, or a minute."""
    interval = np.empty(len(time_ms), np.int64)
    for at in range(len(time_ms)):
        usual = pace[time_ms[at] // HOUR_MS - first_hour]
        if usual == np.inf:
            usual = HOUR_MS if time_ms[at] % HOUR_MS == 0 else MINUTE_MS
        gap = time_ms[at + 1] - time_ms[at] if at + 1 < len(time_ms) else np.inf
        interval[at] = gap if gap <= _JITTER * usual else usual
    return interval


@compiled
def on_minutes(
    begin_ms: Ints, interval_ms: Ints, value: Floats, fault: Flags, cover: float, minutes: int
) -> tuple[Floats, Flags, Floats]:
    """Each minute's time-weighted mean, its flag, and the length of its readings. Time counts from the grid's start.

    A mean is NaN unless sound readings `cover` enough of the minute.
    """
    mean, sound, length, heard = np.zeros(minutes), np.zeros(minutes), np.zeros(minutes), np.zeros(minutes)
    flag = np.zeros(minutes, np.uint8)
    for at in range(len(begin_ms)):
        begin, end = begin_ms[at], begin_ms[at] + interval_ms[at]
        minute = max(begin, 0) // MINUTE_MS
        while minute < minutes and minute * MINUTE_MS < end:
            share = (min(end, (minute + 1) * MINUTE_MS) - max(begin, minute * MINUTE_MS)) / MINUTE_MS
            length[minute] += share * interval_ms[at]
            heard[minute] += share
            flag[minute] = max(flag[minute], fault[at])
            if not fault[at] and not np.isnan(value[at]):
                mean[minute] += share * value[at]
                sound[minute] += share
            minute += 1
    for minute in range(minutes):
        enough = sound[minute] > cover - 1e-9
        mean[minute] = mean[minute] / sound[minute] if enough else np.nan
        flag[minute] = 0 if enough else flag[minute] or Flag.LOW_CAPTURE.value
        length[minute] = length[minute] / heard[minute] if heard[minute] > 0.5 - 1e-9 else np.nan
    return mean, flag, length
