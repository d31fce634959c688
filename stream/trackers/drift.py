"""Lasting changes in a class factor, by river's ADWIN over a stream of short fits."""

from collections import deque
from math import isnan
from statistics import fmean, median

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import day_starts
from ingest.config.splits import BUILT_IN_SPLITS
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows

_SPLIT = "hddv"
_MIN_INDEPENDENCE = 0.1
_MIN_VEHICLES = 2  # of each class, for an hour to be fitted alone
_SCALE_FROM = 12  # fits
_SCALE = 100  # ADWIN's bound has a term made for values from 0 to 1, which this makes negligible
_FURTHEST = 6  # times the usual value: one gross emitter is no drift
_CHANGE_THAT_MATTERS = 0.15


class _Stream:
    def __init__(self, fits_a_day: int) -> None:
        from river import drift  # takes over a second, and only the process that computes needs it

        # Nothing shorter than a day is compared, or the daily cycle would be drift.
        self._detector = drift.ADWIN(clock=1, min_window_length=max(fits_a_day, 5))
        self._unit = 0.0
        self._first: list[float] = []
        self._latest: deque[float] = deque(maxlen=max(2 * fits_a_day, 5))

    def update(self, factor: float) -> tuple[float, float] | None:
        """The factor before and after, if it has now changed."""
        if not self._unit:
            self._first.append(abs(factor))
            self._unit = median(self._first) / _SCALE if len(self._first) >= _SCALE_FROM else 0.0
            return None
        before = self._detector.estimation
        self._latest.append(min(max(factor / self._unit, -_FURTHEST * _SCALE), _FURTHEST * _SCALE))
        self._detector.update(self._latest[-1])
        if self._detector.drift_detected and abs((after := fmean(self._latest)) - before) > _CHANGE_THAT_MATTERS * abs(
            before
        ):
            return before * self._unit, after * self._unit
        return None


class Drift:
    def __init__(self) -> None:
        self._streams: dict[tuple[Key, str], _Stream] = {}
        self._found: list[tuple[object, ...]] = []

    def learn(self, rows: ClassRows, hour: Ints, day: Ints) -> None:
        used = (rows.vehicles >= _MIN_VEHICLES).all(axis=1) if rows.terms.ndim == 3 else ~np.isnan(rows.vehicles[:, 0])
        if rows.split != _SPLIT or rows.key.method == "tracer" or not used.any():
            return
        by_hour = rows.terms.ndim == 3
        terms = rows.terms[used][..., [0, 1, -1]].reshape(used.sum(), -1, 3)
        # Parcels can tell the classes apart within an hour; hourly values take a day.
        starts = np.arange(used.sum()) if by_hour else day_starts(day[used])
        factors = _solve(np.add.reduceat(np.einsum("hri,hrj->hij", terms, terms), starts))
        for name, column in zip(BUILT_IN_SPLITS[_SPLIT], factors.T, strict=True):
            if (rows.key, name) not in self._streams:
                self._streams[rows.key, name] = _Stream(24 if by_hour else 1)
            for at, factor in zip(hour[used][starts].tolist(), column.tolist(), strict=True):
                if not isnan(factor) and (change := self._streams[rows.key, name].update(factor)):
                    self._found.append((at, rows.key.segment, name, *rows.key[1:], *change, rows.key.unit))

    def methods(self) -> set[str]:
        return {key.method for key, _ in self._streams}

    def table(self) -> pd.DataFrame:
        columns = ["hour", "segment", "class", "quantity", "method", "before", "after", "unit"]
        return pd.DataFrame(sorted(self._found), columns=columns).astype({"hour": "int64"})


def _solve(moments: Floats) -> Floats:
    """Two factors from each block's sums of products; NaN where the classes cannot be told apart."""
    xx, xy = moments[:, :2, :2], moments[:, :2, 2:]
    apart = np.linalg.det(xx) > _MIN_INDEPENDENCE**2 * xx[:, 0, 0] * xx[:, 1, 1]
    factors = np.full((len(moments), 2), np.nan)
    factors[apart] = np.linalg.solve(xx[apart], xy[apart])[:, :, 0]
    return factors
