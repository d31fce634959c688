"""One figure for each result over all its hours."""

from collections import Counter
from dataclasses import astuple

import numpy as np
import pandas as pd
from river import stats

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import LeastSquares
from analytics.estimators.ratio import RatioOfSums
from analytics.flags import Flag
from stream.hours import Hours
from stream.methods import oxidant_slope
from stream.methods.outcome import Key

_MIN_HOURS_FOR_SLOPE = 3
_MIN_INDEPENDENCE = 0.01
_DISAGREEMENT = 0.05  # in f_no2


class _Figure:
    def __init__(self, key: Key) -> None:
        self.estimator = LeastSquares(2) if key.method == oxidant_slope.METHOD else RatioOfSums()
        self.hourly = stats.Var()
        self.faults: Counter[int] = Counter()

    def learn(self, rows: Floats, day: Ints) -> None:
        value, flag = rows[:, 0], rows[:, 1]
        self.estimator.update(rows[:, 2:], day)
        if len(present := value[~np.isnan(value)]):
            self.hourly.update_many(present)
        self.faults.update(flag[flag > Flag.OK].astype(int).tolist())

    def estimate(self) -> Estimate | Flag:
        if not self.estimator.hours:
            return Flag(max(sorted(self.faults), key=self.faults.__getitem__))
        if isinstance(self.estimator, RatioOfSums):
            # With no hour whose divisor was worth dividing by, their sum is not either.
            ratio = self.estimator.estimate()
            return ratio if self.hourly.n and not np.isnan(ratio.value) else Flag.SMALL_INCREMENT
        if self.estimator.hours < _MIN_HOURS_FOR_SLOPE:
            return Flag.TOO_FEW_HOURS
        if self.estimator.independence() < _MIN_INDEPENDENCE:
            return Flag.NARROW_RANGE
        return self.estimator.fit().coefficient(1)


class CampaignFigures:
    def __init__(self) -> None:
        self._figures: dict[Key, _Figure] = {}

    def learn(self, hours: Hours, local_hour: Ints) -> None:
        for parts, rows in hours.of_kind("value"):
            key = Key(*parts)
            if key not in self._figures:
                self._figures[key] = _Figure(key)
            self._figures[key].learn(rows, local_hour // 24)

    def table(self) -> pd.DataFrame:
        found = {key: figure.estimate() for key, figure in self._figures.items()}
        rows = []
        for key, figure in self._figures.items():
            estimate, flag = estimate_and_flag(found[key])
            hourly = figure.hourly
            mean = hourly.mean.get() if hourly.n else np.nan
            sd = np.sqrt(abs(hourly.get())) if hourly.n > 1 else np.nan  # rounding can take a zero variance below zero
            note = _disagreement(key, found)
            rows.append((*key, *astuple(estimate), key.unit, flag.label, figure.estimator.hours, mean, sd, note))
        return pd.DataFrame(
            rows, columns=[*Key._fields, "value", "low", "high", "unit", "flag", "hours", "mean", "sd", "note"]
        )


def estimate_and_flag(found: Estimate | Flag) -> tuple[Estimate, Flag]:
    return (Estimate(), found) if isinstance(found, Flag) else (found, Flag.OK)


def _disagreement(key: Key, found: dict[Key, Estimate | Flag]) -> str:
    ratio, slope = (found.get(Key(key.segment, "f_no2", method)) for method in ("pierson", oxidant_slope.METHOD))
    if key.quantity != "f_no2" or not isinstance(ratio, Estimate) or not isinstance(slope, Estimate):
        return ""
    if isinstance(found.get(Key(key.segment, "nox", "pierson")), Estimate):
        return ""  # in slow tunnel air the two differ by nature: the slope follows the trucks, which vary most
    if abs(ratio.value - slope.value) < _DISAGREEMENT or (ratio.low <= slope.high and slope.low <= ratio.high):
        return ""
    return (
        f"The ratio of increments ({ratio.value:.3f}) and the oxidant slope ({slope.value:.3f}) disagree. An offset "
        "between the analysers, or different background air, spoils the ratio but not the slope."
    )
