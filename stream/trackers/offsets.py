"""Offsets between a segment's two analysers: the part of the air's gain that does not go with the traffic."""

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.classes import CONSTANT, is_offset, offset
from analytics.estimators.least_squares import LeastSquares
from ingest.config.site import Site
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows


class _Offset:
    def __init__(self, rows: ClassRows) -> None:
        self.fit = LeastSquares(rows.terms.shape[-1] - 1)
        self.level = LeastSquares(1)  # the weighted mean of the excess


class Offsets:
    def __init__(self, site: Site) -> None:
        self._area_m2 = site.area_m2 or np.nan
        self._offsets: dict[Key, _Offset] = {}

    def learn(self, rows: ClassRows, day: Ints) -> None:
        if rows.split == "hddv" and rows.terms.ndim == 3:
            if rows.key not in self._offsets:
                self._offsets[rows.key] = _Offset(rows)
            self._offsets[rows.key].fit.update(rows.terms, day)
            self._offsets[rows.key].level.update(rows.terms[:, :, CONSTANT - 1 :], day)

    def table(self) -> pd.DataFrame:
        rows = []
        for key, each in self._offsets.items():
            if not np.isnan((found := offset(each.fit, 2)).value):
                mean_excess = each.level.fit().coefficients[0]
                ugm3 = [value / self._area_m2 for value in (found.value, found.low, found.high, mean_excess)]
                rows.append((*key, *ugm3, "ug/m3", is_offset(found, mean_excess)))
        return pd.DataFrame(rows, columns=[*Key._fields, "value", "low", "high", "mean_increment", "unit", "detected"])
