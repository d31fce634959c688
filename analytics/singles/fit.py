"""Explaining the outlet's excess by ordinary vehicles, and by the few steps that these cannot have made.

With the excess y and its covariance σ² S = σ² L Lᵀ, everything is worked out on L⁻¹ y, whose errors are independent.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from analytics.arrays import Floats, Ints, divide, or_else
from analytics.singles.constants import JUMP_PENALTY, MOST_STEPS, NOISE_RATIOS, SCAN_S, STEP_SIGMAS
from analytics.singles.model import Model, Passing, blurred, scaled_terms

_LEAST_INFORMATION = 1e-9
_NEAR_MINUTES = 2


class Step(NamedTuple):
    """A trail beyond those of ordinary vehicles."""

    at_outlet: float
    size: float  # in mg/km
    error: float  # its standard error
    column: Floats  # L⁻¹ times its trail


class Estimates(NamedTuple):
    """By vehicle, in mg/km."""

    value: Floats
    error: Floats
    usual: Floats  # what its kind emitted around that time


class Whitened(NamedTuple):
    """A model and its excess, times L⁻¹. No row depends on a later tick, so the first rows serve an earlier time."""

    ticks: Ints
    whitening: Floats  # L⁻¹
    excess: Floats
    columns: Floats  # by tick, kind and source. The kinds are the trails' directions, and last an analyser's jump
    means: Floats

    @classmethod
    def of(cls, model: Model, excess: Floats, learnt_from: int) -> "Whitened":
        """`excess` is the area times what the air gained, at the model's ticks. So many of them tell the noise."""
        ratio = _likeliest_noise(model.signal[:learnt_from, :learnt_from], excess[:learnt_from])
        whitening = lapack.dtrtri(_factor(model.signal, ratio), lower=True)[0]
        from_tick_on = np.cumsum(whitening[:, ::-1], axis=1)[:, ::-1]
        first = model.ticks.searchsorted(np.arange(model.sources))
        jumps = from_tick_on[:, first.clip(max=len(excess) - 1)] * (first < len(excess))
        columns = np.hstack([whitening @ model.trails, jumps]).reshape(len(excess), -1, model.sources)
        return cls(model.ticks, whitening, whitening @ excess, columns, whitening @ model.means)

    def until(self, end: int) -> "Whitened":
        rows = slice(self.ticks.searchsorted(end))
        return Whitened(
            self.ticks[rows], self.whitening[rows, rows], self.excess[rows], self.columns[rows], self.means[rows]
        )


class Fit:
    """The steps, and what is left without them and without the analysers' jumps. The strongest is taken out first."""

    def __init__(self, white: Whitened, ticks_a_minute: int) -> None:
        self.white, self._ticks_a_minute = white, ticks_a_minute
        self._late = np.arange(between := 60 // ticks_a_minute // SCAN_S) / between
        self._times = (np.arange(white.columns.shape[2] - 1)[:, None] + self._late).ravel()
        squares = np.einsum("tks,tks->ks", white.columns, white.columns)[..., None]
        products = np.einsum("tks,tks->ks", white.columns[..., :-1], white.columns[..., 1:])[..., None]
        late, early = self._late, 1 - self._late
        information = early**2 * squares[:, :-1] + 2 * early * late * products + late**2 * squares[:, 1:]
        self._information = information.reshape(len(squares), -1).clip(_LEAST_INFORMATION)

        self.residual, self._freedom = white.excess, len(white.ticks)
        self.steps: list[Step] = []
        for _ in range(min(MOST_STEPS, len(white.ticks) // 8)):
            if not self._take_out_strongest():
                break
        self.scale = float(self.residual @ self.residual) / self._freedom + 1e-100  # σ²
        self.steps = [each._replace(error=each.error * self.scale**0.5) for each in self.steps]

    def _take_out_strongest(self) -> bool:
        size, squares = self._sizes(self.residual), float(self.residual @ self.residual)
        size[:-1] = size[:-1].clip(0)  # no vehicle cleans the air
        explained = size**2 * self._information
        merit = explained * (self._freedom - 1) / np.maximum(squares - explained, 1e-9 * squares + 1e-100)
        merit[-1] -= JUMP_PENALTY
        kind, place = np.unravel_index(merit.argmax(), merit.shape)
        if merit[kind, place] < STEP_SIGMAS**2:
            return False
        source, late = divmod(time := float(self._times[place]), 1)
        column = self.white.columns[:, kind, int(source) : int(source) + 2] @ [1 - late, late]
        self.residual, self._freedom = self.residual - size[kind, place] * column, self._freedom - 2
        if kind < len(merit) - 1:
            error = float(self._information[kind, place]) ** -0.5
            self.steps.append(Step(time, float(size[kind, place]), error, column))
        return True

    def _sizes(self, residual: Floats) -> Floats:
        """By kind and time: the least-squares size of a trail or a jump that starts then."""
        scores = np.tensordot(residual, self.white.columns, 1)[..., None]
        between = (1 - self._late) * scores[:, :-1] + self._late * scores[:, 1:]
        return np.asarray(between.reshape(self._information.shape) / self._information)

    def estimates(self, passing: Passing, residual: Floats | None = None) -> Estimates:
        """Each vehicle's emission if it is free and its neighbours are ordinary. The steps are left out.

        Given the `residual` of another quantity, they are that quantity's.
        """
        scale = self.scale if residual is None else float(residual @ residual) / len(residual)
        residual = self.residual if residual is None else residual
        places, weights = blurred(passing, self.white.columns.shape[2])
        trails = np.einsum("tvs,vs->vt", self.white.columns.reshape(len(residual), -1)[:, places], weights)
        information = np.einsum("vt,vt->v", trails, trails)
        information = np.where(information > _LEAST_INFORMATION, information, np.nan)
        terms = scaled_terms(passing)
        means = terms @ self.white.means.T
        # A vehicle has a part in its own kind's mean, which it loses once it is free.
        usual, apart = means @ residual, 1 - np.einsum("vt,vt->v", means, trails)
        of_mean = np.einsum("vm,vm->v", terms, terms) - np.einsum("vt,vt->v", means, means)
        variance = of_mean + apart**2 / information - passing.variance
        return Estimates(usual + apart * (trails @ residual) / information, np.sqrt(scale * variance.clip(0)), usual)

    def likelihood_of_times(self, step: Step) -> tuple[Floats, Floats]:
        """The times near a step; and by direction and time, how well a trail from then would explain it, at most 1."""
        near = abs(self._times - step.at_outlet) <= _NEAR_MINUTES * self._ticks_a_minute
        size = self._sizes(self.residual + step.size * step.column)[:-1, near].clip(0)
        explained = size**2 * self._information[:-1, near] / self.scale
        return self._times[near], np.exp((explained - explained.max()) / 2)


def _factor(signal: Floats, noise: float) -> Floats:
    return np.asarray(lapack.dpotrf(signal + noise * np.eye(len(signal)), lower=True, clean=True)[0])


def _likeliest_noise(signal: Floats, excess: Floats) -> float:
    """The analysers' variance over the trucks'. The errors are taken to be Laplace's, so that a step counts little."""

    def likelihood(noise: float) -> float:
        factor = _factor(signal, noise)
        white = lapack.dtrtrs(factor, excess, lower=True)[0]
        return float(-len(white) * np.log(abs(white).sum() + 1e-100) - np.log(factor.diagonal()).sum())

    return float(max(np.geomspace(*NOISE_RATIOS), key=likelihood))


def chances_of(fit: Fit, step: Step, passing: Passing, odds: Floats, unseen_a_tick: float) -> Floats:
    """Each vehicle's chance of having made the step. What is left of 1 is the chance of one that passed unseen."""
    times, likelihood = fit.likelihood_of_times(step)
    spacing = float(times[1] - times[0])
    sd = np.hypot(passing.timing_sd, spacing / 2)[:, None]
    density = np.exp(-(((times - passing.at_outlet[:, None]) / sd).clip(-30, 30) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    evidence = odds * (density * likelihood[(passing.crossing < 0).astype(np.int64)]).sum(axis=1)
    return or_else(divide(evidence, evidence.sum() + unseen_a_tick * likelihood.mean(axis=0).sum()), 0)
