"""What share of a class's emissions its dirtiest members cause, from estimates that are each far from sure.

Noise spreads the estimates, so their own top tenth holds far too much. Instead, the distribution of the true emissions
is fitted which, with that noise, gives the estimates' histogram (Efron 2016, Biometrika 103, 1-20). Its logarithm is
free on a grid, with a penalty on its third differences: so it is lognormal wherever the data do not say otherwise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, softmax

from analytics.arrays import Floats, Ints

# Estimates are grouped in bands of their error, each twice the last. Stored histograms depend on these edges.
_EDGES = np.sinh(np.linspace(-2.4, 4.6, 36))  # in units of 2 ** band
BINS = len(_EDGES) - 1
_LEAST_RELATIVE_ERROR = 0.04  # so that no estimate falls in the last bin, which has no end
_GRID_STEP, _LEAST_OF_MEAN = 0.16, 0.01  # in the logarithm of the emission; and where the grid begins
_ROUGHNESS = 0.03  # the standard deviation of a third difference
_NOISE_SHAPE = ((0.9, 0.9), (0.1, 1.646))  # shares and widths, of variance 1: neighbours make the noise's tails long
_NOISE_DOUBT = 0.1  # the stated errors may be off by this share, at 95 %
_MODEL_DOUBT = 0.15  # at 95 %, in the logarithm of a share's odds: vehicles that drive together are confused
_DOUBT_FOR_APART = 2.5  # the same, for each unit of `apart`, as simulated errors of timing gave it
_LEAST_FOR_BULK = 30  # estimates; with these, the doubt about the width doubles the variance four deviations out
_MOST_ROUNDS, _SETTLED = 100, 1e-3


class Band(NamedTuple):
    """Estimates whose errors are about 2 ** `band`."""

    band: int
    error: float  # their root mean square
    counts: Floats  # by bin


class Shares(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


class Bulk(NamedTuple):
    """The lognormal that most of a class follows, whatever its few gross emitters do."""

    mean_over_median: float  # the mean is that of the whole class
    log_sd: float

    def chance_of(self, times_mean: float, vehicles: float) -> float:
        """The probability that any of so many ordinary vehicles emits this multiple of the class's mean, or more."""
        return min(float(vehicles * ndtr(-np.log(times_mean * self.mean_over_median) / self.log_sd)), 1.0)


def bulk_of(counts: dict[int, Floats]) -> Bulk | None:
    """From the median and the 90th percentile of the histograms, by band. Noise and a short past only widen it."""
    edges = {band: 2.0**band * _EDGES for band in sorted(counts)}
    points = np.unique(np.concatenate([*edges.values()]))
    below = np.sum([np.interp(points, its, np.r_[0, counts[band].cumsum()]) for band, its in edges.items()], axis=0)
    if (total := below[-1]) < _LEAST_FOR_BULK:
        return None
    median, ninetieth = np.interp([0.5 * total, 0.9 * total], below, points)
    mean = np.diff(below) @ (points[1:] + points[:-1]) / 2 / total
    if min(median, mean) <= 0:
        return None
    return Bulk(
        float(mean / median), float(np.log(ninetieth / median) / ndtri(0.9) * (1 + _LEAST_FOR_BULK / total) ** 0.5)
    )


def bands_and_bins(value: Floats, error: Floats) -> tuple[Ints, Ints]:
    """Each estimate's place in the two-way histogram."""
    band = np.rint(np.log2(np.maximum(error, _LEAST_RELATIVE_ERROR * abs(value)).clip(1e-12)))
    return band.astype(np.int64), _EDGES[1:-1].searchsorted(value / 2**band)


def dirtiest_shares(bands: list[Band], dirtiest: Floats) -> Shares | None:
    """The shares of the emissions that these dirtiest shares of the vehicles cause, with their 95 % intervals.

    It is None if the estimates' mean is not clearly above 0.
    """
    counts = np.concatenate([each.counts for each in bands])
    middles = np.concatenate([2.0**each.band * (_EDGES[1:] + _EDGES[:-1]) / 2 for each in bands])
    mean = counts @ middles / counts.sum()
    if mean <= 4 * np.sqrt(counts @ (middles - mean) ** 2) / counts.sum():
        return None
    largest = max(middles[counts > 0].max(), 4 * mean)
    grid = np.exp(np.arange(np.log(_LEAST_OF_MEAN * mean), np.log(largest) + 2 * _GRID_STEP, _GRID_STEP))

    def fitted(noise: float, start: Floats) -> tuple[Floats, Floats]:
        return _fit(_chances_of_bins(bands, grid, noise)[counts > 0], counts[counts > 0], start)

    log_density, covariance = fitted(1, -(np.log(grid / mean) ** 2) / 2)
    value, slopes = _top_shares(grid, softmax(log_density), dirtiest)
    sampling = 1.96 * np.sqrt(np.einsum("si,ij,sj->s", slopes, covariance, slopes)) / (value * (1 - value))
    others = [fitted(1 + each * _NOISE_DOUBT, log_density)[0] for each in (-1, 1)]
    moved = [logit(_top_shares(grid, softmax(each), dirtiest)[0]) - logit(value) for each in others]
    margin = np.sqrt(sampling**2 + np.abs(moved).max(axis=0) ** 2 + _MODEL_DOUBT**2)
    low, high = (expit(logit(value) + each * margin) for each in (-1, 1))
    return Shares(value, np.maximum(low, dirtiest), high)


def widened(share: float, high: float, apart: float) -> tuple[float, float]:
    """A share's interval, if the estimates' mean is off by the fraction `apart`."""
    margin = np.hypot(logit(high) - logit(share), _DOUBT_FOR_APART * apart)
    return float(expit(logit(share) - margin)), float(expit(logit(share) + margin))


def _chances_of_bins(bands: list[Band], grid: Floats, noise: float) -> Floats:
    """By bin of each band, and by true emission: the probability of an estimate in that bin."""
    edges, parts = np.r_[-np.inf, _EDGES[1:-1], np.inf], []
    for each in bands:
        beyond = 2.0**each.band * edges[:, None] - grid
        spreads = [
            (share, np.hypot(width * noise * each.error, _GRID_STEP / 3 * grid)) for share, width in _NOISE_SHAPE
        ]
        parts.append(np.diff(sum(share * ndtr(beyond / spread) for share, spread in spreads), axis=0))
    return np.asarray(np.concatenate(parts) + 1e-9)  # an estimate that no emission explains must not sway the fit


def _fit(chances: Floats, counts: Floats, log_density: Floats) -> tuple[Floats, Floats]:
    """The likeliest logarithm of the density, by Fisher's scoring from this one; and its covariance."""
    differences = np.diff(np.eye(len(log_density)), 3, axis=0) / _ROUGHNESS
    penalty = differences.T @ differences + 1e-6 * np.eye(len(log_density))

    def merit(tried: Floats) -> float:
        return float(counts @ np.log(chances @ softmax(tried)) - tried @ penalty @ tried / 2)

    best = merit(log_density)
    for _ in range(_MOST_ROUNDS):
        density = softmax(log_density)
        scores = chances * density / (chances @ density)[:, None] - density
        information = scores.T @ (counts[:, None] * scores) + penalty
        step = np.linalg.solve(information, counts @ scores - penalty @ log_density)
        while (found := merit(log_density + step)) < best and abs(step).max() > 1e-9:
            step /= 2
        log_density, gain, best = log_density + step, found - best, found
        if gain < _SETTLED:
            break
    return log_density, np.linalg.inv(information)


def _top_shares(grid: Floats, density: Floats, dirtiest: Floats) -> tuple[Floats, Floats]:
    """The shares of the emissions; and by share and point, their slopes in the logarithm of the density."""
    above = np.cumsum(density[::-1])[::-1]
    cut = grid[(above >= dirtiest[:, None]).sum(axis=1) - 1]
    over, mean = (grid - cut[:, None]).clip(0), density @ grid
    share = (over @ density + dirtiest * cut) / mean
    slopes = (over - share[:, None] * grid) / mean
    return share, density * (slopes - (slopes @ density)[:, None])
