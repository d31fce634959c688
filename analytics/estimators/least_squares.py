"""Linear regression that keeps a triangular factor instead of its data."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.lapack import dgesdd

from analytics.arrays import Bools, Floats, Ints
from analytics.estimators.intervals import BlockScatter, Estimate, add_block, student_95
from analytics.native.compiled import compiled
from analytics.native.loops import add_to, dot, known_or, scale, total
from analytics.native.matrices import triangles

MIN_INDEPENDENCE = 0.01  # for two classes: a share that varies by under about 1.5 % of itself


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    textbook: Floats  # their covariance, if errors are independent and alike
    spreads: Floats  # that and the block-robust one, each scaled to 95 %

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.textbook.diagonal())

    def half_widths(self, weights: Floats) -> Floats:
        """For each row, half the 95 % interval of weights · coefficients: the wider of textbook and block-robust."""
        variances = np.maximum((weights @ self.spreads * weights).sum(axis=-1), 0)
        return np.asarray(np.sqrt(np.fmax(variances[0], variances[1])))

    def coefficient(self, index: int) -> Estimate:
        variance = np.fmax(*self.spreads[:, index, index].tolist())
        return Estimate.around(float(self.coefficients[index]), float(max(variance, 0) ** 0.5))


class LeastSquares:
    """y = X β, by updating R of the QR factorisation of [X y], which loses half as many digits as X'X would.

    With a half-life, a day's weight halves for every so many days by which it is older than the newest.
    """

    def __init__(self, unknowns: int, half_life_days: float = np.inf) -> None:
        self._triangle = np.zeros((unknowns + 1, unknowns + 1))
        self._scatter = BlockScatter(unknowns)
        self._half_life_days, self._newest_day = float(half_life_days), 0
        self._single_rows = 0.0
        self._basis = np.eye(unknowns + 1)  # from the terms of the scatter to those of the triangle
        self.hours = 0

    def update(self, terms: Floats, day: Ints) -> None:
        """`terms` has a row (x…, y), or several rows, for each hour; hours with a NaN are passed over.

        An hour's several rows are taken to be correlated, which leaves only the block-robust interval.
        """
        rows, scatter = terms if terms.ndim == 3 else terms[:, None], self._scatter
        hours, self._newest_day = _update(
            self._triangle, scatter.products, scatter.weights, rows, day, self._newest_day, self._half_life_days
        )
        self._single_rows = float(scatter.weights[0, 0]) if terms.ndim == 2 else 0.0
        self.hours += hours

    def in_basis(self, basis: Floats) -> Self:
        """The same regression on the columns X · basis. It is for fitting, and cannot be updated."""
        changed = copy(self)
        changed._basis = np.eye(len(basis) + 1)
        changed._basis[:-1, :-1] = basis
        changed._triangle = self._triangle @ changed._basis
        return changed

    def weights(self, day: Ints) -> tuple[Floats, float]:
        """What an update would weigh these days by, and all that came before them."""
        newest = int(day[-1])
        return 0.5 ** ((newest - day) / self._half_life_days), 0.5 ** (
            (newest - self._newest_day) / self._half_life_days
        )

    def seen(self) -> Bools:
        """The columns of X that have ever been other than zero."""
        return np.asarray(np.logical_or.reduce(self._triangle[:, :-1]))

    def independence(self, free: Bools | None = None) -> float:
        """How far the columns of X are from one being a mix of the others: 0 if one is, 1 if they are orthogonal."""
        design = self._triangle[:, :-1] if free is None else self._triangle[:, :-1][:, free]
        lengths = np.hypot.reduce(design)
        return (
            float(dgesdd(design / lengths, compute_uv=0)[1][-1]) if np.count_nonzero(lengths) == len(lengths) else 0.0
        )

    def slope(self) -> float:
        """The coefficient alone, where there is one unknown."""
        return float(self._triangle[0, 1] / self._triangle[0, 0])

    def fit(
        self, fixed: Floats | None = None, non_negative: Bools | None = None, fixed_doubt: Floats | None = None
    ) -> Fit:
        """Needs more hours than free coefficients, and their `independence` above zero.

        `fixed` gives some coefficients, and is NaN for the free ones; `fixed_doubt` is half their 95 % intervals.
        """
        unknowns = len(self._triangle) - 1
        given = np.full(unknowns, np.nan) if fixed is None else fixed
        free = np.isnan(given).nonzero()[0]
        (products, robust), freedom = self._scatter.chosen(len(free)), self._single_rows - len(free)
        coefficients, bread, squares, carried = _fit(self._triangle, given, free)
        textbook = bread * squares / (freedom if freedom > 0 else np.nan)
        # The sandwich: each block's moments, taken with the solution, say how far that block pulls the coefficients.
        solution, outer = self._basis @ np.append(coefficients, -1), bread @ self._basis[:-1, :-1].T
        filling = solution @ (products.reshape(unknowns, unknowns + 1, unknowns, unknowns + 1) @ solution)
        spreads = np.array([textbook * student_95(freedom) ** 2, outer @ filling @ outer.T * robust])
        if fixed_doubt is not None and np.count_nonzero(fixed_doubt):
            spreads += carried * fixed_doubt**2 @ carried.T
        if non_negative is not None and np.count_nonzero(coefficients[non_negative] < 0):
            coefficients[free] = self._bounded(given, free, non_negative)
        return Fit(coefficients, textbook, spreads)

    def _bounded(self, given: Floats, free: Ints, non_negative: Bools) -> Floats:
        from scipy.optimize import lsq_linear  # slow to import, and seldom needed

        design, lengths = self._triangle[:, free], np.hypot.reduce(self._triangle[:, free])
        target = self._triangle @ np.append(-np.nan_to_num(given), 1)
        bounds = (np.where(non_negative[free], 0, -np.inf), np.inf)
        return np.asarray(lsq_linear(design / lengths, target, bounds, method="bvls").x / lengths)


@compiled
def _update(
    triangle: Floats, products: Floats, weights: Floats, rows: Floats, day: Ints, newest_day: int, half_life: float
) -> tuple[int, int]:
    """Gives the hours that it took, and the newest day."""
    size, each, hours = len(triangle), rows.shape[1], 0
    used = np.empty(len(rows), np.int64)
    for hour in range(len(rows)):
        used[hours], sums = hour, 0.0
        for row in range(each):
            sums += total(rows[hour, row])
        hours += not np.isnan(sums)
    if not hours:
        return 0, newest_day
    last_day = day[used[hours - 1]]
    kept = 0.5 ** ((last_day - newest_day) / half_life)
    for level in range(2):
        weights[level, 0], weights[level, 1] = kept * weights[level, 0], kept**2 * weights[level, 1]
        for row in range(products.shape[1]):
            scale(products[level, row], kept**2)

    columns, moments = np.empty((size, size + hours * each)), np.zeros((2, products.shape[1]))
    for row in range(size):
        for term in range(size):
            columns[term, row], triangle[row, term] = np.sqrt(kept) * triangle[row, term], 0
    for at in range(hours):
        hour = used[at]
        weight = 0.5 ** ((last_day - day[hour]) / half_life)
        for row in range(each):
            for term in range(size):
                columns[term, size + at * each + row] = np.sqrt(weight) * rows[hour, row, term]
            for term in range(size - 1):
                if rows[hour, row, term]:
                    add_to(moments[0, term * size : (term + 1) * size], weight * rows[hour, row, term], rows[hour, row])
        add_to(moments[1], 1.0, moments[0])
        for level in range(2 if at == hours - 1 or day[used[at + 1]] != day[hour] else 1):
            add_block(products[level], weights[level], moments[level], weight)
            scale(moments[level], 0.0)
    triangles(columns, size - 1, triangle[None])
    return hours, last_day


@compiled
def _fit(triangle: Floats, given: Floats, free: Ints) -> tuple[Floats, Floats, float, Floats]:
    """The coefficients; (XᵀX)⁻¹; the residuals' sum of squares; and how each given coefficient moves the others."""
    unknowns, count = len(given), len(free)
    # The targets: each column of the design, and last what the given coefficients leave of y.
    columns = np.zeros((count + unknowns + 1, unknowns + 1))
    for row in range(unknowns + 1):
        for place in range(count):
            columns[place, row] = triangle[row, free[place]]
        columns[-1, row] = triangle[row, unknowns]
        for term in range(unknowns):
            columns[count + term, row] = triangle[row, term]
            columns[-1, row] -= triangle[row, term] * known_or(given[term], 0.0)
    factors, inverse = np.zeros((unknowns + 1, count + 1, count + 1)), np.zeros((unknowns, count))
    triangles(columns, count, factors)
    for place in range(count - 1, -1, -1):
        inverse[free[place], place] = 1
        for later in range(place + 1, count):
            add_to(inverse[free[place]], -factors[0, place, later], inverse[free[later]])
        scale(inverse[free[place]], 1 / factors[0, place, place])

    solution, carried, bread = (
        np.full(unknowns + 1, -1.0),
        np.zeros((unknowns, unknowns)),
        np.empty((unknowns, unknowns)),
    )
    for term in range(unknowns):
        solution[term] = known_or(given[term], 0.0) + dot(inverse[term], factors[-1, :, count])
        for other in range(unknowns):
            bread[term, other] = dot(inverse[term], inverse[other])
            if not np.isnan(given[other]):
                carried[term, other] = (term == other) - dot(inverse[term], factors[other, :, count])
    return solution[:unknowns], bread, factors[-1, count, count] ** 2, carried
