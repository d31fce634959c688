"""One hour's emissions from the parcels of air around it.

A parcel's excess, A · (C_out − the inlet's air carried to it), is the sum of the trails of the vehicles that
overtook it. The hour's mass is first taken as the flow-weighted sum of the parcels, each counted by the share of
its vehicles that belong to the hour. That is exact except near the hour's ends, where a parcel mixes two hours.
The rest is predicted from the steps in the excess (best linear unbiased prediction), whose variance gives the interval.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import dot, median
from analytics.native.matrices import tridiagonalise, whiten
from analytics.transit.fleet import Fleet
from analytics.transit.parcels import Parcels, add_covariance, gained, pool
from analytics.transit.transport import EVEN, INLET, SHAPES

_NOISE_TO_SCATTER = np.logspace(-2, 6, 33)  # candidates, as variances; the data weighs them
_UNEVEN_SCATTER = 0.4  # how unevenly one vehicle emits along the segment
_UNEVEN_MEANS = (0.02, 0.5, 0.5)
_SHARING_ERROR = 0.25  # of the mass moved across the hour's ends, for what the model of the air gets wrong
_MISPLACED_AT_ENDS = 0.1  # two parcels of twenty
_NEGLIGIBLE = -40  # the log of a belief
_WITH_HOUR, _PLAIN, _FIRST_EXCESS = 0, 1, 2  # the vectors that change basis with the matrices


class _Candidates(NamedTuple):
    """For each ratio λ of noise to scatter, as the last axis: signal + λ = L D Lᵀ, and the best weights."""

    below: Floats  # in L, by parcel, as are the next two
    inverse: Floats  # of D
    weights: Floats
    log_determinant: Floats
    from_noise: Floats  # the variance of the hour's mass, for each unit of noise
    from_fleet: Floats  # and of scatter


def masses(parcels: Parcels, fleet: Fleet, row_in_hour: Floats, excess: Floats, columns: Ints) -> Floats:
    """Three numbers for each of these columns of the excess, which is by column and row.

    They are the hour's emissions per length, and the variances that come from analyser noise and from not
    knowing which vehicle emitted what.
    """
    count = len(parcels.flux)
    signal, noise = _signal(parcels, fleet), _noise(parcels, len(fleet.own))
    plain, pooled = np.zeros(count), np.zeros((len(columns), count))
    pool(parcels, row_in_hour, plain)
    for place in range(len(columns)):
        pool(parcels, excess[columns[place]], pooled[place])
    vectors = np.zeros((count, _FIRST_EXCESS + len(columns)))
    for parcel in range(count):
        plain[parcel] *= parcels.flux[parcel]
    for parcel in range(count):
        vectors[parcel, _WITH_HOUR] = gained(parcels, EVEN, parcel, fleet.with_hour)
        for other in range(count):
            vectors[parcel, _PLAIN] += noise[max(parcel, other), min(parcel, other)] * plain[other]
        for place in range(len(columns)):
            vectors[parcel, _FIRST_EXCESS + place] = pooled[place, parcel]

    # In this basis noise is the identity and signal tridiagonal, so every candidate and column costs next to nothing.
    whiten(signal, noise, vectors)
    tridiagonalise(signal, vectors)
    candidates, found = _candidates(signal, vectors, fleet.of_hour), np.empty((len(columns), 3))
    for place in range(len(columns)):
        jitter = _jitter(excess[columns[place]])
        mass, found[place, 1], sharing = _weighed(candidates, vectors, _FIRST_EXCESS + place, jitter)
        found[place, 0], found[place, 2] = mass, sharing + (_SHARING_ERROR * (mass - dot(plain, pooled[place]))) ** 2
    return found


def _signal(parcels: Parcels, fleet: Fleet) -> Floats:
    count = len(parcels.flux)
    signal, trail = np.zeros((count, count)), np.empty(count)
    for shape in range(EVEN, SHAPES):
        add_covariance(parcels, shape, fleet.own, fleet.shared, 1.0 if shape == EVEN else _UNEVEN_SCATTER**2, signal)
        for mean in range(len(fleet.means)):
            size, by_minute = 1.0 if shape == EVEN else _UNEVEN_MEANS[mean], fleet.means[mean]
            for parcel in range(count):
                trail[parcel] = own = size * gained(parcels, shape, parcel, by_minute)
                for other in range(parcel + 1):
                    signal[parcel, other] += own * trail[other]
    return signal


def _noise(parcels: Parcels, minutes: int) -> Floats:
    """The outlet's, and the inlet's carried to it."""
    noise = np.zeros((len(parcels.flux), len(parcels.flux)))
    add_covariance(parcels, INLET, np.full(minutes, 1.0), np.zeros(minutes), 1.0, noise)
    for row in range(len(parcels.of_row)):
        parcel = parcels.of_row[row]
        if parcel >= 0:
            noise[parcel, parcel] += parcels.weight[row] ** 2
    return noise


def _candidates(signal: Floats, vectors: Floats, of_hour: float) -> _Candidates:
    """The weights solve (signal + λ) w = with_hour + λ · plain."""
    count, ratios = len(signal), len(_NOISE_TO_SCATTER)
    below, inverse, weights = np.zeros((count + 1, ratios)), np.zeros((count, ratios)), np.zeros((count + 1, ratios))
    log_determinant, product = np.zeros(ratios), np.full(ratios, 1.0)
    for parcel in range(count):
        beside, last = signal[parcel, parcel - 1] if parcel else 0.0, max(parcel - 1, 0)
        own, with_hour, plain = signal[parcel, parcel], vectors[parcel, _WITH_HOUR], vectors[parcel, _PLAIN]
        for at in range(ratios):
            ratio, factor = _NOISE_TO_SCATTER[at], beside * inverse[last, at]
            pivot = max(own + ratio - factor * beside, ratio)  # less only by rounding
            below[parcel, at], inverse[parcel, at], product[at] = factor, 1 / pivot, product[at] * pivot
            weights[parcel, at] = with_hour + ratio * plain - factor * weights[last, at]
        if parcel % 12 == 11 or parcel == count - 1:  # before the product overflows
            for at in range(ratios):
                log_determinant[at], product[at] = log_determinant[at] + np.log(product[at]), 1.0
    from_noise, from_fleet = np.zeros(ratios), np.full(ratios, of_hour)
    for parcel in range(count - 1, -1, -1):
        with_hour, plain = vectors[parcel, _WITH_HOUR], vectors[parcel, _PLAIN]
        for at in range(ratios):
            weight = weights[parcel, at] * inverse[parcel, at] - below[parcel + 1, at] * weights[parcel + 1, at]
            weights[parcel, at] = weight
            from_noise[at] += weight**2
            from_fleet[at] += weight * (_NOISE_TO_SCATTER[at] * (plain - weight) - with_hour)
    return _Candidates(below, inverse, weights, log_determinant, from_noise, from_fleet)


def _weighed(candidates: _Candidates, vectors: Floats, column: int, jitter: float) -> tuple[float, float, float]:
    """The mass and its two variances, over all candidates by their likelihood."""
    count, ratios = len(vectors), len(_NOISE_TO_SCATTER)
    sums, best = np.zeros((4, ratios)), -np.inf
    surprise, scale, mass, belief = sums[0], sums[1], sums[2], sums[3]
    for parcel in range(count):
        seen = vectors[parcel, column]
        for at in range(ratios):
            surprise[at] = new = seen - candidates.below[parcel, at] * surprise[at]
            scale[at] += new * new * candidates.inverse[parcel, at]
            mass[at] += seen * candidates.weights[parcel, at]
    for at in range(ratios):
        scale[at] = scale[at] / count + 1e-100
        belief[at] = -(count * np.log(scale[at]) + candidates.log_determinant[at]) / 2
        best = max(best, belief[at])
    beliefs, mean, noise, sharing = 0.0, 0.0, 0.0, 0.0
    for at in range(ratios):
        belief[at] = 0.0 if belief[at] - best < _NEGLIGIBLE else np.exp(belief[at] - best)
        beliefs, mean = beliefs + belief[at], mean + belief[at] * mass[at]
    mean /= beliefs
    for at in range(ratios):
        # What passes for noise beyond the minutes' own jitter is exhaust in the wrong parcel, which mostly cancels.
        unexplained = scale[at] * _NOISE_TO_SCATTER[at]
        unexplained -= (1 - _MISPLACED_AT_ENDS) * max(unexplained - jitter, 0.0)
        noise += belief[at] * candidates.from_noise[at] * unexplained
        sharing += belief[at] * (scale[at] * max(candidates.from_fleet[at], 0.0) + (mass[at] - mean) ** 2)
    return mean, noise / beliefs, sharing / beliefs


def _jitter(excess: Floats) -> float:
    """The variance of its white noise, from the median second difference, which steps do not move."""
    bends, count, last, rise = np.empty(len(excess)), 0, 0.0, 0.0
    for value in excess:
        if not np.isnan(value):
            bends[count], last, rise, count = abs(value - last - rise), value, value - last, count + 1
    return (1.48 * median(bends[2:count])) ** 2 / 6
