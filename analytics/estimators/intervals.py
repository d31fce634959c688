"""95 % intervals that allow for errors being correlated in time.

Days are the blocks once there is a week of them; before that, hours.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import stdtrit

from analytics.arrays import Floats, Ints
from analytics.native.loops import add_to

DAYS_FOR_DAILY_BLOCKS = 7
_MOST_FITTED_TO_BLOCKS = (
    4  # further terms, such as those for the speed, are fitted within the blocks and cost them little
)


@dataclass(frozen=True)
class Estimate:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def around(cls, value: float, half_width: float) -> Self:
        return cls(value, value - half_width, value + half_width)


@lru_cache(maxsize=1024)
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
        size = unknowns * (unknowns + 1)
        self.products = np.zeros((2, size, size))  # of hours, of days
        self.weights = np.zeros((2, 2))  # for each of those: their sum, and that of their squares

    def chosen(self, fitted: int) -> tuple[Floats, float]:
        """The products to use, and the factor that makes a square root the half-width of a 95 % interval."""
        fitted = min(fitted, _MOST_FITTED_TO_BLOCKS)
        hours, days = (round(total**2 / squares, 6) for total, squares in self.weights.tolist())
        daily = days >= max(DAYS_FOR_DAILY_BLOCKS, 2 * fitted)
        blocks = days if daily else hours
        factor = blocks / (blocks - fitted) * student_95(blocks - 1) ** 2 if blocks > fitted else np.nan
        return self.products[int(daily)], factor


def add_block(products: Floats, weights: Floats, moments: Floats, weight: float) -> None:
    """For compiled functions. `moments` are already weighted."""
    for row in range(len(moments)):
        add_to(products[row], moments[row], moments)
    weights[0], weights[1] = weights[0] + weight, weights[1] + weight**2
