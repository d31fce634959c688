"""A simulated tunnel that runs for as long as it is asked to.

The output depends on the scenario and the seed only, not on how the hours are split between calls. Traffic, weather,
sensor noise and the camera draw from separate streams, so a change to one leaves the others as they were.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from simulators.canisters import Canisters
from simulators.faults import with_faults
from simulators.instruments import Columns, PlateCamera
from simulators.physics import HOUR_S, Floats
from simulators.physics.air import SPECIES, density_kg_m3, molar_density_mol_m3, units_per_mg_m3
from simulators.physics.airflow import Airflow
from simulators.physics.chemistry import titration_rate_per_ppb_s
from simulators.physics.outdoors import Outdoors, Wander
from simulators.physics.queues import Pace
from simulators.physics.traffic import Road, Vehicles
from simulators.physics.trails import Trails, cut_trails, exhaust_mg
from simulators.physics.transport import Tube
from simulators.recording import Feeds, Recorder
from simulators.scenario import Scenario
from simulators.truth import tally_air, tally_dispersion, tally_hour


@dataclass(frozen=True)
class Period:
    """Whole hours from `start` up to `end`, in UTC."""

    start: datetime
    end: datetime
    tables: dict[str, pd.DataFrame]
    """What the instruments recorded: one table for each station, `flow` and `vehicles`; and any `samples`."""
    truth: pd.DataFrame
    """`vehicle_km`, `vehicle_h` and `<pollutant>_mg` by `time` (hour), `segment`, `vehicle_type` and its `class`."""
    gross: pd.DataFrame
    """The camera's `time` and `id` of each gross emitter; where vehicles are followed, also `nox` and `vehicle`."""
    sources: pd.DataFrame
    """For each sample that ended and each segment, each source's true factor in mg/km."""
    speeds: pd.DataFrame
    """`truth`, divided by the band of the traffic's speed that starts at `speed_from_kmh`."""
    air: pd.DataFrame
    """`air_ms` and `slowest_air_ms` for each `time` (hour)."""


@dataclass(frozen=True)
class TruePeriod:
    """A period before the instruments have logged it."""

    unlogged: Period
    """Its `tables` hold any `samples` alone."""
    hours: list[tuple[Feeds, Columns]]
    """For each hour, the true series and what the camera saw."""
    dispersion_sums: Floats
    """The sums of `tally_dispersion`."""

    def logged(self, scenario: Scenario, recorder: Recorder) -> Period:
        logs = [recorder.next_hour(*hour) for hour in self.hours]
        tables = {name: _join_hours(self.unlogged.start, [log[name] for log in logs]) for name in logs[0]}
        return replace(self.unlogged, tables=with_faults(scenario, tables | self.unlogged.tables))


class _Hour(NamedTuple):
    vehicles: Vehicles
    pace: Pace
    trails: Trails
    velocity_m_s: Floats
    dispersion_m2s: Floats
    feeds: Feeds


class Simulation:
    """A tunnel and its instruments."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._tunnel = Tunnel(scenario, seed)
        self._recorder = Recorder(scenario, seed, self._tunnel.before)
        self.scenario, self.registry = scenario, self._tunnel.registry

    def advance(self, hours: int) -> Period:
        return self._tunnel.advance(hours).logged(self.scenario, self._recorder)


class Tunnel:
    """The traffic and the air, which no fault of an instrument changes."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        scenario.check()
        self.scenario = scenario
        traffic_rng, weather_rng, camera_rng, _, flow_rng, lab_rng = np.random.default_rng(seed).spawn(6)
        self._canisters = scenario.organics and Canisters(scenario, scenario.organics, lab_rng)
        self._flow_wander = Wander(scenario.noise.flow_wander_min, flow_rng)
        self._step_s = 60 / scenario.numerics.steps_per_minute
        self._road = Road(scenario, traffic_rng)
        self._outdoors = Outdoors(scenario, weather_rng)
        self._airflow = Airflow(scenario, self._step_s)
        self._tube = Tube(scenario.length_m, scenario.numerics.cell_m, self._step_s)
        self._tube.air[:] = [[scenario.ambient.cycles[name].mean] for name in SPECIES]
        self._camera = PlateCamera(scenario, camera_rng)
        self.registry = self._camera.registry

        self._now = scenario.start.astimezone(UTC) - timedelta(hours=scenario.numerics.spin_up_hours)
        for _ in range(scenario.numerics.spin_up_hours - 1):
            self._run_hour()
        self.before = self._run_hour().feeds

    def advance(self, hours: int) -> TruePeriod:
        if hours < 1:
            raise ValueError(f"hours must be at least 1, not {hours}")
        start = self._now
        seen, truths, dispersion_sums = [], [], np.zeros(2)
        for _ in range(hours):
            hour = self._run_hour()
            reads, gross_reads = self._camera.next_hour(hour.vehicles, hour.pace)
            seen.append((hour.feeds, reads))
            dispersion_sums += tally_dispersion(hour.trails, hour.velocity_m_s, hour.dispersion_m2s)
            truths.append((gross_reads, *tally_hour(self.scenario, hour.trails), tally_air(hour.velocity_m_s)))
        gross, truth, speeds, air = (_join_hours(start, list(each)) for each in zip(*truths, strict=True))
        sources, tables = pd.DataFrame(), {}
        if self._canisters:
            samples, sources = self._canisters.collect(self.scenario.start.astimezone(UTC))
            tables = {"samples": samples} if len(samples) else {}
        return TruePeriod(Period(start, self._now, tables, truth, gross, sources, speeds, air), seen, dispersion_sums)

    def _run_hour(self) -> _Hour:
        local = self._now.astimezone(ZoneInfo(self.scenario.timezone))
        hour_of_week = 24 * local.weekday() + local.hour + local.minute / 60
        self._now += timedelta(hours=1)

        vehicles, pace = self._road.next_hour(hour_of_week)
        outdoors = self._outdoors.next_hour(hour_of_week)
        weather = {name: outdoors[name] for name in ("temperature_c", "pressure_hpa")}
        air_mol_m3 = molar_density_mol_m3(**weather)
        trails = cut_trails(self.scenario, vehicles, pace, self._step_s)
        velocity_m_s = self._airflow.next_hour(trails, outdoors["wind_pa"], density_kg_m3(air_mol_m3))

        tube, dispersion_m2s = self._tube, self._airflow.dispersion_m2s(trails, velocity_m_s)
        if self._canisters:
            self._canisters.next_hour(trails, velocity_m_s, dispersion_m2s, weather["temperature_c"])
        exhaust = exhaust_mg(trails, velocity_m_s, self._step_s, tube.cells, tube.cell_m)
        exhaust *= units_per_mg_m3(air_mol_m3)[..., None] / (self.scenario.area_m2 * tube.cell_m)
        history = tube.advance(
            velocity_m_s,
            dispersion_m2s,
            np.column_stack([outdoors[name] for name in SPECIES]),
            exhaust,
            titration_rate_per_ppb_s(weather["temperature_c"], air_mol_m3),
        )

        feeds = {}
        for station, position_m in self.scenario.stations.items():
            instants = tube.sample(history, position_m)
            step_means = (instants[:-1] + instants[1:]) / 2
            feeds[station] = dict(zip(SPECIES, step_means.T, strict=True)) | weather
        wander = self._flow_wander.next_hour(np.linspace(0, 60, len(velocity_m_s), endpoint=False))
        path_m_s = velocity_m_s * (1 + self.scenario.noise.scale * self.scenario.noise.flow_wander_sd * wander)
        return _Hour(vehicles, pace, trails, velocity_m_s, dispersion_m2s, feeds | {"flow": {"velocity_ms": path_m_s}})


def _join_hours(start: datetime, hours: list[Columns]) -> pd.DataFrame:
    seconds = np.concatenate([HOUR_S * index + hour["time"] for index, hour in enumerate(hours)])
    time = pd.to_datetime(int(start.timestamp()) + seconds, unit="s", utc=True)
    values = {name: np.concatenate([hour[name] for hour in hours]) for name in hours[0] if name != "time"}
    return pd.DataFrame({"time": time, **values})
