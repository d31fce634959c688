"""What the simulated vehicles really emitted, and what they emit in the long run.

Factors are in mg/km per vehicle. `no` and `no2` are primary, `nox` is as NO2, and `f_no2` is by volume.
"""

import numpy as np
import pandas as pd
from msgspec.structs import astuple

from simulators.instruments import Columns
from simulators.physics import HOUR_S, Floats, Indices
from simulators.physics.air import NO2_G_MOL, NO_G_MOL
from simulators.physics.fleet import NOX, plates_of_type, tampered_times, type_shares
from simulators.physics.long_run import mean_speed_scales
from simulators.physics.trails import Trails
from simulators.scenario import POLLUTANTS, Scenario

_BAND_KMH = 10
_BAND_KEYS = ["segment", "class", "speed_from_kmh"]
_QUANTITIES = ["nox", "no2", "co", "pm25", "co2", "no"]
_AMOUNTS = ["vehicle_km", *(f"{quantity}_mg" for quantity in _QUANTITIES)]


def tally_hour(scenario: Scenario, trails: Trails) -> tuple[Columns, Columns]:
    """The hour's distance, time and mass for each segment and vehicle type; and the same for each band of speed.

    The traffic's speed is all vehicles' distance over their time, in one segment and one minute.
    """
    types, minute = len(scenario.fleet.types), trails.step // scenario.numerics.steps_per_minute
    amounts = np.vstack([trails.distance_m / 1000, trails.duration_s / HOUR_S, trails.emitted_mg.T])
    shares = [trails.share_within(*scenario.segment_span_m(name)) for name in scenario.segments]
    cell = minute * types + trails.type_index
    sums = np.array([[np.bincount(cell, each * share, 60 * types) for each in amounts] for share in shares], float)
    sums = sums.reshape(len(shares), len(amounts), 60, types).transpose(0, 2, 3, 1)  # segment, minute, type, amount

    km, hours = sums[..., 0].sum(axis=2), sums[..., 1].sum(axis=2)
    speed_kmh = np.divide(km, hours, out=np.zeros_like(km), where=hours > 0)
    band: Indices = _BAND_KMH * (speed_kmh.round(6) // _BAND_KMH).astype(np.int64)

    def rows(of_type: Floats) -> Columns:
        columns = _as_columns(scenario, of_type[..., 0], of_type[..., 2:])
        return {"time": np.zeros(len(shares) * types, np.int64), **columns, "vehicle_h": of_type[..., 1].ravel()}

    bands = [
        rows((sums * (band == each)[..., None, None]).sum(axis=1))
        | {"speed_from_kmh": np.full(len(shares) * types, each)}
        for each in np.unique(band)
    ]
    return rows(sums.sum(axis=1)), {name: np.concatenate([each[name] for each in bands]) for name in bands[0]}


def tally_air(velocity_m_s: Floats) -> Columns:
    """The hour's mean air velocity, and its least speed, which is 0 if the air turned."""
    slowest_m_s = 0.0 if velocity_m_s.min() < 0 < velocity_m_s.max() else np.abs(velocity_m_s).min()
    hour = {"time": 0, "air_ms": velocity_m_s.mean(), "slowest_air_ms": slowest_m_s}
    return {name: np.array([value]) for name, value in hour.items()}


def tally_dispersion(trails: Trails, velocity_m_s: Floats, dispersion_m2s: Floats) -> Floats:
    """The sums of the dispersion coefficient and of the air's speed, each weighted by the distance driven."""
    driven_m = np.bincount(trails.step, trails.distance_m, len(velocity_m_s))
    return np.array([driven_m @ dispersion_m2s, driven_m @ np.abs(velocity_m_s)])


def hourly_factors(truth: pd.DataFrame) -> pd.DataFrame:
    """The whole fleet's factors for each segment and hour of `Period.truth`; NaN where nothing drove."""
    factors = _factors(truth, ["segment", "time"])
    factors["f_no2"] = factors["no2"] / factors["nox"]
    return factors[["time", *_QUANTITIES, "f_no2", "segment"]]


def hourly_truth(truth: pd.DataFrame, air: pd.DataFrame) -> pd.DataFrame:
    """`hourly_factors`, with `Period.air` and the traffic's speed."""
    driven = truth.groupby(["segment", "time"])[["vehicle_km", "vehicle_h"]].sum()
    speed_kmh = (driven["vehicle_km"] / driven["vehicle_h"]).rename("speed_kmh").reset_index()
    return hourly_factors(truth).merge(air, on="time").merge(speed_kmh, on=["segment", "time"])


def speed_totals(speeds: pd.DataFrame) -> pd.DataFrame:
    """`Period.speeds`, or several of these totals joined, summed for each segment, class and band that was driven."""
    return speeds.groupby(_BAND_KEYS)[_AMOUNTS].sum().reset_index().query("vehicle_km > 0")


def speed_factors(speeds: pd.DataFrame) -> pd.DataFrame:
    """The factors of each segment, class and band of the traffic's speed, from `Period.speeds` or its totals."""
    totals = speed_totals(speeds)
    bands = totals[_BAND_KEYS].assign(
        speed_to_kmh=totals["speed_from_kmh"] + _BAND_KMH, vehicle_km=totals["vehicle_km"]
    )
    return bands.merge(_factors(totals, _BAND_KEYS), on=_BAND_KEYS)


def class_totals(truth: pd.DataFrame) -> pd.DataFrame:
    """`Period.truth`, or several of these totals joined, summed for each segment and class."""
    return truth.groupby(["segment", "class"], sort=False)[_AMOUNTS].sum().reset_index()


def class_factors(truth: pd.DataFrame) -> pd.DataFrame:
    """The factors of `hddv` and `non_hddv` for each segment, over all of `Period.truth` or of its class totals."""
    return _factors(truth, ["segment", "class"])[["class", *_QUANTITIES, "segment"]]


def expected_factors(scenario: Scenario) -> pd.DataFrame:
    """The long-run factors of `hddv`, `non_hddv` and `fleet`, laid out as `class_factors`.

    They are ratios of sums over whole weeks. Without speed curves, the class factors also hold for any hour.
    Tampered trucks count, and the planted `gross_emitters` do not.
    """
    shares, reverse_share = type_shares(scenario), scenario.traffic.reverse_share
    mean_mg_km = np.array([astuple(kind.emission_mg_km) for kind in scenario.fleet.types.values()], float)
    excess = np.array([(times - 1).sum() for times in tampered_times(scenario)])
    mean_mg_km[:, NOX] *= 1 + (excess / np.maximum(plates_of_type(scenario), 1))[:, None]
    vehicle_km = np.zeros((len(scenario.segments), len(shares)))
    emitted_mg = np.zeros((*vehicle_km.shape, len(POLLUTANTS)))
    for row, segment in enumerate(scenario.segments):
        for reverse, share in ((False, 1 - reverse_share), (True, reverse_share))[: 2 if reverse_share else 1]:
            for start_m, end_m, scale in scenario.slopes_within(*scenario.segment_span_m(segment), reverse=reverse):
                driven_km = share * shares * (end_m - start_m) / 1000
                by_speed = mean_speed_scales(scenario, start_m, end_m, reverse=reverse)
                vehicle_km[row] += driven_km
                emitted_mg[row] += (driven_km * by_speed)[:, None] * mean_mg_km * scale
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
