"""95 % intervals that allow for errors being correlated in time."""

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


class BlockScatter:
    """The spread between blocks of time of an estimating equation Σ M · (β, −1) = 0: the filling of a sandwich.

    β moves with every update, so this keeps the products of each block's moments M rather than its residuals.
    Blocks are days once there is a week of them, and hours before that.
    """

    def __init__(self, unknowns: int) -> None:
        self._shape = (unknowns, unknowns + 1)
        size = unknowns * (unknowns + 1)
        self._products = np.zeros((2, size, size))  # of hours, of days
        self.hours = 0
        self.days = 0

    def update(self, moments: Floats, day: Ints) -> None:
        hourly = moments.reshape(len(day), -1)
        daily = np.add.reduceat(hourly, np.flatnonzero(np.diff(day, prepend=day[0] - 1)))
        self._products += [hourly.T @ hourly, daily.T @ daily]
        self.hours += len(hourly)
        self.days += len(daily)

    def spread(self, solution: Floats) -> Floats:
        """Covariance of the equation's sum, scaled so that a square root is the half-width of a 95 % interval."""
        daily = self.days >= max(DAYS_FOR_DAILY_BLOCKS, 2 * len(solution))
        blocks, unknowns = self.days if daily else self.hours, len(solution)
        if blocks <= unknowns:
            return np.full((unknowns, unknowns), np.nan)
        residual = np.append(solution, -1)
        scatter: Floats = np.einsum(
            "iajb,a,b->ij", self._products[int(daily)].reshape(self._shape * 2), residual, residual
        )
        return scatter * blocks / (blocks - unknowns) * student_95(blocks - 1) ** 2
