"""Single vehicles: when they come, which way and how fast they drive."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.physics import HOUR_S, Floats, Indices
from simulators.physics.fleet import Emitters, lognormal, type_shares
from simulators.physics.queues import Pace, Queues
from simulators.scenario import POLLUTANTS, Scenario

_WEEK_HOURS = 168


class Vehicles(NamedTuple):
    """One row for each vehicle. Times are seconds of free time (see `Pace`) from the start of the current hour."""

    entry_s: Floats
    entry_m: Floats
    heading: Floats
    """1 for forward and −1 for reverse."""
    free_speed_m_s: Floats
    type_index: Indices
    emission_mg_km: Floats
    number: Indices
    gross: NDArray[np.bool_]

    def time_at_s(self, position_m: Floats | float, pace: Pace) -> Floats:
        """When each vehicle passes a position, by the clock."""
        return pace.clock_s(self.entry_s + self.heading * (position_m - self.entry_m) / self.free_speed_m_s)

    def where(self, chosen: NDArray[np.bool_]) -> "Vehicles":
        return Vehicles._make(column[chosen] for column in self)


def _weekly_patterns(scenario: Scenario) -> Floats:
    """Share of a mean day's vehicles, as (type, hour of the week from Monday)."""
    traffic = scenario.traffic
    days = np.array([traffic.weekday_pattern] * 5 + [traffic.weekend_pattern] * 2, dtype=float)
    own = [kind.pattern or (traffic.truck_pattern if kind.is_hddv else None) for kind in scenario.fleet.types.values()]
    patterns = np.array([(days if each is None else np.outer(days.sum(axis=1), each)).ravel() for each in own])
    shares: Floats = 7 * type_shares(scenario)[:, None] * patterns / patterns.sum(axis=1, keepdims=True)
    return shares


def weekly_traffic(scenario: Scenario) -> tuple[Floats, Floats]:
    """For each minute of the week from Monday, each type's mean arrivals, and their mean free speed in m/s."""
    minutes = (np.arange(_WEEK_HOURS * 60) + 0.5) / 60
    hours = np.arange(_WEEK_HOURS) + 0.5
    pattern = np.column_stack(
        [np.interp(minutes, hours, hourly, period=_WEEK_HOURS) for hourly in _weekly_patterns(scenario)]
    )
    # Relative to the flow that the average vehicle meets, so that the mean speed stays `speed_kmh`.
    flow, traffic = pattern.sum(axis=1), scenario.traffic
    busyness = flow / np.average(flow, weights=flow)
    return traffic.vehicles_per_day * pattern / 60, traffic.speed_kmh / 3.6 * (1 + traffic.congestion * (1 - busyness))


def road_ends_m(scenario: Scenario) -> tuple[float, float]:
    """Where vehicles appear and vanish: the road takes in both the tunnel and the camera."""
    return min(0.0, scenario.camera.position_m), max(scenario.length_m, scenario.camera.position_m)


class Road:
    """Poisson arrivals, perhaps bunched by a signal, kept until they have passed both the tunnel and the camera."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        fleet_rng, queue_rng, self._heading_rng = rng.spawn(3)
        self._emitters = Emitters(scenario, fleet_rng)
        self._queues = Queues(scenario.traffic.queues, 60 / scenario.numerics.steps_per_minute, queue_rng)
        self._first_m, self._last_m = road_ends_m(scenario)
        self._arrivals_per_minute, self._mean_speed_m_s = weekly_traffic(scenario)
        self._unfinished: list[Vehicles] = []
        self._hour = -scenario.numerics.spin_up_hours
        self._gross_due_s = np.inf

    def next_hour(self, hour_of_week: float) -> tuple[Vehicles, Pace]:
        """Every vehicle that is on the road at some time in the hour, and the pace at which they all drive."""
        minutes_of_week = (round(hour_of_week * 60) + np.arange(60)) % (_WEEK_HOURS * 60)
        pace = self._queues.next_hour(hour_of_week, self._mean_speed_m_s[minutes_of_week])
        new = self._with_gross_emitter(self._arrivals(minutes_of_week, pace), pace)
        vehicles = Vehicles._make(np.concatenate(columns) for columns in zip(*self._unfinished, new, strict=True))
        ends_m = np.where(vehicles.heading > 0, self._last_m, self._first_m)
        unfinished = vehicles.where(vehicles.time_at_s(ends_m, pace) >= HOUR_S)
        self._unfinished = [unfinished._replace(entry_s=unfinished.entry_s - pace.free_s(HOUR_S))]
        return vehicles, pace

    def _arrivals(self, minutes_of_week: Indices, pace: Pace) -> Vehicles:
        traffic, length_m = self._scenario.traffic, self._scenario.length_m
        counts = self._rng.poisson(self._arrivals_per_minute[minutes_of_week])
        minute, type_index = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        count = len(minute)

        speed_m_s = self._mean_speed_m_s[minutes_of_week[minute]] * lognormal(
            traffic.speed_log_sd, self._rng.standard_normal(count)
        )
        reverse = self._heading_rng.random(count) < traffic.reverse_share
        arrival_s = 60 * (minute + self._rng.random(count))
        if signal := traffic.signal:
            # Green opens the forward traffic's cycle, and closes the reverse traffic's.
            arrival_s += (1 - signal.green_share) * (reverse * signal.cycle_s - arrival_s % signal.cycle_s)
        approach_m = np.where(reverse, self._last_m - length_m, -self._first_m)
        emission_mg_km, number, tampered = self._emitters.draw(type_index, self._rng)
        return Vehicles(
            entry_s=pace.free_s(arrival_s) + approach_m / speed_m_s,
            entry_m=np.where(reverse, length_m, 0.0),
            heading=np.where(reverse, -1.0, 1.0),
            free_speed_m_s=speed_m_s,
            type_index=type_index,
            emission_mg_km=emission_mg_km,
            number=number,
            gross=tampered,
        )

    def _with_gross_emitter(self, vehicles: Vehicles, pace: Pace) -> Vehicles:
        plan, hour = self._scenario.gross_emitters, self._hour
        self._hour += 1
        self._gross_due_s -= HOUR_S
        if plan and hour >= plan.first_hour and (hour - plan.first_hour) % plan.every_hours == 0:
            self._gross_due_s = HOUR_S / 2
        is_hddv = np.array([kind.is_hddv for kind in self._scenario.fleet.types.values()])[vehicles.type_index]
        if plan and len(later := np.flatnonzero(is_hddv & (pace.clock_s(vehicles.entry_s) >= self._gross_due_s))):
            row, harmful = later[vehicles.entry_s[later].argmin()], np.array(POLLUTANTS) != "co2"
            mean_mg_km = self._emitters.mean_mg_km[vehicles.type_index[row]]
            vehicles.emission_mg_km[row, harmful] = plan.times * mean_mg_km[harmful]
            vehicles.gross[row], self._gross_due_s = True, np.inf
        return vehicles
