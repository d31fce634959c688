"""X ≈ G·F with G, F ≥ 0, minimising Q = Σ ((x − g·f) / σ)², by alternating weighted least squares.

Every array has a leading axis of runs, so that many starts, or many resamples, advance as one.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from analytics.arrays import Bools, Floats, divide

OUTLIER_SIGMAS = 4.0
_MOST_STEPS, _CHECK_EVERY, _SWEEPS = 6000, 20, 4
_SETTLED = 2e-6  # Q's relative fall between checks


@dataclass(frozen=True)
class Solution:
    """Each factor's contributions average 1, so its profile is in the data's unit. The largest factor is first."""

    contributions: Floats  # (sample, factor)
    profiles: Floats  # (factor, species)
    q_true: float
    q_robust: float
    converged: bool


def fit(values: Floats, sigma: Floats, factors: int, *, starts: int, seed: int, robust: bool) -> list[Solution]:
    """One solution for each seeded start, the best first."""
    random = np.random.default_rng(seed)
    profiles = random.gamma(1, size=(starts, factors, values.shape[1])) * abs(values).mean(axis=0) / factors
    contributions = random.gamma(1, size=(starts, len(values), factors))
    found = refine(values[None], sigma[None], contributions, profiles, robust=robust)
    ordered = sorted(found, key=lambda each: each.q_robust if robust else each.q_true)
    return [_largest_first(each) for each in ordered]


def refine(values: Floats, sigma: Floats, contributions: Floats, profiles: Floats, *, robust: bool) -> list[Solution]:
    """In robust mode a point beyond 4σ has its variance multiplied by its distance over 4σ, as in EPA PMF."""
    runs = len(profiles)
    left, right = contributions.copy(), profiles.transpose(0, 2, 1).copy()
    values, sigma = (np.broadcast_to(each, (runs, *each.shape[1:])) for each in (values, sigma))
    last, active = np.full(runs, np.inf), np.arange(runs)
    for _ in range(_MOST_STEPS // _CHECK_EVERY):
        x, s, g, f = values[active], sigma[active], left[active], right[active]
        weight = s**-2.0
        for step in range(_CHECK_EVERY):
            if robust and step % 4 == 0 and np.isfinite(last[0]):
                weight = s**-2.0 * OUTLIER_SIGMAS / np.maximum(abs(x - g @ f.transpose(0, 2, 1)) / s, OUTLIER_SIGMAS)
            weighted = weight * x
            _descend(g, f, weight, weighted)
            _descend(f, g, weight.transpose(0, 2, 1), weighted.transpose(0, 2, 1))
        left[active], right[active] = g, f
        distance = abs(x - g @ f.transpose(0, 2, 1)) / s
        # What the reweighting minimises is Huber's loss.
        loss = (distance**2 - robust * np.maximum(distance - OUTLIER_SIGMAS, 0) ** 2).sum(axis=(1, 2))
        settled: Bools = abs(last[active] - loss) <= _SETTLED * loss + 1e-9 * x[0].size
        last[active] = loss
        if not len(active := active[~settled]):
            break
    return [_solution(values[run], sigma[run], left[run], right[run].T, run not in active) for run in range(runs)]


def _descend(unknown: Floats, fixed: Floats, weight: Floats, weighted: Floats) -> None:
    """Coordinate descent on each row's own normal equations, in place."""
    runs, length, factors = fixed.shape
    products = (fixed[:, :, :, None] * fixed[:, :, None, :]).reshape(runs, length, -1)
    normal = np.ascontiguousarray((weight @ products).transpose(2, 0, 1)).reshape(factors, factors, runs, -1)
    target, found = (np.ascontiguousarray(each.transpose(2, 0, 1)) for each in (weighted @ fixed, unknown))
    for _ in range(_SWEEPS):
        for each in range(factors):
            slope = target[each] - (normal[each] * found).sum(axis=0)
            found[each] = np.maximum(found[each] + slope / (normal[each, each] + 1e-300), 0)
    unknown[:] = found.transpose(1, 2, 0)


def _solution(values: Floats, sigma: Floats, contributions: Floats, profiles: Floats, converged: bool) -> Solution:
    contributions, profiles = _most_distinct(contributions, profiles)
    size = contributions.mean(axis=0)
    distance = abs(values - contributions @ profiles) / sigma
    q_true, q_robust = (distance**2).sum(), np.minimum(distance**2, OUTLIER_SIGMAS * distance).sum()
    scaled = np.nan_to_num(divide(contributions, size))
    return Solution(scaled, profiles * size[:, None], float(q_true), float(q_robust), converged)


def _most_distinct(contributions: Floats, profiles: Floats) -> tuple[Floats, Floats]:
    """Solutions that fit equally well differ by a rotation. This takes from each profile all that it has of another."""
    contributions, profiles = contributions.copy(), profiles.copy()
    for one, other in permutations(range(len(profiles)), 2):
        shared = _contained(profiles[other], profiles[one])
        profiles[one] = np.maximum(profiles[one] - shared * profiles[other], 0)
        contributions[:, other] += shared * contributions[:, one]
    return contributions, profiles


def share_range(contributions: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each factor gets, by rotations that fit as well, of what they hold `size` of."""
    mass = contributions.sum(axis=0)
    gain, loss = np.zeros((2, len(mass)))
    for one, other in permutations(range(len(mass)), 2):
        moved = _contained(contributions[:, one], contributions[:, other]) * mass[one] * size[other]
        gain[one], loss[other] = gain[one] + moved, max(loss[other], moved)
    total = mass @ size
    return divide(mass * size - loss, total), np.minimum(divide(mass * size + gain, total), 1)


def _contained(part: Floats, whole: Floats) -> float:
    """The largest multiple of `part` that leaves `whole` non-negative."""
    return float((whole[part > 0] / part[part > 0]).min()) if (part > 0).any() else 0.0


def _largest_first(found: Solution) -> Solution:
    order = np.argsort(-found.profiles.sum(axis=1), kind="stable")
    return Solution(found.contributions[:, order], found.profiles[order], found.q_true, found.q_robust, found.converged)
