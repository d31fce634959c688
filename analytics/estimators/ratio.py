"""The campaign figure: all the mass over all the vehicles."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import DAYS_FOR_DAILY_BLOCKS, Estimate, day_starts, student_95


class RatioOfSums:
    """Σ numerator / Σ denominator, which weighs each hour by its traffic, for several groups of hours at once."""

    def __init__(self, groups: int = 1) -> None:
        self._sums = np.zeros((groups, 2))
        self._products = np.zeros((2, groups, 2, 2))  # of hours, of days
        self._blocks = np.zeros((2, groups), np.int64)

    @property
    def hours(self) -> Ints:
        return np.asarray(self._blocks[0])

    def update(self, terms: Floats, day: Ints, member: Floats | None = None) -> None:
        """`terms` has a row (denominator, numerator) for each hour; rows with a NaN are passed over.

        `member` is 1 for each hour and each group that it belongs to; by default, all.
        """
        present = ~np.isnan(terms).any(axis=1)
        if not present.any():
            return
        member = np.ones((present.sum(), len(self._sums))) if member is None else member[present]
        hourly = member[:, :, None] * terms[present, None, :]
        self._sums += hourly.sum(axis=0)
        for level, starts in enumerate((np.arange(len(hourly)), day_starts(day[present]))):
            blocks = np.add.reduceat(hourly, starts)
            self._products[level] += np.einsum("bgi,bgj->gij", blocks, blocks)
            self._blocks[level] += (np.add.reduceat(member, starts) > 0).sum(axis=0)

    def estimate(self, group: int = 0) -> Estimate:
        denominator, numerator = self._sums[group]
        if denominator <= 0:
            return Estimate()
        level = int(self._blocks[1, group] >= DAYS_FOR_DAILY_BLOCKS)
        blocks, residual = self._blocks[level, group], np.array([numerator / denominator, -1])
        scatter = max(residual @ self._products[level, group] @ residual, 0) * blocks / max(blocks - 1, 1)
        return Estimate.around(numerator / denominator, student_95(blocks - 1) * np.sqrt(scatter) / denominator)
