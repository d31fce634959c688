"""Single vehicles: when they come, how fast they drive and what they emit."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from simulators.physics import HOUR_S, Floats, Indices
from simulators.scenario import POLLUTANTS, Scenario

_WEEK_HOURS = 168


class Vehicles(NamedTuple):
    """One row for each vehicle. Times are seconds from the start of the current hour."""

    entry_s: Floats
    speed_m_s: Floats
    type_index: Indices
    emission_mg_km: Floats
    gross: NDArray[np.bool_]

    def time_at_s(self, position_m: float) -> Floats:
        return self.entry_s + position_m / self.speed_m_s

    def position_at_m(self, time_s: float) -> Floats:
        return (time_s - self.entry_s) * self.speed_m_s


def type_shares(scenario: Scenario) -> Floats:
    """Each vehicle type's long-run share of all vehicles."""
    types = scenario.fleet.types.values()
    weights = np.array([kind.share for kind in types])
    hddv = np.array([kind.is_hddv for kind in types])
    trucks = scenario.traffic.truck_share
    shares: Floats = np.where(hddv, trucks / (weights[hddv].sum() or 1), (1 - trucks) / weights[~hddv].sum()) * weights
    return shares


def _weekly_patterns(scenario: Scenario) -> Floats:
    """Share of a mean day's vehicles, as (type, hour of the week from Monday)."""
    traffic = scenario.traffic
    days = np.array([traffic.weekday_pattern] * 5 + [traffic.weekend_pattern] * 2, dtype=float)
    own = [kind.pattern or (traffic.truck_pattern if kind.is_hddv else None) for kind in scenario.fleet.types.values()]
    patterns = np.array([(days if each is None else np.outer(days.sum(axis=1), each)).ravel() for each in own])
    shares: Floats = 7 * type_shares(scenario)[:, None] * patterns / patterns.sum(axis=1, keepdims=True)
    return shares


class Road:
    """Poisson arrivals, kept until they have passed both the tunnel and the camera."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._first_m = min(0.0, scenario.camera.position_m)
        self._last_m = max(scenario.length_m, scenario.camera.position_m)

        minutes = (np.arange(_WEEK_HOURS * 60) + 0.5) / 60
        hours = np.arange(_WEEK_HOURS) + 0.5
        pattern = np.column_stack(
            [np.interp(minutes, hours, hourly, period=_WEEK_HOURS) for hourly in _weekly_patterns(scenario)]
        )
        self._arrivals_per_minute = scenario.traffic.vehicles_per_day * pattern / 60
        # Relative to the flow that the average vehicle meets, so that the mean speed stays `speed_kmh`.
        flow = pattern.sum(axis=1)
        busyness = flow / np.average(flow, weights=flow)
        self._mean_speed_m_s = scenario.traffic.speed_kmh / 3.6 * (1 + scenario.traffic.congestion * (1 - busyness))

        fleet = scenario.fleet
        self._mean_mg_km = np.array([astuple(kind.emission_mg_km) for kind in fleet.types.values()])
        self._log_sd = np.array(
            [
                [fleet.co2_log_sd if name == "co2" else kind.emission_log_sd for name in POLLUTANTS]
                for kind in fleet.types.values()
            ]
        )
        self._unfinished = Vehicles(
            np.empty(0), np.empty(0), np.empty(0, np.int64), np.empty((0, len(POLLUTANTS))), np.empty(0, bool)
        )
        self._hour = -scenario.numerics.spin_up_hours
        self._gross_due_s = np.inf

    def next_hour(self, hour_of_week: float) -> Vehicles:
        """Every vehicle that is on the road at some time in the hour."""
        earlier, new = self._unfinished, self._arrivals(hour_of_week)
        vehicles = Vehicles._make(np.concatenate(columns) for columns in zip(earlier, new, strict=True))
        driving = vehicles.time_at_s(self._last_m) >= HOUR_S
        unfinished = Vehicles._make(column[driving] for column in vehicles)
        self._unfinished = unfinished._replace(entry_s=unfinished.entry_s - HOUR_S)
        return vehicles

    def _arrivals(self, hour_of_week: float) -> Vehicles:
        minutes_of_week = (round(hour_of_week * 60) + np.arange(60)) % (_WEEK_HOURS * 60)
        counts = self._rng.poisson(self._arrivals_per_minute[minutes_of_week])
        minute, type_index = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        count = len(minute)

        speed_m_s = self._mean_speed_m_s[minutes_of_week[minute]] * lognormal(
            self._scenario.traffic.speed_log_sd, self._rng.standard_normal(count)
        )
        entry_s = 60 * (minute + self._rng.random(count)) - self._first_m / speed_m_s

        correlation = self._scenario.fleet.emission_correlation
        shared = np.sqrt(correlation) * self._rng.standard_normal((count, 1))
        own = np.sqrt(1 - correlation) * self._rng.standard_normal((count, len(POLLUTANTS)))
        emission_mg_km = self._mean_mg_km[type_index] * lognormal(self._log_sd[type_index], shared + own)
        return self._with_gross_emitter(Vehicles(entry_s, speed_m_s, type_index, emission_mg_km, np.zeros(count, bool)))

    def _with_gross_emitter(self, vehicles: Vehicles) -> Vehicles:
        plan, hour = self._scenario.gross_emitters, self._hour
        self._hour += 1
        self._gross_due_s -= HOUR_S
        if plan and hour >= plan.first_hour and (hour - plan.first_hour) % plan.every_hours == 0:
            self._gross_due_s = HOUR_S / 2
        is_hddv = np.array([kind.is_hddv for kind in self._scenario.fleet.types.values()])[vehicles.type_index]
        if plan and len(later := np.flatnonzero(is_hddv & (vehicles.entry_s >= self._gross_due_s))):
            row, harmful = later[vehicles.entry_s[later].argmin()], np.array(POLLUTANTS) != "co2"
            vehicles.emission_mg_km[row, harmful] = plan.times * self._mean_mg_km[vehicles.type_index[row], harmful]
            vehicles.gross[row], self._gross_due_s = True, np.inf
        return vehicles


def lognormal(log_sd: Floats | float, normal: Floats) -> Floats:
    """Skewed factors whose mean is 1."""
    return np.exp(log_sd * normal - log_sd**2 / 2)
