"""A simulated tunnel that runs for as long as it is asked to.

The output depends on the scenario and the seed only, not on how the hours are split between calls. Traffic, weather,
sensor noise and the camera draw from separate streams, so a change to one leaves the others as they were.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from simulators.canisters import Canisters
from simulators.faults import with_faults
from simulators.instruments import Columns, PlateCamera, log_minutes
from simulators.physics import HOUR_S, Floats
from simulators.physics.air import SPECIES, density_kg_m3, molar_density_mol_m3, units_per_mg_m3
from simulators.physics.airflow import Airflow
from simulators.physics.chemistry import titration_rate_per_ppb_s
from simulators.physics.outdoors import Outdoors, Wander
from simulators.physics.traffic import Road, Vehicles
from simulators.physics.trails import cut_trails, exhaust_mg
from simulators.physics.transport import Tube
from simulators.scenario import Scenario
from simulators.truth import tally_hour


@dataclass(frozen=True)
class Period:
    """Whole hours from `start` up to `end`, in UTC."""

    start: datetime
    end: datetime
    tables: dict[str, pd.DataFrame]
    """What the instruments recorded: one table for each station, `flow` and `vehicles`; and any `samples`."""
    truth: pd.DataFrame
    """`vehicle_km` and `<pollutant>_mg` for each `time` (hour), `segment` and `vehicle_type`, with its `class`."""
    gross: pd.DataFrame
    """The camera's `time` and `id` of each gross emitter."""
    sources: pd.DataFrame
    """For each sample that ended and each segment, each source's true factor in mg/km."""


class Simulation:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        scenario.check()
        self.scenario = scenario
        traffic_rng, weather_rng, camera_rng, self._noise_rng, flow_rng, lab_rng = np.random.default_rng(seed).spawn(6)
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
        for _ in range(scenario.numerics.spin_up_hours):
            self._run_hour()

    def advance(self, hours: int) -> Period:
        if hours < 1:
            raise ValueError(f"hours must be at least 1, not {hours}")
        start = self._now
        logs, truths = [], []
        for _ in range(hours):
            vehicles, feeds = self._run_hour()
            log = {name: log_minutes(series, self.scenario.noise, self._noise_rng) for name, series in feeds.items()}
            logs.append(log | {"vehicles": self._camera.next_hour(vehicles)})
            truths.append(tally_hour(self.scenario, vehicles))
        tables = {name: _join_hours(start, [log[name] for log in logs]) for name in logs[0]}
        is_gross = tables["vehicles"].pop("gross")
        gross, sources = tables["vehicles"].loc[is_gross, ["time", "id"]], pd.DataFrame()
        if self._canisters:
            samples, sources = self._canisters.collect(self.scenario.start.astimezone(UTC))
            tables |= {"samples": samples} if len(samples) else {}
        return Period(start, self._now, with_faults(self.scenario, tables), _join_hours(start, truths), gross, sources)

    def _run_hour(self) -> tuple[Vehicles, dict[str, dict[str, Floats]]]:
        """The hour's vehicles, and each instrument's true values in each step."""
        local = self._now.astimezone(ZoneInfo(self.scenario.timezone))
        hour_of_week = 24 * local.weekday() + local.hour + local.minute / 60
        self._now += timedelta(hours=1)

        vehicles = self._road.next_hour(hour_of_week)
        outdoors = self._outdoors.next_hour(hour_of_week)
        weather = {name: outdoors[name] for name in ("temperature_c", "pressure_hpa")}
        air_mol_m3 = molar_density_mol_m3(**weather)
        trails = cut_trails(self.scenario, vehicles, self._step_s)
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
        return vehicles, feeds | {"flow": {"velocity_ms": path_m_s}}


def _join_hours(start: datetime, hours: list[Columns]) -> pd.DataFrame:
    seconds = np.concatenate([HOUR_S * index + hour["time"] for index, hour in enumerate(hours)])
    time = pd.to_datetime(int(start.timestamp()) + seconds, unit="s", utc=True)
    values = {name: np.concatenate([hour[name] for hour in hours]) for name in hours[0] if name != "time"}
    return pd.DataFrame({"time": time, **values})
