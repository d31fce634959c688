"""Class factors: a regression for each result and each split of the fleet."""

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.classes import ClassFactor, Known, split_fleet
from analytics.estimators.least_squares import LeastSquares
from analytics.flags import Flag
from ingest.config.splits import Split
from ingest.quantities import BY_MASS, quantity_named
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows
from stream.trackers.tracker import Days, Doubts, Tracker

COLUMNS = [
    *("segment", "split", "class", "quantity", "method", "value", "low", "high", "unit", "flag"),
    *("emission_share", "emission_share_low", "emission_share_high", "traffic_share", "hours", "correlation"),
]
_LEFT_OUT = ClassFactor(Flag.LEFT_OUT)


class _Regression:
    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self.fit = LeastSquares(rows.terms.shape[-1] - 1, half_life_days)
        self.vehicles = np.zeros(rows.vehicles.shape[1])
        self.valued = False

    def learn(self, rows: ClassRows, day: Ints) -> None:
        self.valued |= rows.valued
        if len(day := day[rows.used]):
            weight, kept = self.fit.weights(day)
            self.vehicles = kept * self.vehicles + weight @ rows.vehicles
            self.fit.update(rows.terms, day)

    def mix(self) -> Floats:
        return np.asarray(self.vehicles / self.vehicles.sum())


class ClassFactors(Tracker):
    def __init__(self, table_name: str, splits: dict[str, Split], half_life_days: float = np.inf) -> None:
        self._table_name, self._splits, self._half_life_days = table_name, splits, half_life_days
        self._regressions: dict[tuple[Key, str], _Regression] = {}

    def learn(self, days: Days) -> None:
        for rows in days.class_rows:
            if (rows.key, rows.split) not in self._regressions:
                self._regressions[rows.key, rows.split] = _Regression(rows, self._half_life_days)
            self._regressions[rows.key, rows.split].learn(rows, days.day)

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        rows = []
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
        return {self._table_name: pd.DataFrame(rows, columns=COLUMNS)}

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
        found = split_fleet(
            regression.fit, regression.vehicles, known, relative_doubt=relative_doubt, with_offset=with_offset
        )
        if key.method == "tracer" and found[0].flag is not Flag.SHARE_CONSTANT:
            # The tracer's factor really moves with the fleet, so its fixed value would bend the line.
            return [ClassFactor(Flag.TRACER_ASSUMED)] * len(counted)
        return found
