"""Linear regression that keeps a triangular factor instead of its data."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import BlockScatter, Estimate, student_95


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    standard_errors: Floats  # the textbook ones, which take errors to be independent and alike
    spreads: tuple[Floats, Floats]  # textbook and block-robust covariance, each scaled to 95 %

    def half_width(self, weights: Floats) -> float:
        """Half the 95 % interval of weights · coefficients: the wider of the textbook and the block-robust one."""
        return float(np.sqrt(np.fmax(*(np.maximum(weights @ spread @ weights, 0) for spread in self.spreads))))

    def coefficient(self, index: int) -> Estimate:
        return Estimate.around(self.coefficients[index], self.half_width(np.eye(len(self.coefficients))[index]))


class LeastSquares:
    """y = X β, by updating R of the QR factorisation of [X y], which loses half as many digits as X'X would."""

    def __init__(self, unknowns: int) -> None:
        self._triangle = np.zeros((unknowns + 1, unknowns + 1))
        self._observations = 0
        self._scatter = BlockScatter(unknowns)

    @property
    def hours(self) -> int:
        return self._scatter.hours

    def update(self, terms: Floats, day: Ints) -> None:
        """`terms` has a row (x…, y) for each hour; rows with a NaN are passed over."""
        present = ~np.isnan(terms).any(axis=1)
        if present.any():
            rows = terms[present]
            self._triangle = np.asarray(np.linalg.qr(np.vstack([self._triangle, rows]), mode="r"))
            self._observations += len(rows)
            self._scatter.update(rows[:, :-1, None] * rows[:, None, :], day[present])

    def independence(self) -> float:
        """How far the columns of X are from one being a mix of the others: 0 if one is, 1 if they are orthogonal."""
        design = self._triangle[:-1, :-1]
        lengths = np.linalg.norm(design, axis=0)
        return float(np.linalg.svd(design / lengths, compute_uv=False)[-1]) if lengths.all() else 0.0

    def fit(self, *, non_negative: bool = False) -> Fit:
        """Needs more observations than unknowns, and `independence` above zero."""
        design, target = self._triangle[:-1, :-1], self._triangle[:-1, -1]
        inverse = np.linalg.inv(design)
        free = inverse @ target
        freedom = self._observations - len(free)
        bread = inverse @ inverse.T
        textbook = bread * self._triangle[-1, -1] ** 2 / freedom
        robust = bread @ self._scatter.spread(free) @ bread
        coefficients = nnls(design, target)[0] if non_negative and (free < 0).any() else free
        return Fit(coefficients, np.sqrt(np.diag(textbook)), (textbook * student_95(freedom) ** 2, robust))
