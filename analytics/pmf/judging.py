"""What goes into a factorisation, and how far to trust what comes out. The rules are those of EPA PMF 5."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.estimators.lines import correlation
from analytics.pmf.fit import Solution, refine

WEAK_BELOW, BAD_BELOW, WEAK_TIMES = 1.0, 0.5, 3.0
_MISSING_TIMES = 4.0
_SAME_FACTOR = 0.6  # the correlation of their contributions


def uncertainty(values: Floats, limit: Floats, fraction: float) -> Floats:
    """5/6 of the detection limit at or below it; otherwise √((fraction · value)² + (limit / 2)²)."""
    return np.where(values <= limit, 5 / 6 * limit, np.hypot(fraction * values, limit / 2))


def signal_to_noise(values: Floats, sigma: Floats) -> Floats:
    """By species: the mean of (x − σ) / σ, taken as 0 where it is negative or missing."""
    return np.asarray(np.nan_to_num((values - sigma) / sigma).clip(0).mean(axis=0))


def filled(values: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """A missing value becomes its species' median, with four times that (or the usual σ, if larger) as its σ."""
    missing = np.isnan(values + sigma)
    median, usual = (np.nanmedian(np.where(missing, np.nan, each), axis=0) for each in (values, sigma))
    return np.where(missing, median, values), np.where(missing, _MISSING_TIMES * np.maximum(abs(median), usual), sigma)


def q_expected(samples: int, species: int, strong: int, factors: int) -> int:
    """The strong values, less the numbers that are fitted."""
    return samples * strong - factors * (samples + species)


def most_factors(samples: int, species: int) -> int:
    """With more, as many numbers would be fitted as there are values."""
    return (samples * species - 1) // (samples + species)


@dataclass(frozen=True)
class Resamples:
    """By resample, with its factors in the order of the solution's."""

    rows: Ints
    contributions: Floats
    profiles: Floats
    matched: Bools


def bootstrap(
    values: Floats, sigma: Floats, base: Solution, *, runs: int, block: int, seed: int, robust: bool
) -> Resamples:
    """Refit to runs of consecutive samples drawn with replacement, and pair the factors by their contributions."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    count = len(values)
    starts = np.random.default_rng(seed).integers(count, size=(runs, -(-count // block)))
    rows = ((starts[:, :, None] + np.arange(block)) % count).reshape(runs, -1)[:, :count]
    profiles = np.broadcast_to(base.profiles, (runs, *base.profiles.shape))
    paired = []
    for picked, each in zip(
        rows, refine(values[rows], sigma[rows], base.contributions[rows], profiles, robust=robust), strict=True
    ):
        alike = np.nan_to_num(correlation(base.contributions[picked][:, :, None], each.contributions[:, None, :]))
        own, order = linear_sum_assignment(-alike)
        paired.append((each.contributions[:, order], each.profiles[order], alike[own, order] >= _SAME_FACTOR))
    return Resamples(rows, *(np.array(each) for each in zip(*paired, strict=True)))


def percentiles(by_resample: Floats, matched: Bools) -> Floats:
    """The 2.5th and 97.5th of (resample, factor, ...) over each factor's matches; NaN for a factor with under ten."""
    nothing = np.full((2, *by_resample.shape[2:]), np.nan)
    found = [
        np.percentile(by_resample[rows, factor], [2.5, 97.5], axis=0) if rows.sum() >= 10 else nothing
        for factor, rows in enumerate(matched.T)
    ]
    return np.stack(found, axis=1)


def block_length(samples: int) -> int:
    return max(1, round(float(samples ** (1 / 3))))
