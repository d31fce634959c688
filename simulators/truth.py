"""What the simulated vehicles really emitted, and what they emit in the long run.

Factors are in mg/km per vehicle. `no` and `no2` are primary, `nox` is as NO2, and `f_no2` is by volume.
"""

import numpy as np
import pandas as pd
from msgspec.structs import astuple

from simulators.instruments import Columns
from simulators.physics import HOUR_S, Floats
from simulators.physics.air import NO2_G_MOL, NO_G_MOL
from simulators.physics.traffic import Vehicles, type_shares
from simulators.scenario import POLLUTANTS, Scenario

_QUANTITIES = ["nox", "no2", "co", "pm25", "co2", "no"]
_AMOUNTS = ["vehicle_km", *(f"{quantity}_mg" for quantity in _QUANTITIES)]


def tally_hour(scenario: Scenario, vehicles: Vehicles) -> Columns:
    """Distance driven and mass emitted within the hour, for each segment and vehicle type."""
    types = len(scenario.fleet.types)
    from_m, to_m = vehicles.position_at_m(0), vehicles.position_at_m(HOUR_S)
    of_type = vehicles.type_index == np.arange(types)[:, None]
    vehicle_km = np.zeros((len(scenario.segments), types))
    emitted_mg = np.zeros((*vehicle_km.shape, len(POLLUTANTS)))
    for row, segment in enumerate(scenario.segments):
        for start_m, end_m, scale in scenario.slopes_within(*scenario.segment_span_m(segment)):
            driven_km = of_type * (to_m.clip(start_m, end_m) - from_m.clip(start_m, end_m)) / 1000
            vehicle_km[row] += driven_km.sum(axis=1)
            emitted_mg[row] += driven_km @ vehicles.emission_mg_km * scale
    return {"time": np.zeros(vehicle_km.size, np.int64), **_as_columns(scenario, vehicle_km, emitted_mg)}


def hourly_factors(truth: pd.DataFrame) -> pd.DataFrame:
    """The whole fleet's factors for each segment and hour of `Period.truth`; NaN where nothing drove."""
    factors = _factors(truth, ["segment", "time"])
    factors["f_no2"] = factors["no2"] / factors["nox"]
    return factors[["time", *_QUANTITIES, "f_no2", "segment"]]


def class_totals(truth: pd.DataFrame) -> pd.DataFrame:
    """`Period.truth`, or several of these totals joined, summed for each segment and class."""
    return truth.groupby(["segment", "class"], sort=False)[_AMOUNTS].sum().reset_index()


def class_factors(truth: pd.DataFrame) -> pd.DataFrame:
    """The factors of `hddv` and `non_hddv` for each segment, over all of `Period.truth` or of its class totals."""
    return _factors(truth, ["segment", "class"])[["class", *_QUANTITIES, "segment"]]


def expected_factors(scenario: Scenario) -> pd.DataFrame:
    """The long-run factors of `hddv`, `non_hddv` and `fleet`, laid out as `class_factors`.

    `fleet` is a ratio of sums over whole weeks. The class factors hold for any hour.
    """
    shares = type_shares(scenario)
    mean_mg_km = np.array([astuple(kind.emission_mg_km) for kind in scenario.fleet.types.values()])
    vehicle_km = np.zeros((len(scenario.segments), len(shares)))
    emitted_mg = np.zeros((*vehicle_km.shape, len(POLLUTANTS)))
    for row, segment in enumerate(scenario.segments):
        for start_m, end_m, scale in scenario.slopes_within(*scenario.segment_span_m(segment)):
            driven_km = shares * (end_m - start_m) / 1000
            vehicle_km[row] += driven_km
            emitted_mg[row] += driven_km[:, None] * mean_mg_km * scale
    by_type = pd.DataFrame(_as_columns(scenario, vehicle_km, emitted_mg))
    return class_factors(pd.concat([by_type, by_type.assign(**{"class": "fleet"})]))


def _as_columns(scenario: Scenario, vehicle_km: Floats, emitted_mg: Floats) -> Columns:
    """Arrays over (segment, type) as rows."""
    types, segments = scenario.fleet.types, list(scenario.segments)
    mass_mg = {f"{name}_mg": emitted_mg[..., index].ravel() for index, name in enumerate(POLLUTANTS)}
    return {
        "segment": np.repeat(segments, len(types)),
        "vehicle_type": np.tile(list(types), len(segments)),
        "class": np.tile(["hddv" if kind.is_hddv else "non_hddv" for kind in types.values()], len(segments)),
        "vehicle_km": vehicle_km.ravel(),
        **mass_mg,
        "nox_mg": mass_mg["no_mg"] * NO2_G_MOL / NO_G_MOL + mass_mg["no2_mg"],
    }


def _factors(truth: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    sums = truth.groupby(keys)[_AMOUNTS].sum()
    return pd.DataFrame({name: sums[f"{name}_mg"] / sums["vehicle_km"] for name in _QUANTITIES}).reset_index()
