"""Class factors: a regression for each result and each split of the fleet."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.classes import ClassFactor, split_fleet
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import LeastSquares
from analytics.flags import Flag
from ingest.splits import Split
from stream.hours import Hours
from stream.methods.outcome import FRACTIONS, Key

COLUMNS = [
    *("segment", "split", "class", "quantity", "method", "value", "low", "high", "unit", "flag"),
    *("emission_share", "emission_share_low", "emission_share_high", "traffic_share", "hours"),
]


class _Regression:
    def __init__(self, classes: int) -> None:
        self.fit = LeastSquares(classes)
        self.vehicles = np.zeros(classes)
        self.valued = False

    def learn(self, value: Floats, mix: Floats, day: Ints) -> None:
        terms = np.column_stack([mix[:, 1:], value])
        used = ~np.isnan(terms).any(axis=1) & ~np.isnan(mix[:, 0])
        self.fit.update(terms[used], day[used])
        self.vehicles += mix[used, 0] @ mix[used, 1:]
        self.valued |= bool((~np.isnan(value)).any())

    def split(self, method: str) -> list[ClassFactor] | Flag:
        if self.valued and not self.fit.hours:
            return Flag.NO_FLEET_MIX
        found = split_fleet(self.fit, self.vehicles)
        # The tracer's factor really moves with the fleet, so its fixed value would bend the line.
        return Flag.TRACER_ASSUMED if method == "tracer" and found is not Flag.SHARE_CONSTANT else found


class ClassFactors:
    def __init__(self, splits: dict[str, Split]) -> None:
        self._splits = splits
        self._regressions: dict[tuple[Key, str], _Regression] = {}

    def learn(self, hours: Hours, local_hour: Ints) -> None:
        for parts, rows in hours.of_kind("value"):
            if (key := Key(*parts)).quantity in FRACTIONS:
                continue
            for name, split in self._splits.items():
                if (key, name) not in self._regressions:
                    self._regressions[key, name] = _Regression(len(split))
                mix = hours.evidence.get(("mix", name), np.full((len(rows), len(split) + 1), np.nan))
                self._regressions[key, name].learn(rows[:, 0], mix, local_hour // 24)

    def table(self) -> pd.DataFrame:
        rows = []
        for (key, split), regression in self._regressions.items():
            found, hours = regression.split(key.method), regression.fit.hours
            for place, name in enumerate(self._splits[split]):
                own, flag = (
                    (ClassFactor(Estimate(), Estimate()), found) if isinstance(found, Flag) else (found[place], Flag.OK)
                )
                traffic_share = regression.vehicles[place] / regression.vehicles.sum() if hours else np.nan
                names = (key.segment, split, name, key.quantity, key.method)
                rows.append(
                    (
                        *names,
                        *astuple(own.factor),
                        key.unit,
                        flag.label,
                        *astuple(own.emission_share),
                        traffic_share,
                        hours,
                    )
                )
        return pd.DataFrame(rows, columns=COLUMNS)
