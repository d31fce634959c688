"""95 % intervals that allow for errors being correlated in time.

Days are the blocks once there is a week of them; before that, hours.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from analytics.arrays import Floats, Ints

DAYS_FOR_DAILY_BLOCKS = 7


@dataclass(frozen=True)
class Estimate:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def around(cls, value: float, half_width: float) -> Self:
        return cls(value, value - half_width, value + half_width)


def student_95(degrees_of_freedom: float) -> float:
    """The multiple of a standard error that spans 95 %; NaN below one degree of freedom."""
    return float(stdtrit(degrees_of_freedom, 0.975)) if degrees_of_freedom >= 1 else np.nan


def day_starts(day: Ints) -> Ints:
    return np.append(0, np.flatnonzero(day[1:] != day[:-1]) + 1)


class BlockScatter:
    """The spread between blocks of an estimating equation Σ M · (β, −1) = 0: the filling of a sandwich.

    β moves with every update, so this keeps the products of each block's moments M rather than its residuals.
    """

    def __init__(self, unknowns: int) -> None:
        self._shape = (unknowns, unknowns + 1)
        size = unknowns * (unknowns + 1)
        self._products = np.zeros((2, size, size))  # of hours, of days
        self._weights, self._squared_weights = np.zeros(2), np.zeros(2)

    def update(self, moments: Floats, day: Ints, weight: Floats, kept: float) -> None:
        """`moments` are already weighted. What was learnt before now has `kept` of its weight."""
        hourly, starts = moments.reshape(len(day), -1), day_starts(day)
        daily = np.add.reduceat(hourly, starts)
        self._products = kept**2 * self._products + [hourly.T @ hourly, daily.T @ daily]
        self._weights = kept * self._weights + [weight.sum(), weight[starts].sum()]
        self._squared_weights = kept**2 * self._squared_weights + [weight @ weight, weight[starts] @ weight[starts]]

    def spread(self, solution: Floats, fitted: int) -> Floats:
        """Covariance of the equation's sum, scaled so that a square root is the half-width of a 95 % interval."""
        hours, days = np.round(self._weights**2 / self._squared_weights, 6)
        daily = days >= max(DAYS_FOR_DAILY_BLOCKS, 2 * fitted)
        blocks = days if daily else hours
        if blocks <= fitted:
            return np.full((len(solution), len(solution)), np.nan)
        residual = np.append(solution, -1)
        scatter: Floats = np.einsum(
            "iajb,a,b->ij", self._products[int(daily)].reshape(self._shape * 2), residual, residual
        )
        return np.asarray(scatter * blocks / (blocks - fitted) * student_95(blocks - 1) ** 2)
