"""Simulated tunnels that are plain enough to check by arithmetic."""

from typing import Any

import pandas as pd
from msgspec.structs import replace

from simulators.loading import load_scenario
from simulators.scenario import Cycle, Scenario
from simulators.tunnel import Period

TIANJIN = replace(load_scenario("tianjin"), organics=None)
LITRES_PER_MOL = 24.465  # an ideal gas at 25 °C and 1013.25 hPa
AIR_KG_M3 = 1.184  # likewise
MG_M3_PER_UNIT = {
    "nox": 46.005e-3 / LITRES_PER_MOL,
    "no2": 46.005e-3 / LITRES_PER_MOL,
    "co": 28.010 / LITRES_PER_MOL,
    "co2": 44.009 / LITRES_PER_MOL,
    "pm25": 1e-3,
}


def vary(scenario: Scenario, **groups: dict[str, Any]) -> Scenario:
    return replace(scenario, **{name: replace(getattr(scenario, name), **keys) for name, keys in groups.items()})


def calm(scenario: Scenario) -> Scenario:
    """No wind, constant ambient air at 25 °C and 1013.25 hPa, and exact instruments."""
    means = {name: cycle.mean for name, cycle in scenario.ambient.cycles.items()}
    means |= {"temperature_c": 25, "pressure_hpa": 1013.25}
    return vary(
        scenario,
        ambient={"cycles": {name: Cycle(mean, 0, 0, 0) for name, mean in means.items()}},
        ventilation={"wind_sd_pa": 0},
        noise={"scale": 0, "sensors": {name: replace(s, decimals=9) for name, s in scenario.noise.sensors.items()}},
    )


def steady(vehicles_per_hour: float, fan_pressure_pa: float) -> Scenario:
    """A calm tunnel, with even traffic of cars that all drive at 72 km/h and emit the same."""
    even = dict.fromkeys(["weekday_pattern", "weekend_pattern", "truck_pattern"], (1,) * 24)
    traffic = {"vehicles_per_day": 24 * vehicles_per_hour, "truck_share": 0, "speed_kmh": 72, "speed_log_sd": 0}
    types = {name: replace(TIANJIN.fleet.types[name], emission_log_sd=0) for name in ("heavy_diesel", "gasoline_car")}
    return vary(
        calm(TIANJIN),
        traffic=traffic | even,
        fleet={"types": types, "co2_log_sd": 0},
        ventilation={"fan_pressure_pa": fan_pressure_pa},
    )


def conserved_mg_m3(station: pd.DataFrame) -> pd.DataFrame:
    """What titration leaves unchanged; NO2 + O3 stands for primary NO2."""
    columns = {
        "nox": station.no_ppb + station.no2_ppb,
        "no2": station.no2_ppb + station.o3_ppb,
        "co": station.co_ppm,
        "co2": station.co2_ppm,
        "pm25": station.pm25_ugm3,
    }
    return pd.DataFrame(columns) * pd.Series(MG_M3_PER_UNIT)


def carried_over_emitted(period: Period) -> list[float]:
    """For each pollutant, what the air gained from inlet to outlet over what the truth says was emitted there."""
    air_m3 = TIANJIN.area_m2 * 60 * period.tables["flow"].velocity_ms
    gain_mg_m3 = conserved_mg_m3(period.tables["outlet"]) - conserved_mg_m3(period.tables["inlet"])
    emitted = period.truth.query("segment == 'whole'")
    return [(gain_mg_m3[name] * air_m3).sum() / emitted[f"{name}_mg"].sum() for name in MG_M3_PER_UNIT]
