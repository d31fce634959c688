"""The vehicles' paths cut into time steps, and the exhaust that they leave on the grid."""

from typing import NamedTuple

import numpy as np

from simulators.physics import HOUR_S, Floats, Indices
from simulators.physics.fleet import speed_scale
from simulators.physics.queues import Pace
from simulators.physics.traffic import Vehicles
from simulators.scenario import Scenario

_SHORTEST_TRAIL_CELLS = 1e-3  # a vehicle that keeps pace with the air leaves a trail of no length


class Trails(NamedTuple):
    """One row for each vehicle, slope and time step that meet."""

    step: Indices
    type_index: Indices
    start_s: Floats
    duration_s: Floats
    start_m: Floats
    heading: Floats
    distance_m: Floats
    emitted_mg: Floats

    def share_within(self, start_m: float, end_m: float) -> Floats:
        """The share of each trail that lies between two positions."""
        ends_m = self.start_m + self.heading * self.distance_m
        within_m = np.abs(ends_m.clip(start_m, end_m) - self.start_m.clip(start_m, end_m))
        return np.asarray(np.divide(within_m, self.distance_m, out=np.zeros_like(within_m), where=self.distance_m > 0))


def cut_trails(scenario: Scenario, vehicles: Vehicles, pace: Pace, step_s: float) -> Trails:
    parts = [
        _on_slope(vehicles.where((vehicles.heading < 0) == reverse), pace, step_s, *slope)
        for reverse in ((False, True) if scenario.traffic.reverse_share else (False,))
        for slope in scenario.slopes_within(0, scenario.length_m, reverse=reverse)
    ]
    trails = Trails._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
    for index, kind in enumerate(scenario.fleet.types.values()):
        if kind.speed_curve:
            own = (trails.type_index == index) & (trails.distance_m > 0)
            speed_m_s = trails.distance_m[own] / trails.duration_s[own]
            trails.emitted_mg[own] *= speed_scale(kind.speed_curve, speed_m_s)[:, None]
    return trails


def _on_slope(
    vehicles: Vehicles, pace: Pace, step_s: float, start_m: float, end_m: float, scale: tuple[float, ...]
) -> Trails:
    enters_s, leaves_s = np.sort([vehicles.time_at_s(each, pace).clip(0, HOUR_S) for each in (start_m, end_m)], axis=0)
    first_step = (enters_s // step_s).astype(np.int64)
    steps = np.ceil(leaves_s / step_s).astype(np.int64) - first_step
    vehicle = np.repeat(np.arange(len(steps)), steps)
    step = np.arange(len(vehicle)) + np.repeat(first_step - (steps.cumsum() - steps), steps)

    start_s = np.maximum(enters_s[vehicle], step * step_s)
    duration_s = np.minimum(leaves_s[vehicle], (step + 1) * step_s) - start_s
    free_speed_m_s, heading = vehicles.free_speed_m_s[vehicle], vehicles.heading[vehicle]
    distance_m = duration_s * free_speed_m_s * pace.share_at(start_s + duration_s / 2)
    driven_m = (pace.free_s(start_s) - vehicles.entry_s[vehicle]) * free_speed_m_s
    return Trails(
        step=step,
        type_index=vehicles.type_index[vehicle],
        start_s=start_s,
        duration_s=duration_s,
        start_m=vehicles.entry_m[vehicle] + heading * driven_m,
        heading=heading,
        distance_m=distance_m,
        emitted_mg=(vehicles.emission_mg_km * scale)[vehicle] * (distance_m / 1000)[:, None],
    )


def exhaust_mg(trails: Trails, velocity_m_s: Floats, step_s: float, cells: int, cell_m: float) -> Floats:
    """Mass emitted in each step, as (step, pollutant, cell), placed where the air has taken it by the step's end.

    Placing it where it was emitted would misplace it by up to a step's travel, over 100 m in fast air.
    """
    air_m_s = velocity_m_s[trails.step]
    tail = (trails.start_m + air_m_s * ((trails.step + 1) * step_s - trails.start_s)) / cell_m
    span = (trails.heading * trails.distance_m - air_m_s * trails.duration_s) / cell_m
    span[np.abs(span) < _SHORTEST_TRAIL_CELLS] = _SHORTEST_TRAIL_CELLS

    # An even trail is a step up at one end and a step down at the other: mark the two, then sum along the tube.
    ends = np.stack([tail, tail + span]).clip(0, cells)
    cell = ends.astype(np.int64)
    rise = np.stack([1 / span, -1 / span])
    in_next_cell = rise * (ends - cell)
    columns = cells + 2
    places = (np.concatenate([cell, cell + 1]) + trails.step * columns).ravel()
    weights = np.concatenate([rise - in_next_cell, in_next_cell])

    mass_mg = np.empty((len(velocity_m_s), trails.emitted_mg.shape[1], cells))
    for pollutant, emitted_mg in enumerate(np.ascontiguousarray(trails.emitted_mg.T)):
        marks = np.bincount(places, (weights * emitted_mg).ravel(), len(velocity_m_s) * columns)
        marks.reshape(-1, columns)[:, :cells].cumsum(axis=1, out=mass_mg[:, pollutant])
    return mass_mg
