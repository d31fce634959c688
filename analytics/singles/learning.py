"""What the ticks before an hour teach its model: the analysers' noise, and where along the way vehicles emit."""

import numpy as np
from scipy.linalg import lapack

from analytics.arrays import Floats
from analytics.singles.constants import NOISE_RATIOS, TILT_SD
from analytics.singles.model import MEAN_SD, Model
from analytics.transit.constants import TUNING


def factor_of(signal: Floats, noise: float) -> Floats:
    """Cholesky's L."""
    return np.asarray(lapack.dpotrf(signal + noise * np.eye(len(signal)), lower=True, clean=True)[0])


def noise_and_tilt(even: Model, tilted: Floats, excess: Floats) -> tuple[float, float]:
    """The analysers' variance over the trucks'; and how much of the tilted shape all trails hold, from −1 to 1.

    `tilted` is what the trucks would add in that shape. A tilt above 0 is a road that climbs towards the outlet.
    """
    tilted = tilted * (tilt_sd := TILT_SD * TUNING.mean_over_scatter)
    signal = even.signal + np.outer(tilted, tilted)
    noise = float(max(np.geomspace(*NOISE_RATIOS), key=lambda each: _likelihood(factor_of(signal, each), excess)))
    weights = lapack.dpotrs(factor_of(signal, noise), excess, lower=True)[0]
    truck, scatter = MEAN_SD[0] * even.means[:, 0] @ weights, np.sqrt(excess @ weights / len(excess))
    return noise, float(np.clip(tilt_sd * tilted @ weights / (max(truck, scatter) + 1e-100), -1, 1))


def _likelihood(factor: Floats, excess: Floats) -> float:
    """Its logarithm, with σ² at its likeliest."""
    white = lapack.dtrtrs(factor, excess, lower=True)[0]
    return float(-len(white) / 2 * np.log(white @ white + 1e-100) - np.log(factor.diagonal()).sum())
