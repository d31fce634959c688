"""Class factors: a regression for each result and each split of the fleet."""

from collections.abc import Iterator
from math import isnan

import numpy as np
import pandas as pd

from analytics.classes import ClassFactor, Known, split_fleet
from analytics.estimators.intervals import Estimate
from analytics.flags import Flag
from analytics.speeds import BAND_KMH, BANDS, SPEED_KMH, VEHICLES
from ingest.config.splits import Split
from ingest.quantities import BY_MASS, quantity_named
from stream.methods.increments import TRACER
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRegression
from stream.trackers.rise_margins import RiseMargins
from stream.trackers.tracker import Days, Doubts, Tracker

COLUMNS = [
    *("segment", "split", "class", "quantity", "method", "value", "low", "high", "unit", "flag"),
    *("emission_share", "emission_share_low", "emission_share_high", "traffic_share", "hours", "correlation"),
]
SPEED_COLUMNS = [
    *("segment", "split", "class", "quantity", "method", "speed_from_kmh", "speed_to_kmh", "speed_kmh"),
    *("value", "low", "high", "unit", "flag", "vehicles", "hours"),
]
_MIN_HOURS_IN_BAND = 6
_LEFT_OUT = ClassFactor(Flag.LEFT_OUT)


class ClassFactors(Tracker):
    def __init__(self, table_name: str, splits: dict[str, Split], half_life_days: float = np.inf) -> None:
        self._table_name, self._splits, self._half_life_days = table_name, splits, half_life_days
        self._regressions: dict[tuple[Key, str], ClassRegression] = {}
        self._rises: dict[tuple[Key, str], RiseMargins] = {}

    def learn(self, days: Days) -> None:
        for rows in days.class_rows:
            if (rows.key, rows.split) not in self._regressions:
                self._regressions[rows.key, rows.split] = ClassRegression(rows, self._half_life_days)
                if rows.key.method != TRACER and days.site.doubts_a_zero(rows.key.segment):
                    self._rises[rows.key, rows.split] = RiseMargins(days.site, rows, self._half_life_days)
            if rises := self._rises.get((rows.key, rows.split)):
                rises.learn(days, rows)
            self._regressions[rows.key, rows.split].learn(rows, days.day[rows.used])

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        rows, by_speed = [], []
        for (key, split), regression in self._regressions.items():
            hours, counted = regression.fit.hours, [name for name, each in self._splits[split].items() if each.emits]
            factors = self._split(key, split, doubts.systematic.get(key, 0), key in doubts.with_offset)
            found = dict(zip(counted, factors, strict=True))
            shares = dict(zip(counted, regression.mix().tolist(), strict=True)) if hours else {}
            for name in self._splits[split]:
                own = found.get(name, _LEFT_OUT)
                factor, emitted = (vars(each).values() for each in (own.factor, own.emission_share))
                names = (key.segment, split, name, key.quantity, key.method)
                rows.append(
                    (
                        *names,
                        *factor,
                        key.unit,
                        own.flag.label,
                        *emitted,
                        shares.get(name, np.nan),
                        hours,
                        own.correlation,
                    )
                )
                if name in counted and self._half_life_days == np.inf:
                    by_speed += [(*names, *each) for each in _band_cells(regression, counted.index(name), own, key)]
        tables = {self._table_name: pd.DataFrame(rows, columns=COLUMNS)}
        return tables | (
            {"speeds": pd.DataFrame(by_speed, columns=SPEED_COLUMNS)} if self._half_life_days == np.inf else {}
        )

    def _split(self, key: Key, split: str, relative_doubt: float, with_offset: bool) -> list[ClassFactor]:
        regression, counted = (
            self._regressions[key, split],
            [each for each in self._splits[split].values() if each.emits],
        )
        if regression.valued and not regression.fit.hours:
            return [ClassFactor(Flag.NO_FLEET_MIX)] * len(counted)
        fixed = [each.fixed_mg_km if quantity_named(key.quantity).measure is BY_MASS else {} for each in counted]
        factor = np.array([each.get(key.quantity, np.nan) for each in fixed])
        known = Known(factor, np.nan_to_num(factor) * [each.fixed_percent for each in counted] / 100)
        rises = self._rises.get((key, split))
        relative_doubt, rise = rises.taken_from(relative_doubt) if rises else (relative_doubt, None)
        found = split_fleet(
            regression.fit,
            regression.vehicles,
            known,
            relative_doubt=relative_doubt,
            with_offset=with_offset,
            speeds=regression.speeds,
            rise=rise,
        )
        if key.method == TRACER and found[0].flag is not Flag.SHARE_CONSTANT:
            # The tracer's factor really moves with the fleet, so its fixed value would bend the line.
            return [ClassFactor(Flag.TRACER_ASSUMED)] * len(counted)
        return found


def _band_cells(regression: ClassRegression, place: int, own: ClassFactor, key: Key) -> Iterator[tuple[object, ...]]:
    """The cells from `speed_from_kmh` on, for each band in which the class was seen."""
    if regression.speeds is None:
        return
    for band in np.flatnonzero(regression.hours_in_band[place, :BANDS]).tolist():
        sums, hours = regression.speeds[place, band], int(regression.hours_in_band[place, band])
        found = own.bands[band] if own.bands else Estimate()
        flag = own.flag or (
            Flag.TOO_FEW_HOURS if hours < _MIN_HOURS_IN_BAND else Flag.UNRESOLVED if isnan(found.value) else Flag.OK
        )
        edges = band * BAND_KMH, (band + 1) * BAND_KMH if band < BANDS - 1 else np.nan
        figures = vars(Estimate() if flag else found).values()
        yield *edges, sums[SPEED_KMH] / sums[VEHICLES], *figures, key.unit, flag.label, sums[VEHICLES], hours
