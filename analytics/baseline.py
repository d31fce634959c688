"""What an hour's own fleet should have emitted, and how surprising it is that it emitted more."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from analytics.arrays import Bools, Floats

MIN_HOURS = 24
_USUAL_VARIATION, _USUAL_WORTH_HOURS = 0.6**2, 20  # between vehicles of a class: variance over the squared mean
_OUTLIER_SIGMAS = 3.5
_NORMAL = np.linspace(-4, 4, 33)
_DENSITY = np.exp(-(_NORMAL**2) / 2)


@dataclass(frozen=True)
class Baseline:
    factors: Floats  # of HDDVs and of the others
    variation: float

    def variance(self, vehicles: Floats, measured_variance: Floats | float) -> Floats:
        return np.asarray(self.variation * self.squares(vehicles) + measured_variance)

    def squares(self, vehicles: Floats) -> Floats:
        # Half a truck more, for the one that may be among the unidentified; the others are a more mixed class.
        truck, other = self.factors.tolist()
        return np.asarray((vehicles[..., 0] + 0.5) * truck**2 + vehicles[..., 1] * (4 * other**2))

    def chance(self, vehicles: Floats, mass: float, measured_variance: float) -> float:
        """The probability of this much or more from ordinary vehicles.

        Vehicles are lognormal, so a large sum is mostly the work of one: this adds, to the normal tail, the chance
        that any one truck makes up what the rest, taken as normal, leave.
        """
        excess, deviation = mass - vehicles @ self.factors, float(np.sqrt(self.variance(vehicles, measured_variance)))
        if excess <= 0 or deviation == 0:
            return 1.0
        trucks, truck = vehicles[0] + 0.5, max(self.factors[0], 1e-12)
        log_sd = np.sqrt(np.log1p(self.variation))
        rest = np.sqrt(max(deviation**2 - self.variation * truck**2, 0))
        needed = np.maximum(1 + (excess - rest * _NORMAL) / truck, 1e-9)
        beyond = ndtr(-(np.log(needed) + log_sd**2 / 2) / log_sd) @ _DENSITY / _DENSITY.sum()
        return float(min(1, max(ndtr(-excess / deviation), trucks * beyond)))


def fit_baseline(vehicles: Floats, mass: Floats, measured_variance: Floats, earlier: Baseline | None) -> Baseline:
    """From past hours, each a row of (HDDVs, others). Hours far above or below the line do not teach it."""
    baseline = earlier or Baseline(np.median(mass / vehicles.sum(axis=1)) * np.array([10, 1]), _USUAL_VARIATION)
    for attempt in range(1 if earlier else 5):
        variance = baseline.variance(vehicles, measured_variance) + 1e-30
        sigmas = abs(mass - vehicles @ baseline.factors) / np.sqrt(variance)
        # If most hours are far off, it is the line that is out of date.
        kept: Bools = sigmas <= max(_OUTLIER_SIGMAS, float(np.median(sigmas)) * (3 if earlier or attempt else np.inf))
        weight = kept / np.sqrt(variance)
        factors = _non_negative_pair(vehicles * weight[:, None], mass * weight)
        squares = Baseline(factors, 0).squares(vehicles)[kept] + 1e-30
        seen = ((mass - vehicles @ factors) ** 2 - measured_variance)[kept] / squares
        variation = (seen.sum() + _USUAL_VARIATION * _USUAL_WORTH_HOURS) / (kept.sum() + _USUAL_WORTH_HOURS)
        baseline = Baseline(factors, max(float(variation), 0.01))
    return baseline


def _non_negative_pair(design: Floats, target: Floats) -> Floats:
    (first, shared), (_, second) = (design.T @ design).tolist()
    if (determinant := first * second - shared**2) > 1e-6 * first * second:
        both = np.array([[second, -shared], [-shared, first]]) @ (target @ design) / determinant
    else:  # with no trucks, or always the same share of them
        both = np.linalg.lstsq(design, target)[0]
    if (both >= 0).all():
        return np.asarray(both)
    total = design.sum(axis=1)
    return np.full(2, max(total @ target / (total @ total), 0))
