"""Offsets between a segment's two analysers: the part of the air's gain that does not go with the traffic."""

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.classes import CONSTANT, is_offset, offset
from analytics.estimators.intervals import Estimate, day_starts
from analytics.estimators.least_squares import LeastSquares
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.alerts.alert import Episode, Episodes
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows


class _Offset:
    """It forgets, so that a new offset shows after years of none."""

    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self.fit = LeastSquares(rows.terms.shape[-1] - 1, half_life_days)
        self.level = LeastSquares(1, half_life_days)  # the weighted mean of the excess
        self.episodes = Episodes()

    def estimate(self) -> tuple[Estimate, float]:
        found = offset(self.fit, 2)
        return found, np.nan if np.isnan(found.value) else float(self.level.fit().coefficients[0])


class Offsets:
    def __init__(self, site: Site) -> None:
        self._area_m2, self._half_life_days = site.area_m2 or np.nan, site.recent_half_life_days
        self._segments = set(site.segments)
        self._offsets: dict[Key, _Offset] = {}

    def learn(self, rows: ClassRows, hour: Ints, day: Ints) -> None:
        if rows.split != "hddv" or rows.terms.ndim != 3 or not (used := ~np.isnan(rows.vehicles[:, 0])).any():
            return
        if rows.key.segment not in self._segments:  # of earlier settings
            return
        if rows.key not in self._offsets:
            self._offsets[rows.key] = _Offset(rows, self._half_life_days)
        each = self._offsets[rows.key]
        for one_day in np.split(np.flatnonzero(used), day_starts(day[used])[1:]):
            # Judged when the next day begins: a day's first hours alone would make it flicker.
            found, mean_excess = each.estimate()
            detected, gone = (
                is_offset(found, mean_excess),
                not np.isnan(found.value) and not is_offset(found, mean_excess, 0.5),
            )
            size = np.array([abs(found.value) / self._area_m2])
            each.episodes.learn(hour[one_day[:1]] * float(HOUR_MS), size, np.array([detected]), np.array([gone]))
            each.fit.update(rows.terms[one_day], day[one_day])
            each.level.update(rows.terms[one_day][:, :, CONSTANT - 1 :], day[one_day])

    def episodes(self) -> dict[Key, list[Episode]]:
        return {key: each.episodes.found for key, each in self._offsets.items()}

    def table(self) -> pd.DataFrame:
        rows = []
        for key, each in self._offsets.items():
            found, mean_excess = each.estimate()
            if not np.isnan(found.value):
                ugm3 = [value / self._area_m2 for value in (found.value, found.low, found.high, mean_excess)]
                rows.append((*key, *ugm3, "ug/m3", is_offset(found, mean_excess)))
        return pd.DataFrame(rows, columns=[*Key._fields, "value", "low", "high", "mean_increment", "unit", "detected"])
