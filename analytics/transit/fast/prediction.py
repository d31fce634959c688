"""Step 2b: the linear prediction of an hour's mass, over all ratios of noise at once."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats
from analytics.native.loops import dot, median
from analytics.native.matrices import tridiagonalise, whiten
from analytics.transit.constants import NOISE_RATIO_RANGE, Tuning
from analytics.transit.fast.parcels import EVEN, Parcels, gained, noise_of, signal_of
from analytics.transit.fast.sources import Sources

_RATIOS = np.geomspace(*NOISE_RATIO_RANGE)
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


def predictions(
    parcels: Parcels, sources: Sources, scatter: Floats, plain: Floats, pooled: Floats, jitters: Floats, tuning: Tuning
) -> Floats:
    """The three numbers of `reference.predict`, for each row of `pooled`."""
    count, signal, noise = len(plain), signal_of(scatter, parcels, sources), noise_of(parcels)
    vectors = np.zeros((count, _FIRST_EXCESS + len(pooled)))
    for parcel in range(count):
        vectors[parcel, _WITH_HOUR] = gained(parcels, EVEN, parcel, sources.with_hour)
        for other in range(count):
            vectors[parcel, _PLAIN] += noise[max(parcel, other), min(parcel, other)] * plain[other]
        for place in range(len(pooled)):
            vectors[parcel, _FIRST_EXCESS + place] = pooled[place, parcel]

    # In this basis noise is the identity and signal tridiagonal, so every candidate and column costs next to nothing.
    whiten(signal, noise, vectors)
    tridiagonalise(signal, vectors)
    candidates, found = _candidates(signal, vectors, sources.of_hour), np.empty((len(pooled), 3))
    for place in range(len(pooled)):
        mass, found[place, 1], sharing = _weighed(candidates, vectors, _FIRST_EXCESS + place, jitters[place], tuning)
        allowance = (tuning.sharing_error * (mass - dot(plain, pooled[place]))) ** 2
        found[place, 0], found[place, 2] = mass, sharing + allowance
    return found


def _candidates(signal: Floats, vectors: Floats, of_hour: float) -> _Candidates:
    """The weights solve (signal + λ) w = with_hour + λ · plain."""
    count, ratios = len(signal), len(_RATIOS)
    below, inverse, weights = np.zeros((count + 1, ratios)), np.zeros((count, ratios)), np.zeros((count + 1, ratios))
    log_determinant, product = np.zeros(ratios), np.full(ratios, 1.0)
    for parcel in range(count):
        beside, last = signal[parcel, parcel - 1] if parcel else 0.0, max(parcel - 1, 0)
        own, with_hour, plain = signal[parcel, parcel], vectors[parcel, _WITH_HOUR], vectors[parcel, _PLAIN]
        for at in range(ratios):
            ratio, factor = _RATIOS[at], beside * inverse[last, at]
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
            from_fleet[at] += weight * (_RATIOS[at] * (plain - weight) - with_hour)
    return _Candidates(below, inverse, weights, log_determinant, from_noise, from_fleet)


def _weighed(
    candidates: _Candidates, vectors: Floats, column: int, jitter: float, tuning: Tuning
) -> tuple[float, float, float]:
    """The mass and its two variances, over all candidates by their likelihood."""
    count, ratios = len(vectors), len(_RATIOS)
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
        unexplained = scale[at] * _RATIOS[at]
        unexplained -= (1 - tuning.misplaced_share) * max(unexplained - jitter, 0.0)
        noise += belief[at] * candidates.from_noise[at] * unexplained
        sharing += belief[at] * (scale[at] * max(candidates.from_fleet[at], 0.0) + (mass[at] - mean) ** 2)
    return mean, noise / beliefs, sharing / beliefs


def jitter_of(excess: Floats) -> float:
    bends, count, last, rise = np.empty(len(excess)), 0, 0.0, 0.0
    for value in excess:
        if not np.isnan(value):
            bends[count], last, rise, count = abs(value - last - rise), value, value - last, count + 1
    return (1.48 * median(bends[2:count])) ** 2 / 6
