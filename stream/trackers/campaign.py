"""One figure for each result over all its hours, and its daily and weekly profile."""

from collections import Counter
from math import hypot, isnan
from typing import get_args

import numpy as np
import pandas as pd
from river import stats

from analytics.arrays import Floats, Ints, or_else
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import MIN_INDEPENDENCE, LeastSquares
from analytics.estimators.ratio import RatioOfSums
from analytics.flags import Flag
from ingest.config.instruments import Weekday
from stream.evidence_kinds import Values
from stream.hours import weekday
from stream.methods import oxidant_slope
from stream.methods.outcome import Key
from stream.trackers.tracker import Days, Doubts, Tracker

_MIN_HOURS_FOR_SLOPE = 3
_PROFILE_BINS = [*(("hour", f"{hour:02}") for hour in range(24)), *(("weekday", day) for day in get_args(Weekday))]


class _Figure:
    def __init__(self, key: Key) -> None:
        is_slope = key.method == oxidant_slope.METHOD
        self.estimator = LeastSquares(2) if is_slope else RatioOfSums(1 + len(_PROFILE_BINS))
        self.hourly = stats.Var()
        self.faults: Counter[int] = Counter()
        self.hours = 0
        self._systematic = np.zeros(2)  # its weighted sum, and the weights

    def learn(self, values: Values, day: Ints, groups: Ints) -> None:
        value, flag, terms = values.value, values.flag, values.terms.copy()
        if isinstance(self.estimator, RatioOfSums):
            self.estimator.update(terms, day, groups)
        else:
            self.estimator.update(terms, day)
        if (valued := ~np.isnan(value)).any():
            self.hourly.update_many(value[valued])
            weight, doubt = terms[valued, 0], values.systematic[valued]
            self._systematic += [weight @ or_else(doubt, 0), weight.sum()]
        self.faults.update(flag[flag > Flag.OK].astype(int).tolist())
        self.hours += int((~np.isnan(terms[:, 0])).sum())

    @property
    def systematic(self) -> float:
        """Half the 95 % interval of the errors that no number of hours averages out."""
        return float(self._systematic[0] / self._systematic[1]) if self._systematic[1] else 0.0

    def estimate(self) -> Estimate | Flag:
        if not self.hours:
            return Flag(max(sorted(self.faults), key=self.faults.__getitem__))
        if isinstance(self.estimator, RatioOfSums):
            value, half_width = (float(each[0]) for each in self.ratios())
            return Flag.SMALL_INCREMENT if isnan(value) else Estimate.around(value, half_width)
        if self.hours < _MIN_HOURS_FOR_SLOPE:
            return Flag.TOO_FEW_HOURS
        if self.estimator.independence() < MIN_INDEPENDENCE:
            return Flag.NARROW_RANGE
        found = self.estimator.fit().coefficient(1)
        return Estimate.around(found.value, hypot(found.high - found.value, self.systematic))

    def ratios(self) -> tuple[Floats, Floats]:
        assert isinstance(self.estimator, RatioOfSums)
        ratio, half_width = self.estimator.estimates()
        # With no hour whose divisor was worth dividing by, their sum is not either.
        return ratio if self.hourly.n else ratio * np.nan, np.hypot(half_width, self.systematic)


class CampaignFigures(Tracker):
    def __init__(self) -> None:
        self._figures: dict[Key, _Figure] = {}

    def learn(self, days: Days) -> None:
        day, local_hour = days.day, days.local_hour
        groups = np.column_stack([0 * day, 1 + local_hour % 24, 25 + weekday(day)])  # all, and `_PROFILE_BINS`
        for values in days.all_of(Values):
            if (key := values.key) not in self._figures:
                self._figures[key] = _Figure(key)
            self._figures[key].learn(values, day, groups)

    def relative_doubts(self) -> dict[Key, float]:
        """The systematic errors, as shares of the campaign's figures."""
        estimates = {key: each.estimate() for key, each in self._figures.items() if key.is_factor}
        return {
            key: abs(self._figures[key].systematic / found.value)
            for key, found in estimates.items()
            if isinstance(found, Estimate) and found.value
        }

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        return {"summary": self._summary(), "profiles": self._profiles()}

    def _summary(self) -> pd.DataFrame:
        rows = []
        for key, figure in self._figures.items():
            hourly = figure.hourly
            mean = hourly.mean.get() if hourly.n else np.nan
            sd = np.sqrt(abs(hourly.get())) if hourly.n > 1 else np.nan  # rounding can take a zero variance below zero
            rows.append((*key, *_cells(figure.estimate(), key), figure.hours, mean, sd))
        return pd.DataFrame(rows, columns=[*Key._fields, "value", "low", "high", "unit", "flag", "hours", "mean", "sd"])

    def _profiles(self) -> pd.DataFrame:
        rows, flags = [], (Flag.OK.label, Flag.SMALL_INCREMENT.label)
        for key, figure in self._figures.items():
            if isinstance(figure.estimator, RatioOfSums):
                columns, unit = (each[1:].tolist() for each in (*figure.ratios(), figure.estimator.hours)), key.unit
                rows += [
                    (*key, *name, value, value - margin, value + margin, unit, flags[isnan(value)], hours)
                    for name, value, margin, hours in zip(_PROFILE_BINS, *columns, strict=True)
                    if hours
                ]
        return pd.DataFrame(
            rows, columns=[*Key._fields, "cycle", "bin", "value", "low", "high", "unit", "flag", "hours"]
        )


def _cells(found: Estimate | Flag, key: Key) -> tuple[object, ...]:
    estimate, flag = (Estimate(), found) if isinstance(found, Flag) else (found, Flag.OK)
    return estimate.value, estimate.low, estimate.high, key.unit, flag.label
