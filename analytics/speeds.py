"""How a class's factor depends on the traffic's speed.

The factor is a polynomial of the second degree in z = ln(speed / 50 km/h), which follows both the rise towards a crawl
and the rise on a motorway. A class's factor over a campaign, or in a band of speeds, is that curve's mean over its
vehicles there.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide, or_else
from analytics.estimators.least_squares import MIN_INDEPENDENCE, LeastSquares
from analytics.transit.constants import REFERENCE_KMH, SPEED_POWERS

BAND_KMH, BANDS = 10, 13  # the last band has no upper end
UNMEASURED = BANDS  # one further band, for the vehicles whose speed no feed gave
VEHICLES, LOG_SPEED, LOG_SPEED_SQUARED, SPEED_KMH = range(4)  # the sums that are kept of each band
_RANGE_FOR_DEGREE = (0.1, 0.4)  # of z between a class's slowest and fastest band, for a slope and for a bend


def band_sums(group: Ints, groups: int, speed_kmh: Floats, measured: Bools, weight: Floats) -> Floats:
    """The four sums by group and band, of vehicles that each belong to a group."""
    cell = group * (BANDS + 1) + np.where(measured, np.minimum(speed_kmh // BAND_KMH, BANDS - 1), UNMEASURED).astype(
        int
    )
    z = np.log(speed_kmh / REFERENCE_KMH)
    sums = [np.bincount(cell, weight * each, groups * (BANDS + 1)) for each in (1, z, z**2, speed_kmh)]
    return np.stack(sums, axis=-1).reshape(groups, BANDS + 1, 4).astype(float)


def log_speed_of(sums: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of z, from sums in the last axis; NaN with no vehicle."""
    mean, mean_square = (divide(sums[..., each], sums[..., VEHICLES]) for each in (LOG_SPEED, LOG_SPEED_SQUARED))
    return mean, (mean_square - mean**2).clip(0)


class Curves(NamedTuple):
    """A regression over parcels, in terms that make each class's first coefficient its mean factor."""

    regression: LeastSquares
    free: Bools  # by term: the slopes and bends that the speeds allow
    bands: Floats  # by class, band and term: the weights that give the band's factor


def curves_of(regression: LeastSquares, sums: Floats, fitted: Bools) -> Curves:
    """`sums` is by class and band. A class that is not `fitted` has a given mean, and a curve about it."""
    classes, terms = len(sums), SPEED_POWERS * len(sums) + 2
    centre, variance = (or_else(each, 0) for each in log_speed_of(sums.sum(axis=1)))
    band_mean, band_variance = log_speed_of(sums)
    basis, bands, degree = np.eye(terms), np.zeros((*sums.shape[:2], terms)), np.zeros(terms, int)
    seen = regression.seen()
    for each in range(classes):
        # From the columns for 1, z and z² to those for 1, z − mean and (z − mean)² − variance.
        level, slope, bend = each + classes * np.arange(SPEED_POWERS)
        basis[level, slope], basis[slope, bend] = -centre[each], -2 * centre[each]
        basis[level, bend] = centre[each] ** 2 - variance[each]
        away = band_mean[each] - centre[each]
        bands[each][:, [level, slope, bend]] = np.column_stack(
            [0 * away + 1, away, away**2 + band_variance[each] - variance[each]]
        )
        spread = np.fmax.reduce(away, initial=0) - np.fmin.reduce(away, initial=0)
        degree[[slope, bend]] = seen[each] * (spread > np.array(_RANGE_FOR_DEGREE)) * [1, 2]
    centred, levels = regression.in_basis(basis), np.append(fitted, np.zeros(terms - classes, bool))
    for highest in (2, 1):
        free = (degree > 0) & (degree <= highest)
        if not free.any() or centred.independence(levels | free) >= MIN_INDEPENDENCE:
            return Curves(centred, free, bands)
    return Curves(centred, np.zeros(terms, bool), bands)


def at_one_speed(terms: Floats, speed_kmh: float) -> Floats:
    """Triangles without terms for the speed, as if all their vehicles had driven at this one."""
    classes, z = terms[..., :-3], np.log(speed_kmh / REFERENCE_KMH)
    rows = np.concatenate([*(classes * z**power for power in range(SPEED_POWERS)), terms[..., -3:]], axis=-1)
    return np.concatenate([rows, 0 * rows[:, :1].repeat(rows.shape[2] - rows.shape[1], axis=1)], axis=1)
