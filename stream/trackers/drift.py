"""Lasting changes in a class factor, by river's ADWIN over a stream of short fits."""

from collections import deque
from collections.abc import Iterator
from statistics import fmean, median

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints
from analytics.estimators.intervals import day_starts
from ingest.config.splits import BUILT_IN_SPLITS
from stream.alerts.alert import Alert
from stream.alerts.trends import Change, drift_alerts
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows
from stream.trackers.tracker import Days, Doubts, Tracker

_SPLIT = "hddv"
_MIN_INDEPENDENCE = 0.1
_MIN_VEHICLES = 2  # of each class, for an hour to be fitted alone
_SCALE_FROM = 12  # fits
_SCALE = 100  # ADWIN's bound has a term made for values from 0 to 1, which this makes negligible
_FURTHEST = 6  # times the usual value: one gross emitter is no drift
_USUAL_SPEED_WITHIN = 0.15  # in its logarithm
_CHANGE_THAT_MATTERS = 0.15


class _Stream:
    def __init__(self, fits_a_day: int) -> None:
        from river import drift  # takes over a second, and only the process that computes needs it

        # Nothing shorter than a day is compared, or the daily cycle would be drift.
        self._detector = drift.ADWIN(clock=1, min_window_length=max(fits_a_day, 5))
        self._unit = 0.0
        self._first: list[float] = []
        self._latest: deque[float] = deque(maxlen=max(2 * fits_a_day, 5))

    def changes(self, hours: Ints, factors: Floats) -> Iterator[tuple[int, float, float]]:
        """Learns them, and gives the hour of each change, with the factor before and after."""
        hours, factors, learnt = hours[~np.isnan(factors)], factors[~np.isnan(factors)], 0
        while not self._unit and learnt < len(factors):
            self._first.append(abs(float(factors[learnt])))
            self._unit = median(self._first) / _SCALE if len(self._first) >= _SCALE_FROM else 0.0
            learnt += 1
        scaled = (factors[learnt:] / self._unit).clip(-_FURTHEST * _SCALE, _FURTHEST * _SCALE)
        detector, latest = self._detector, self._latest
        for hour, value in zip(hours[learnt:].tolist(), scaled.tolist(), strict=True):
            before = detector.estimation
            latest.append(value)
            detector.update(value)
            if detector.drift_detected and abs((after := fmean(latest)) - before) > _CHANGE_THAT_MATTERS * abs(before):
                yield hour, before * self._unit, after * self._unit


class Drift(Tracker):
    def __init__(self) -> None:
        self._streams: dict[tuple[Key, str], _Stream] = {}
        self._found: list[Change] = []

    def learn(self, days: Days) -> None:
        # A queue raises every factor, and is no drift.
        log_speed = days.log_speed[0]
        flowing = ~(abs(log_speed - days.of_the_day(log_speed, "median")) > _USUAL_SPEED_WITHIN)
        for rows in days.class_rows:
            self._learn(rows, days.hour, days.day, flowing)

    def _learn(self, rows: ClassRows, hour: Ints, day: Ints, flowing: Bools) -> None:
        if rows.split != _SPLIT or rows.key.method == "tracer":
            return
        by_hour = rows.terms.ndim == 3
        if not (used := (rows.vehicles >= _MIN_VEHICLES * by_hour).all(axis=1) & flowing[rows.used]).any():
            return
        terms = rows.terms[used][..., [0, 1, -1]].reshape(used.sum(), -1, 3)
        # Parcels can tell the classes apart within an hour; hourly values take a day.
        starts = np.arange(len(terms)) if by_hour else day_starts(day[rows.used][used])
        moments = terms.swapaxes(1, 2) @ terms
        factors = _solve(moments if by_hour else np.add.reduceat(moments, starts))
        for name, column in zip(BUILT_IN_SPLITS[_SPLIT], factors, strict=True):
            if (rows.key, name) not in self._streams:
                self._streams[rows.key, name] = _Stream(24 if by_hour else 1)
            for at, before, after in self._streams[rows.key, name].changes(hour[rows.used][used][starts], column):
                self._found.append(Change(at, rows.key.segment, name, *rows.key[1:], before, after, rows.key.unit))

    def alerts(self) -> Iterator[Alert]:
        return drift_alerts(sorted(self._found), {key.method for key, _ in self._streams})

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        columns = ["class" if each == "name" else each for each in Change._fields]
        table = pd.DataFrame(sorted(self._found), columns=columns)
        return {"drift": table if len(table) else table.assign(hour=np.zeros(0, np.int64))}


def _solve(moments: Floats) -> tuple[Floats, Floats]:
    """Two factors from each block's sums of products; NaN where the classes cannot be told apart."""
    (first, shared, with_first), (_, second, with_second), _ = moments.T
    determinant = first * second - shared**2
    determinant = np.where(determinant > _MIN_INDEPENDENCE**2 * first * second, determinant, np.nan)
    return (second * with_first - shared * with_second) / determinant, (
        first * with_second - shared * with_first
    ) / determinant
