"""The campaign figure: all the mass over all the vehicles."""

import numpy as np

from analytics.arrays import Floats, Ints, divide
from analytics.estimators.intervals import DAYS_FOR_DAILY_BLOCKS, Estimate, student_95
from analytics.native.compiled import compiled

# For blocks of hours and of days: how many, and the sums of d, n, d², d·n and n².
_BLOCKS, _SUMS = 0, 6


class RatioOfSums:
    """Σ numerator / Σ denominator, which weighs each hour by its traffic, for several groups of hours at once."""

    def __init__(self, groups: int = 1) -> None:
        self._sums = np.zeros((2, groups, _SUMS))

    @property
    def hours(self) -> Ints:
        return self._sums[0, :, _BLOCKS].astype(np.int64)

    def update(self, terms: Floats, day: Ints, groups: Ints | None = None) -> None:
        """`terms` has a row (denominator, numerator) for each hour; rows with a NaN are passed over.

        `groups` has a row for each hour, of those that it belongs to; by default the first.
        """
        _update(self._sums, terms, day, np.zeros((len(day), 1), np.int64) if groups is None else groups)

    def estimates(self) -> tuple[Floats, Floats]:
        """Each group's ratio, and half its 95 % interval."""
        daily = self._sums[1, :, _BLOCKS, None] >= DAYS_FOR_DAILY_BLOCKS
        blocks, denominator, numerator, below, across, above = np.where(daily, self._sums[1], self._sums[0]).T
        ratio = divide(numerator, denominator.clip(0))
        scatter = (ratio**2 * below - 2 * ratio * across + above).clip(0) * blocks / np.maximum(blocks - 1, 1)
        return ratio, divide(np.sqrt(scatter), denominator) * [student_95(each - 1) for each in blocks.tolist()]

    def estimate(self) -> Estimate:
        """The first group's."""
        ratio, half_width = self.estimates()
        return Estimate.around(float(ratio[0]), float(half_width[0]))


@compiled
def _update(sums: Floats, terms: Floats, day: Ints, groups: Ints) -> None:
    today = np.zeros((sums.shape[1], _SUMS))
    for hour in range(len(day)):
        if not np.isnan(terms[hour, 0] + terms[hour, 1]):
            for group in groups[hour]:
                _add(sums[0, group], terms[hour, 0], terms[hour, 1])
                _add(today[group], terms[hour, 0], terms[hour, 1])
        for group in range(len(today) if hour == len(day) - 1 or day[hour + 1] != day[hour] else 0):
            if today[group, _BLOCKS]:
                _add(sums[1, group], today[group, 1], today[group, 2])
                for place in range(_SUMS):
                    today[group, place] = 0


def _add(sums: Floats, denominator: float, numerator: float) -> None:
    for place, amount in enumerate(
        (1.0, denominator, numerator, denominator**2, denominator * numerator, numerator**2)
    ):
        sums[place] += amount
