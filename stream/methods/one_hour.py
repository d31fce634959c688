"""The fit of single vehicles around one hour, and what it says of each of them."""

from collections.abc import Iterator
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide, or_else
from analytics.singles import constants
from analytics.singles.fit import Fit, Step, Whitened, chances_of
from analytics.singles.learning import noise_and_tilt
from analytics.singles.model import Passing, Ticks, leads_of, model_of, sources_of, trails_of
from analytics.singles.timing import is_mistimed

_SHAPE_ERROR = 0.1  # of a step's size: a vehicle does not emit evenly along its way
_SIGMAS = 2.0
_GAUGE_MINUTES, _GAUGE_WEIGHTS = 10, np.array([4, 0, 1])  # a truck burns as much as five cars
_NEAR_MINUTES = 1.0
_NEGLIGIBLE = 0.025


class Around(NamedTuple):
    """An hour and the ticks around it."""

    air: Ticks
    start: int  # the hour's first tick
    excess: Floats  # by tick; NaN where it is invalid or too early to be used
    fuel_excess: Floats  # the same for fuel
    gauge_excess: Floats  # and for what shows a queue: fuel, or else CO
    passing: Passing
    is_seen: Bools  # by vehicle: false for one that is filled in
    odds: Floats  # by vehicle: how readily it is the source of a step, against a heavy diesel


class Judged(NamedTuple):
    """A step, by the ticks before `end`."""

    at_outlet: float
    end: int
    value: float
    error: float
    sigmas: float
    fuel: float
    vehicles: Ints  # the likeliest first
    chances: Floats
    unseen: float


class VehicleFigures(NamedTuple):
    """As in `ESTIMATE_COLUMNS`."""

    value: Floats
    low: Floats
    high: Floats
    fuel: Floats
    chance: Floats
    if_source: Floats
    error: Floats
    gauge: Floats


class HourFit:
    def __init__(self, around: Around) -> None:
        self._around, self._per_minute = around, around.air.per_minute
        air, ticks = around.air, np.flatnonzero(~np.isnan(around.excess))
        (even, tilted), excess = trails_of(air, around.passing, ticks), around.excess[ticks]
        sources = sources_of(around.passing, len(air.moved), even.shape[1] // len(air.moved))
        # These are learnt before the hour, so that no later reading has a part in an early look.
        before = slice(max(int(ticks.searchsorted(around.start)), constants.LEAST_MINUTES * self._per_minute))
        earlier = model_of(air, ticks[before], even[before], sources)
        noise, tilt = noise_and_tilt(earlier, tilted[before] @ sources.terms[:, 0], excess[before])
        model = model_of(air, ticks, even + tilt * tilted, sources)
        self._fit = Fit(Whitened.of(model, noise, excess, _bridged(around.fuel_excess[ticks])), self._per_minute)
        self._gauge_expected = model.trails @ (sources.terms @ _GAUGE_WEIGHTS)
        self._of_trucks = model.trails @ sources.terms[:, 0]

    def is_mistimed(self, first_ticks: int | None = None) -> bool:
        """By all valid ticks, or by so many of the first."""
        ticks = self._fit.white.ticks[:first_ticks]
        return is_mistimed(ticks // self._per_minute, self._around.excess[ticks], self._of_trucks[:first_ticks])

    def gauge_before(self, at_outlet: Floats) -> Floats:
        """What an average vehicle emitted of the gauge's gas in the minutes before each of these times."""
        ticks = self._fit.white.ticks
        known = ~np.isnan(excess := self._around.gauge_excess[ticks])
        first, end = (ticks.searchsorted(at_outlet - each * self._per_minute) for each in (_GAUGE_MINUTES, 0))
        sums = np.cumsum(np.pad(np.where(known, [excess, self._gauge_expected], 0), [(0, 0), (1, 0)]), axis=1)
        return divide(*(sums[:, end] - sums[:, first]))

    def steps_between(self, first: float, end: float) -> list[Step]:
        return sorted((each for each in self._fit.steps if first <= each.at_outlet < end), key=lambda each: each[0])

    def looks_at(self, step: Step) -> tuple[int, int]:
        """The ticks at which a step is judged: as soon as can be, and once its trail has ended."""
        moved, per_minute = self._around.air.moved, self._per_minute
        early = (floor(step.at_outlet / per_minute) + constants.EARLY_LOOK_MINUTES) * per_minute
        late = min((ceil(self._end_of(step) / per_minute) + constants.LATE_LOOK_MINUTES) * per_minute, len(moved) - 1)
        return early, max(late, early)

    def _end_of(self, step: Step) -> int:
        """The tick by which the air has crossed the segment since the step."""
        moved = self._around.air.moved
        return int(moved.searchsorted(moved[int(step.at_outlet)] + 1))

    def judged(self, step: Step) -> Iterator[Judged]:
        """The step at each look that finds it, and finds no plainer cause than a dirty vehicle."""
        for end in dict.fromkeys(self.looks_at(step)):
            if len((white := self._fit.white.until(end)).ticks) < constants.LEAST_MINUTES * self._per_minute:
                continue
            if self.is_mistimed(len(white.ticks)):
                continue
            fit = Fit(white, self._per_minute)
            near = [
                each for each in fit.steps if abs(each.at_outlet - step.at_outlet) < _NEAR_MINUTES * self._per_minute
            ]
            if near and (found := self._judge(fit, max(near, key=lambda each: each.size), end)):
                yield found

    def _judge(self, fit: Fit, step: Step, end: int) -> Judged | None:
        around, ticks = self._around, fit.white.ticks
        # In one tick alone, a small early step and a large late one look the same.
        if np.count_nonzero((ticks >= int(step.at_outlet)) & (ticks <= self._end_of(step))) < 2:
            return None
        truck = _one_truck(around.passing, step.at_outlet)
        if leads_of(around.air, truck.at_outlet, truck.crossing)[0] > constants.LARGEST_LEAD:
            return None
        # A dirty vehicle burns no more fuel. Several vehicles that were not counted do, and so does a queue.
        if (burnt := fit.fuel_in(step)) and burnt.trucks > 1 + _SIGMAS * np.hypot(burnt.error, constants.FUEL_SCATTER):
            return None
        fuel, (rows, chances) = float(fit.usual_fuel(truck)[0]), self._chances(fit, step)
        seen = around.is_seen[rows]
        order = np.argsort(-chances[seen], kind="stable")
        value, error = float(fit.estimates(truck).usual[0]) + step.size, np.hypot(step.error, _SHAPE_ERROR * step.size)
        figures = value, float(error), step.size / step.error, fuel
        return Judged(step.at_outlet, end, *figures, rows[seen][order], chances[seen][order], 1 - chances[seen].sum())

    def figures(self, rows: Ints) -> VehicleFigures:
        """For these vehicles. A step is shared out by its suspects' chances, and widens each one's interval."""
        passing = self._around.passing.only(rows)
        value, error, _ = self._fit.estimates(passing)
        low, high, if_source = value - 1.96 * error, value + 1.96 * error, value.copy()
        chance, shared, error_if_source = np.zeros(len(rows)), np.zeros(len(rows)), error.copy()
        for step in self._fit.steps:
            its = np.zeros(len(self._around.odds))
            near, its[near] = self._chances(self._fit, step)
            its, margin = its[rows], 1.96 * _SHAPE_ERROR * step.size
            shared += its * step.size
            low += (its > 1 - _NEGLIGIBLE) * (step.size - margin)
            high += (its > _NEGLIGIBLE) * (step.size + margin)
            likelier = (its > chance) & (its > _NEGLIGIBLE / 10)
            chance[likelier], if_source[likelier] = its[likelier], value[likelier] + step.size
            error_if_source[likelier] = np.hypot(error[likelier], _SHAPE_ERROR * step.size)
        value = value + shared
        interval, of_steps = (np.fmin(low, value), np.fmax(high, value)), (chance, if_source, error_if_source)
        return VehicleFigures(value, *interval, self._fuel(passing), *of_steps, self.gauge_before(passing.at_outlet))

    def scores(self, rows: Ints) -> tuple[Floats, Floats]:
        """Given that one of these vehicles was dirty: what each would have emitted beyond its kind, and its chance.

        It is the source of the clearest step among them. With no step, each goes by its own estimate.
        """
        fit, passing = self._fit, self._around.passing.only(rows)
        slack = _NEAR_MINUTES * self._per_minute / 2
        if steps := self.steps_between(passing.at_outlet.min() - slack, passing.at_outlet.max() + slack):
            step, chances = max(steps, key=lambda each: each.size / each.error), np.zeros(len(self._around.odds))
            near, chances[near] = self._chances(fit, step)
            return np.full(len(rows), step.size), chances[rows]
        value, error, usual = fit.estimates(passing)
        sigmas = or_else((value - usual) / np.hypot(error, np.sqrt(fit.scale * passing.variance)), 0).clip(0)
        evidence = (sigmas > 0) * self._around.odds[rows] * np.exp((sigmas**2 - sigmas.max() ** 2) / 2)
        return value - usual, or_else(divide(evidence, evidence.sum()), 0)

    def _fuel(self, passing: Passing) -> Floats:
        """One vehicle's step in CO2 is lost in the noise on most roads, so its kind's mean makes up what is lacking.

        Only heavy diesels have a mean of their own: buses and medium trucks share theirs with diesel cars.
        """
        if not (residual := self._fit.white.fuel).any():
            return np.full(len(passing.truck), np.nan)
        value, error, usual = self._fit.estimates(passing, residual)
        scatter = (constants.FUEL_SCATTER * usual) ** 2
        fuel = usual + (value - usual) * scatter / (scatter + error**2 + 1e-100)
        return np.where((fuel > 0) & (passing.truck == 1) & (self._fit.usual_fuel(passing) > 0), fuel, np.nan)

    def _chances(self, fit: Fit, step: Step) -> tuple[Ints, Floats]:
        passing = self._around.passing
        rows = np.flatnonzero(abs(passing.at_outlet - step.at_outlet) < 2 * self._per_minute + 4 * passing.timing_sd)
        rows = rows[self._around.odds[rows] > constants.SMALL_ODDS]  # no car emits as much as several trucks
        near = _as_timed(self._around.air, passing.only(rows), step)
        return rows, chances_of(fit, step, near, self._around.odds[rows], self._unseen_a_tick)

    @cached_property
    def _unseen_a_tick(self) -> float:
        return constants.UNSEEN_SHARE * (float(self._around.odds.sum()) + 1) / len(self._around.excess)


def _as_timed(air: Ticks, passing: Passing, step: Step) -> Passing:
    """A trail that is shorter than a tick may lie anywhere in it, so the step's time tells less of who made it."""
    lengths_a_tick = np.diff(air.moved)[int(step.at_outlet)]
    trail_ticks = abs(1 - leads_of(air, passing.at_outlet, passing.crossing)) / lengths_a_tick
    return passing._replace(timing_sd=np.hypot(passing.timing_sd, (1 - trail_ticks).clip(0) / 2))


def _one_truck(passing: Passing, at_outlet: float) -> Passing:
    """A heavy diesel that drives with the vehicle nearest to this time."""
    nearest = passing.only(abs(passing.at_outlet - at_outlet).argmin(axis=0, keepdims=True))
    return nearest._replace(at_outlet=np.array([at_outlet]), truck=np.ones(1), large=np.zeros(1))


def _bridged(fuel_excess: Floats) -> Floats:
    """With its short gaps filled in; all 0 if too much of it is missing."""
    known, places = ~np.isnan(fuel_excess), np.arange(len(fuel_excess))
    return np.interp(places, places[known], fuel_excess[known]) if known.mean() >= 0.9 else np.zeros(len(places))
