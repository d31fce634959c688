"""Offsets between a segment's two analysers: the part of the air's gain that does not go with the traffic."""

from collections.abc import Iterator
from itertools import pairwise
from math import isnan

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.classes import CONSTANT, is_offset, offset
from analytics.estimators.intervals import Estimate, day_starts
from analytics.estimators.least_squares import LeastSquares
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.quantities import quantity_named
from stream.alerts.alert import Alert
from stream.alerts.episodes import Episodes
from stream.alerts.trends import offset_alerts
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRegression, ClassRows
from stream.trackers.tracker import Days, Doubts, Tracker

_QUIET_SHARE = 0.5  # of the day's busiest hour


class _Offset:
    """It forgets, so that a new offset shows after years of none."""

    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self.regression = ClassRegression(rows, half_life_days)
        self.level = LeastSquares(1, half_life_days)  # the weighted mean of the excess
        self.episodes = Episodes()

    def estimate(self) -> tuple[Estimate, float]:
        found = offset(self.regression.fit, 2, self.regression.speeds)
        return found, np.nan if isnan(found.value) else self.level.slope()


class Offsets(Tracker):
    def __init__(self, site: Site) -> None:
        self._area_m2, self._half_life_days = site.area_m2 or np.nan, site.recent_half_life_days
        self._segments = site.segments
        self._offsets: dict[Key, _Offset] = {}

    def learn(self, days: Days) -> None:
        # With no speed, a queue would pass for an offset. So only hours too quiet for a queue are used then.
        vehicles = days.traffic().vehicles
        usable = ~np.isnan(days.log_speed[0]) | (vehicles < _QUIET_SHARE * days.of_the_day(vehicles, "max"))
        for rows in days.class_rows:
            if rows.split == "hddv" and rows.speeds is not None and (own := usable[rows.used]).any():
                self._learn(rows.only(own), days.hour[rows.used][own], days.day[rows.used][own])

    def _learn(self, rows: ClassRows, hour: Ints, day: Ints) -> None:
        if rows.key.segment not in self._segments:  # of earlier settings
            return
        if rows.key not in self._offsets:
            self._offsets[rows.key] = _Offset(rows, self._half_life_days)
        each = self._offsets[rows.key]
        levels, starts, verdicts = rows.terms[:, :, CONSTANT - 1 :].copy(), day_starts(day), []
        for first, end in pairwise([*starts.tolist(), len(day)]):
            # Judged when the next day begins: a day's first hours alone would make it flicker.
            found, mean_excess = each.estimate()
            gone = not isnan(found.value) and not is_offset(found, mean_excess, 0.5)
            verdicts.append((abs(found.value) / self._per_increment(rows.key), is_offset(found, mean_excess), gone))
            each.regression.learn(rows.only(slice(first, end)), day[first:end])
            each.level.update(levels[first:end], day[first:end])
        each.episodes.learn(hour[starts] * float(HOUR_MS), *map(np.array, zip(*verdicts, strict=True)))

    def _per_increment(self, key: Key) -> float:
        """The excess in a metre of tube that one unit of increment stands for."""
        return self._area_m2 * quantity_named(key.quantity).measure.amount_per_increment

    def alerts(self) -> Iterator[Alert]:
        return offset_alerts(self._segments, {key: each.episodes.found for key, each in self._offsets.items()})

    def detected(self) -> set[Key]:
        estimates = {key: each.estimate() for key, each in self._offsets.items()}
        return {key for key, (found, mean) in estimates.items() if not isnan(found.value) and is_offset(found, mean)}

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        rows = []
        for key, each in self._offsets.items():
            found, mean_excess = each.estimate()
            if not isnan(found.value):
                excesses = found.value, found.low, found.high, mean_excess
                increments = [value / self._per_increment(key) for value in excesses]
                unit = quantity_named(key.quantity).measure.increment_unit_in_files
                rows.append((*key, *increments, unit, is_offset(found, mean_excess)))
        columns = [*Key._fields, "value", "low", "high", "mean_increment", "unit", "detected"]
        return {"offsets": pd.DataFrame(rows, columns=columns)}
