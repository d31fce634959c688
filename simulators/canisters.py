"""Organics in the tube, and the canisters that sample them.

They do not react, so each source is one tracer of 1 mg/km, and a species is a weighted sum of the tracers.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from simulators.physics import HOUR_S, Floats
from simulators.physics.fleet import lognormal
from simulators.physics.outdoors import Wander
from simulators.physics.trails import Trails, exhaust_mg
from simulators.physics.transport import Tube
from simulators.scenario import Organics, Scenario

_SOURCE_MEMORY_MIN = 60
_DIGITS = 4


@dataclass
class _Canister:
    """Sums over the steps so far: the tracers at each station, and each segment's tracers emitted and km driven."""

    start_s: float
    end_s: float
    tracers: list[Floats] = field(default_factory=list)
    emitted: list[Floats] = field(default_factory=list)


class Canisters:
    def __init__(self, scenario: Scenario, organics: Organics, rng: np.random.Generator) -> None:
        self._scenario, self._organics, self._rng = scenario, organics, rng
        self._step_s, sources = 60 / scenario.numerics.steps_per_minute, organics.sources.values()
        self._tube = Tube(scenario.length_m, scenario.numerics.cell_m, self._step_s, len(sources) + 1)
        self._wanders = [Wander(_SOURCE_MEMORY_MIN, rng) for _ in sources]
        self._background = Wander(scenario.ambient.memory_min, rng)
        self._emits = np.array(
            [[not each.types or name in each.types for each in sources] for name in scenario.fleet.types]
        )
        listed = np.array(list(organics.species_mg_km.values()), float).T
        self._mg_km = listed * np.array(
            [[(each.total_mg_km or own.sum()) / own.sum()] for each, own in zip(sources, listed, strict=True)]
        )
        self._profiles = np.vstack([self._mg_km, organics.background_ugm3 * self._mg_km[0] / self._mg_km[0].sum()])
        self._open: list[_Canister] = []
        self._hour = -scenario.numerics.spin_up_hours
        self._closed: list[_Canister] = []

    def next_hour(self, trails: Trails, velocity_m_s: Floats, dispersion_m2s: Floats, temperature_c: Floats) -> None:
        plan, now_s = self._organics.sampling, self._hour * HOUR_S
        self._open += [_Canister(each, each + plan.hours * HOUR_S) for each in self._starts_s(self._hour, 1)]
        self._hour += 1
        if not self._open and not self._starts_s(self._hour, self._scenario.numerics.spin_up_hours):
            return
        minutes = (np.arange(len(velocity_m_s)) + 0.5) * self._step_s / 60
        strength = self._emits[trails.type_index] * self._strengths(minutes, temperature_c)[trails.step]
        trails, tube = trails._replace(emitted_mg=strength * trails.distance_m[:, None] / 1000), self._tube
        exhaust = exhaust_mg(trails, velocity_m_s, self._step_s, tube.cells, tube.cell_m)
        ambient = np.zeros((len(minutes), len(self._profiles)))
        ambient[:, -1] = lognormal(self._organics.background_sd, self._background.next_hour(minutes))
        history = tube.advance(
            velocity_m_s, dispersion_m2s, ambient, exhaust * 1000 / (self._scenario.area_m2 * tube.cell_m)
        )
        at_stations = np.stack([tube.sample(history, self._scenario.stations[each])[1:] for each in plan.stations], 1)
        for canister in self._open:
            during = (canister.start_s <= now_s + 60 * minutes) & (now_s + 60 * minutes < canister.end_s)
            canister.tracers.append(at_stations[during])
            canister.emitted.append(self._by_segment(trails, strength * during[trails.step, None], during[trails.step]))
        self._closed += [each for each in self._open if each.end_s <= now_s + HOUR_S]
        self._open = [each for each in self._open if each.end_s > now_s + HOUR_S]

    def collect(self, start: datetime) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The laboratory's table of the samples that have ended since the last call, and each source's true factor."""
        organics, rows, truths = self._organics, [], []
        for canister in self._closed:
            span = [start + timedelta(seconds=each) for each in (canister.start_s, canister.end_s)]
            ugm3 = np.concatenate(canister.tracers).mean(axis=0) @ self._profiles
            ugm3 *= 1 + organics.precision * self._rng.standard_normal(ugm3.shape)
            rows += [
                (*span, name, *each.round(_DIGITS)) for name, each in zip(organics.sampling.stations, ugm3, strict=True)
            ]
            for segment, (*tracers, km) in zip(self._scenario.segments, np.sum(canister.emitted, axis=0), strict=True):
                truths.append((*span, segment, *(np.array(tracers) * self._mg_km.sum(axis=1) / (km or np.nan))))
        self._closed = []
        return (
            pd.DataFrame(
                rows, columns=["time", "end", "station", *(f"{each} (ug/m3)" for each in organics.species_mg_km)]
            ),
            pd.DataFrame(truths, columns=["time", "end", "segment", *organics.sources]),
        )

    def _starts_s(self, hour: int, hours: int) -> list[float]:
        plan = self._organics.sampling
        days = [
            day for day in range(max(hour // 24, 0), (hour + hours) // 24 + 1) if not plan.days or day + 1 in plan.days
        ]
        return [
            each * HOUR_S for day in days for at in plan.start_hours if hour <= (each := 24 * day + at) < hour + hours
        ]

    def _strengths(self, minutes: Floats, temperature_c: Floats) -> Floats:
        """By step and source. Each averages 1 over the days."""
        cycle = self._scenario.ambient.cycles["temperature_c"]
        variance = cycle.amplitude**2 / 2 + cycle.wander_sd**2
        return np.column_stack(
            [
                np.exp(each.per_k * (temperature_c - cycle.mean) - each.per_k**2 * variance / 2)
                * lognormal(each.wander_sd, wander.next_hour(minutes))
                for each, wander in zip(self._organics.sources.values(), self._wanders, strict=True)
            ]
        )

    def _by_segment(self, trails: Trails, strength: Floats, during: np.ndarray) -> Floats:
        spans = map(self._scenario.segment_span_m, self._scenario.segments)
        km = np.array([trails.share_within(*each) * trails.distance_m / 1000 for each in spans])
        return np.asarray(km.reshape(-1, len(during)) @ np.column_stack([strength, during]))
