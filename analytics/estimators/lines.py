"""Straight lines through pairs of measurements. Pairs with a NaN are passed over."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, divide, mean_of_present
from analytics.estimators.intervals import Estimate, student_95

MIN_POINTS = 4


@dataclass(frozen=True)
class Line:
    slope: Estimate
    intercept: float
    correlation: float
    points: int

    @property
    def is_significant(self) -> bool:
        """Whether the correlation differs from 0 at 95 %."""
        square = self.correlation**2
        return self.points >= MIN_POINTS and square * (self.points - 2) > student_95(self.points - 2) ** 2 * (
            1 - square
        )


def correlation(x: Floats, y: Floats) -> Floats:
    """Pearson's r along the first axis; NaN where either does not vary."""
    dx, dy = _centred(x, y)
    return divide((dx * dy).sum(axis=0), np.sqrt((dx**2).sum(axis=0) * (dy**2).sum(axis=0))).clip(-1, 1)


def reduced_major_axis(x: Floats, y: Floats) -> Line:
    """For errors in both: slope b = ±s_y / s_x, within b·(√(B + 1) ± √B), B = t²·(1 − r²) / (n − 2)."""
    r, spread, points = _moments(x, y)
    slope, margin = np.sign(r) * spread, _margin(r, points)
    low, high = sorted(slope * (np.hypot(margin, 1) + side * margin) for side in (-1, 1))
    return _through_means(x, y, Estimate(slope, low, high), r, points)


def least_squares(x: Floats, y: Floats) -> Line:
    r, spread, points = _moments(x, y)
    return _through_means(x, y, Estimate.around(r * spread, spread * _margin(r, points)), r, points)


def _centred(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Differences at the level of rounding are no variation."""
    found = []
    for each in (x + 0 * y, y + 0 * x):
        apart = np.nan_to_num(each - mean_of_present(each, axis=0))
        found.append(np.where(abs(apart) > 1e-10 * np.nan_to_num(abs(each)), apart, 0))
    return found[0], found[1]


def _moments(x: Floats, y: Floats) -> tuple[float, float, int]:
    dx, dy = _centred(x, y)
    return float(correlation(x, y)), float(np.sqrt(divide(dy @ dy, dx @ dx))), int((~np.isnan(x + y)).sum())


def _margin(r: float, points: int) -> float:
    return float(student_95(points - 2) * np.sqrt((1 - r**2) / max(points - 2, 1)))


def _through_means(x: Floats, y: Floats, slope: Estimate, r: float, points: int) -> Line:
    return Line(slope, float(mean_of_present(y - slope.value * x)), r, points)
