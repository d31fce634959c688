"""From class factors to a fleet's emissions, and the official functions that they are compared with."""

import numpy as np

from analytics.arrays import Floats, divide

GUIDEBOOK_SPEEDS_KMH = (20, 30, 40, 80)  # where each of its five speed classes gives way to the next


def total_and_shares(emitted: Floats, half_width: Floats, correlation: float) -> tuple[float, float, Floats, Floats]:
    """Σ emitted and half its interval, then each class's share and half of that's, to first order.

    `correlation` is between any two classes' errors.
    """
    covariance = np.outer(half_width, half_width) * np.where(np.eye(len(emitted)), 1, correlation)
    total = float(emitted.sum())
    share = divide(emitted, np.array(total if total > 0 else 0.0))
    gradient = divide(np.eye(len(emitted)) - share[:, None], np.array(total))
    share_variance = np.einsum("ij,jk,ik->i", gradient, covariance, gradient)
    return total, float(np.sqrt(covariance.sum().clip(0))), share, np.sqrt(share_variance.clip(0))


def hot_emission_g_km(coefficients: Floats, speed_kmh: Floats) -> Floats:
    """COPERT's (αV² + βV + γ + δ/V) / (εV² + ζV + η) · (1 − RF), with those eight numbers in each row.

    It holds only between the row's lowest and highest speed (EMEP/EEA guidebook, road transport).
    """
    alpha, beta, gamma, delta, epsilon, zeta, eta, reduction = coefficients.T
    above = alpha * speed_kmh**2 + beta * speed_kmh + gamma + divide(delta, speed_kmh)
    return divide(above * (1 - reduction), epsilon * speed_kmh**2 + zeta * speed_kmh + eta)


def interpolation_weights(tabulated: Floats, wanted: float) -> Floats:
    """For each row, its part in a straight line between the two tabulated values nearest to the wanted one."""
    levels, place = np.unique(tabulated, return_inverse=True)
    return np.array([np.interp(wanted, levels, each) for each in np.eye(len(levels))])[place]
