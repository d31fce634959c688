"""The campaign figure: all the mass over all the vehicles."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import BlockScatter, Estimate


class RatioOfSums:
    """Σ numerator / Σ denominator, which weighs each hour by its traffic."""

    def __init__(self) -> None:
        self._sums = np.zeros(2)
        self._scatter = BlockScatter(1)

    @property
    def hours(self) -> int:
        return self._scatter.hours

    def update(self, terms: Floats, day: Ints) -> None:
        """`terms` has a row (denominator, numerator) for each hour; rows with a NaN are passed over."""
        present = ~np.isnan(terms).any(axis=1)
        if present.any():
            self._sums += terms[present].sum(axis=0)
            self._scatter.update(terms[present], day[present])

    def estimate(self) -> Estimate:
        denominator, numerator = self._sums
        if denominator <= 0:
            return Estimate()
        ratio = numerator / denominator
        spread = self._scatter.spread(np.array([ratio]))[0, 0]
        return Estimate.around(ratio, np.sqrt(np.maximum(spread, 0)) / denominator)
