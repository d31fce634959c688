"""Forecasts of a short, positive, yearly series."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from analytics.arrays import Floats
from analytics.estimators.intervals import student_95

MIN_YEARS = 4
_RESOLUTION, _PROBABLE_ERROR = 0.5, 0.6745


@dataclass(frozen=True)
class GreyModel:
    """GM(1,1): the running sum X follows dX/dt + α·X = β (Deng et al. 2018, equations 3 and 4)."""

    alpha: float
    beta: float
    first: float

    @classmethod
    def of(cls, series: Floats) -> "GreyModel":
        running = series.cumsum() / series[0]  # scaled, since the fit is ill-conditioned in billions of km
        slope, constant = np.polyfit((running[1:] + running[:-1]) / 2, series[1:] / series[0], 1)
        return cls(-float(slope), float(constant * series[0]), float(series[0]))

    def values(self, count: int) -> Floats:
        later = (self.beta - self.alpha * self.first) * exprel(-self.alpha) * np.exp(-self.alpha * np.arange(count - 1))
        return np.append(self.first, later)


def rolling_grey(series: Floats, years: int) -> Floats:
    """Each forecast joins the series, the oldest value leaves, and the model is fitted again."""
    ahead = np.array(series, float)
    for _ in range(years):
        window = ahead[-len(series) :]
        ahead = np.append(ahead, GreyModel.of(window).values(len(window) + 1)[-1] if window[-1] > 0 else np.nan)
    return ahead[len(series) :]


def grey_checks(series: Floats) -> dict[str, tuple[float, bool]]:
    """The four checks of Deng et al. (2018), the last of which has two figures, and whether each meets their limit."""
    model = GreyModel.of(series)
    residual = series - model.values(len(series))
    residual = np.where(abs(residual) > 1e-9 * series, residual, 0)
    size, spread = abs(residual), series.std() or np.inf
    relative = float((size / series).mean())
    deviation = float(abs(1 - (1 - model.alpha / 2) / (1 + model.alpha / 2) * series[:-1] / series[1:]).mean())
    margin = _RESOLUTION * size.max()
    relation = float(((size.min() + margin) / (size + margin)).mean()) if margin else 1.0
    variance_ratio = float(residual.std() / spread)
    small_errors = float((abs(residual - residual.mean()) < _PROBABLE_ERROR * spread).mean())
    return {
        "residual": (relative, relative < 0.2),
        "ratio_deviation": (deviation, deviation < 0.2),
        "relational_degree": (relation, relation >= 0.6),
        "variance_ratio": (variance_ratio, variance_ratio <= 0.35),
        "small_error_probability": (small_errors, small_errors >= 0.7),
    }


def straight_trend(x: Floats, y: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The least-squares line, and half the 95 % prediction interval: t·s·√(1 + 1/n + (x − x̄)² / Sxx)."""
    apart, ahead = x - x.mean(), at - x.mean()
    slope = apart @ y / (apart @ apart)
    scatter = np.sqrt(((y - y.mean() - slope * apart) ** 2).sum() / (len(x) - 2))
    leverage = 1 + 1 / len(x) + ahead**2 / (apart @ apart)
    return y.mean() + slope * ahead, student_95(len(x) - 2) * scatter * np.sqrt(leverage)
