"""Explaining the outlet's excess by ordinary vehicles, and by the few steps that these cannot have made.

With the excess y and its covariance σ² S = σ² L Lᵀ, everything is worked out on L⁻¹ y, whose errors are independent.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from analytics.arrays import Floats, Ints, divide, or_else
from analytics.singles.constants import FUEL_SCATTER, JUMP_DISCOUNT, JUMP_PENALTY, MOST_STEPS, SCAN_S, STEP_SIGMAS
from analytics.singles.learning import factor_of
from analytics.singles.model import MEAN_SD, Model, Passing, blurred, scaled_terms

_LEAST_INFORMATION = 1e-9
_NEAR_MINUTES = 2
_FUEL_FREEDOM = 5  # of Student's t, so that a fault in CO2 cannot decide alone


class Step(NamedTuple):
    """A trail beyond those of ordinary vehicles."""

    at_outlet: float
    size: float  # in mg/km
    error: float  # its standard error
    column: Floats  # L⁻¹ times its trail


class Burnt(NamedTuple):
    """The fuel that a step holds beyond what was expected, in that of a heavy diesel."""

    trucks: float
    error: float


class Estimates(NamedTuple):
    """By vehicle, in mg/km."""

    value: Floats
    error: Floats
    usual: Floats  # what its kind emitted around that time


class Whitened(NamedTuple):
    """A model and its excess, times L⁻¹. No row depends on a later tick, so the first rows serve an earlier time."""

    ticks: Ints
    excess: Floats
    fuel: Floats  # the excess of fuel burnt; all 0 if it is not known
    columns: Floats  # by tick, kind and source. The kinds are the trails' directions, and last an analyser's jump
    means: Floats

    @classmethod
    def of(cls, model: Model, noise: float, excess: Floats, fuel: Floats) -> "Whitened":
        """`excess` is the area times what the air gained, at the model's ticks."""
        whitening = lapack.dtrtri(factor_of(model.signal, noise), lower=True)[0]
        from_tick_on = np.cumsum(whitening[:, ::-1], axis=1)[:, ::-1]
        first = model.ticks.searchsorted(np.arange(model.sources))
        jumps = from_tick_on[:, first.clip(max=len(excess) - 1)] * (first < len(excess))
        columns = np.hstack([whitening @ model.trails, jumps]).reshape(len(excess), -1, model.sources)
        return cls(model.ticks, whitening @ excess, whitening @ fuel, columns, whitening @ model.means)

    def until(self, end: int) -> "Whitened":
        rows = slice(self.ticks.searchsorted(end))
        return Whitened._make(each[rows] for each in self)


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
        beyond = self._beyond_fuel()
        self._scale_of_steps = float(beyond @ beyond) / (self._freedom - 1) + 1e-100
        self.steps = [each._replace(error=each.error * self._scale_of_steps**0.5) for each in self.steps]

    def _beyond_fuel(self) -> Floats:
        """Less what goes with the fuel burnt: trucks that were unidentified, unseen, heavy-laden, early or late."""
        fuel, residual = self.white.fuel, self.residual
        return np.asarray(residual - fuel * max(float(fuel @ residual), 0) / (fuel @ fuel + 1e-100))

    def _take_out_strongest(self) -> bool:
        beyond = self._beyond_fuel()
        size, squares = self._sizes(beyond), float(beyond @ beyond)
        size[:-1] = size[:-1].clip(0)  # no vehicle cleans the air
        explained = size**2 * self._information
        explained[-1] *= JUMP_DISCOUNT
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
        means, of_mean = self._means_of(passing)
        # A vehicle has a part in its own kind's mean, which it loses once it is free.
        usual, apart = means @ residual, 1 - np.einsum("vt,vt->v", means, trails)
        variance = of_mean + apart**2 / information - passing.variance
        return Estimates(usual + apart * (trails @ residual) / information, np.sqrt(scale * variance.clip(0)), usual)

    def usual_fuel(self, passing: Passing) -> Floats:
        """What each vehicle's kind burnt around that time; NaN where the steps in CO2 do not show it clearly."""
        fuel, (means, of_mean) = self.white.fuel, self._means_of(passing)
        usual, variance = means @ fuel, np.mean(fuel**2) * of_mean
        return np.where(FUEL_SCATTER * usual > np.sqrt(variance.clip(0)), usual, np.nan)

    def _means_of(self, passing: Passing) -> tuple[Floats, Floats]:
        """By vehicle: the weights on the ticks that give its kind's mean, and that mean's variance over σ²."""
        terms = scaled_terms(passing)
        means = terms @ self.white.means.T
        return means, np.einsum("vm,vm->v", terms, terms) - np.einsum("vt,vt->v", means, means)

    def fuel_in(self, step: Step) -> Burnt | None:
        """None if the fuel is not known."""
        fuel = self.white.fuel
        if (of_a_truck := float(MEAN_SD[[0, 2]] @ (fuel @ self.white.means[:, [0, 2]]))) <= 0:
            return None
        information = float(step.column @ step.column)
        more, error = step.column @ fuel / information, np.sqrt(np.mean(fuel**2) / information)
        return Burnt(float(more / of_a_truck), float(error / of_a_truck))

    def likelihood_of_times(self, step: Step) -> tuple[Floats, Floats]:
        """The times near a step; and by direction and time, how well a trail from then would explain it, at most 1."""
        near = abs(self._times - step.at_outlet) <= _NEAR_MINUTES * self._ticks_a_minute
        size = self._sizes(self._beyond_fuel() + step.size * step.column)[:-1, near].clip(0)
        explained = size**2 * self._information[:-1, near] / self._scale_of_steps
        return self._times[near], np.exp((explained - explained.max()) / 2)


def chances_of(fit: Fit, step: Step, passing: Passing, odds: Floats, unseen_a_tick: float) -> Floats:
    """Each vehicle's chance of having made the step. What is left of 1 is the chance of one that passed unseen."""
    times, likelihood = fit.likelihood_of_times(step)
    sd = np.hypot(passing.timing_sd, float(times[1] - times[0]) / 2)[:, None]
    density = np.exp(-(((times - passing.at_outlet[:, None]) / sd).clip(-30, 30) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    evidence = odds * (density * likelihood[(passing.crossing < 0).astype(np.int64)]).sum(axis=1)
    evidence = np.append(evidence, unseen_a_tick * likelihood.mean(axis=0).sum())
    if burnt := fit.fuel_in(step):
        # A truck that was not known to be one adds its fuel to the step. That of a known one was expected.
        unexpected = np.append(np.where(passing.truck > 0, 1 - passing.truck, 0), 1)
        away = (burnt.trucks - unexpected) / np.hypot(burnt.error, FUEL_SCATTER)
        evidence *= (1 + away**2 / _FUEL_FREEDOM) ** (-(_FUEL_FREEDOM + 1) / 2)
    return or_else(divide(evidence[:-1], evidence.sum()), 0)
