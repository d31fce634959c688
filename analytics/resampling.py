"""Readings at any pace, from one a second to one an hour, onto a grid of minutes.

A stamp marks the start of a reading's interval. The interval's length is inferred from the readings of
the hours nearby and from nothing else, so a short window of the data gives the same grid as all of it.
"""

import numpy as np

from analytics.arrays import Floats, Ints, divide

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
_JITTER = 1.5  # a gap up to this many intervals is an unsteady clock, not a missing reading
_ENOUGH_GAPS = 5
_HOURS_CONSULTED = range(-3, 2)


def pace_ms(time_ms: Ints, first_hour: int, hours: int) -> Floats:
    """For each hour, the shortest median gap between readings in the hours around it; inf with no gap to go by."""
    gap = np.diff(time_ms)
    usable = (gap > 0) & (gap <= _JITTER * HOUR_MS)
    gap, hour = np.minimum(gap[usable], HOUR_MS), time_ms[:-1][usable] // HOUR_MS - first_hour
    counts = np.bincount(hour, minlength=hours)
    ordered = np.sort(hour * 2 * HOUR_MS + gap) % (2 * HOUR_MS)
    median = np.full(hours, np.inf)
    # In an hour of few gaps the longest stands for it, so that a stray reading does not set the pace.
    middle = np.cumsum(counts) - np.where(counts < _ENOUGH_GAPS, 1, counts - counts // 2)
    median[counts > 0] = ordered[middle[counts > 0]]
    margin = len(_HOURS_CONSULTED)
    padded = np.pad(median, margin, constant_values=np.inf)
    pace: Floats = np.min([padded[margin + shift :][:hours] for shift in _HOURS_CONSULTED], axis=0)
    return pace


def intervals_ms(time_ms: Ints, pace: Floats) -> Ints:
    """How long each reading lasts, given the pace at each. With none, it is an hour if stamped on one, or a minute."""
    usual = np.where(np.isinf(pace), np.where(time_ms % HOUR_MS == 0, HOUR_MS, MINUTE_MS), pace)
    gap = np.diff(time_ms, append=np.inf)
    return np.where(gap <= _JITTER * usual, gap, usual).astype(np.int64)


class MinuteSpread:
    """How readings overlap the minutes from `start_ms` on."""

    def __init__(self, time_ms: Ints, interval_ms: Ints, start_ms: int, minutes: int) -> None:
        begin, end = time_ms - start_ms, time_ms - start_ms + interval_ms
        first = begin // MINUTE_MS
        touched = (end - 1) // MINUTE_MS - first + 1
        self._reading = np.repeat(np.arange(len(begin)), touched)
        self._minute = np.arange(touched.sum()) + np.repeat(first - (np.cumsum(touched) - touched), touched)
        opens = self._minute * MINUTE_MS
        overlap = np.minimum(end[self._reading], opens + MINUTE_MS) - np.maximum(begin[self._reading], opens)
        self._weight = np.where(self._minute >= 0, overlap / MINUTE_MS, 0)
        self._minute = self._minute.clip(0)
        self._minutes = minutes

    def total(self, values: Floats) -> Floats:
        """Each minute's sum of value times the share of the minute that its reading covers."""
        return np.bincount(self._minute, self._weight * values[self._reading], self._minutes)[: self._minutes].astype(
            float
        )

    def mean(self, values: Floats, cover: float = 0.5) -> Floats:
        """Each minute's time-weighted mean; NaN unless readings that are not NaN `cover` enough of it."""
        present = ~np.isnan(values)
        covered = self.total(present.astype(float))
        return divide(self.total(np.where(present, values, 0)), np.where(covered > cover - 1e-9, covered, 0))
