"""Linear regression that keeps a triangular factor instead of its data."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from analytics.arrays import Bools, Floats, Ints
from analytics.estimators.intervals import BlockScatter, Estimate, student_95

MIN_INDEPENDENCE = 0.01  # for two classes: a share that varies by under about 1.5 % of itself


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
    """y = X β, by updating R of the QR factorisation of [X y], which loses half as many digits as X'X would.

    With a half-life, a day's weight halves for every so many days by which it is older than the newest.
    """

    def __init__(self, unknowns: int, half_life_days: float = np.inf) -> None:
        self._triangle = np.zeros((unknowns + 1, unknowns + 1))
        self._scatter = BlockScatter(unknowns)
        self._half_life_days, self._newest_day = half_life_days, 0
        self._single_rows = 0.0
        self.hours = 0

    def update(self, terms: Floats, day: Ints) -> None:
        """`terms` has a row (x…, y), or several rows, for each hour; hours with a NaN are passed over.

        An hour's several rows are taken to be correlated, which leaves only the block-robust interval.
        """
        rows = terms if terms.ndim == 3 else terms[:, None]
        present = ~np.isnan(rows).any(axis=(1, 2))
        if not present.any():
            return
        day, weight, kept = day[present], *self.weights(day[present])
        rows = rows[present] * np.sqrt(weight)[:, None, None]
        stacked = np.vstack([np.sqrt(kept) * self._triangle, rows.reshape(-1, rows.shape[2])])
        self._triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        self._scatter.update(np.einsum("hri,hrj->hij", rows[:, :, :-1], rows), day, weight, kept)
        self._single_rows = kept * self._single_rows + (terms.ndim == 2) * weight.sum()
        self._newest_day = int(day[-1])
        self.hours += len(day)

    def weights(self, day: Ints) -> tuple[Floats, float]:
        """What an update would weigh these days by, and all that came before them."""
        return 0.5 ** ((day[-1] - day) / self._half_life_days), 0.5 ** (
            int(day[-1] - self._newest_day) / self._half_life_days
        )

    def seen(self) -> Bools:
        """The columns of X that have ever been other than zero."""
        return np.asarray(self._triangle[:, :-1].any(axis=0))

    def independence(self, free: Bools | None = None) -> float:
        """How far the columns of X are from one being a mix of the others: 0 if one is, 1 if they are orthogonal."""
        design = self._triangle[:, :-1][:, slice(None) if free is None else free]
        lengths = np.linalg.norm(design, axis=0)
        return float(np.linalg.svd(design / lengths, compute_uv=False)[-1]) if lengths.all() else 0.0

    def fit(
        self, fixed: Floats | None = None, non_negative: Bools | None = None, fixed_doubt: Floats | None = None
    ) -> Fit:
        """Needs more hours than free coefficients, and their `independence` above zero.

        `fixed` gives some coefficients, and is NaN for the free ones; `fixed_doubt` is half their 95 % intervals.
        """
        unknowns = len(self._triangle) - 1
        given = np.full(unknowns, np.nan) if fixed is None else fixed
        free, coefficients = np.isnan(given), np.nan_to_num(given)
        design = self._triangle[:, :-1]
        target = self._triangle[:, -1] - design @ coefficients
        rotation, triangle = np.linalg.qr(design[:, free])
        inverse = np.zeros((unknowns, free.sum()))
        inverse[free] = np.linalg.inv(triangle)
        coefficients += inverse @ rotation.T @ target

        freedom, bread = self._single_rows - free.sum(), inverse @ inverse.T
        residual = target - rotation @ rotation.T @ target
        textbook = bread * (residual @ residual / freedom if freedom > 0 else np.nan)
        robust = bread @ self._scatter.spread(coefficients, int(free.sum())) @ bread
        carried = (np.diag(~free) - inverse @ rotation.T @ design * ~free) * (0 if fixed_doubt is None else fixed_doubt)
        if non_negative is not None and (coefficients[non_negative] < 0).any():
            lengths = np.linalg.norm(design[:, free], axis=0)
            bounds = (np.where(non_negative[free], 0, -np.inf), np.inf)
            coefficients[free] = lsq_linear(design[:, free] / lengths, target, bounds, method="bvls").x / lengths
        spreads = (textbook * student_95(freedom) ** 2 + carried @ carried.T, robust + carried @ carried.T)
        return Fit(coefficients, np.sqrt(np.diag(textbook)), spreads)
