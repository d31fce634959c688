"""A tunnel without dispersion, whose every vehicle's trail follows by arithmetic.

Vehicles drive at 20 m/s through 50 m². One that emits E mg/km into air that moves at u raises the level by
E / (50 · (1 − u / 20)) µg/m³: at a station, from its passing until the air that it met at the portal arrives.
"""

import numpy as np
import pandas as pd

from testbed import steady

SPEED_M_S, AREA_M2, STATIONS_M = 20, 50, {"inlet": 100, "outlet": 600}
TRUCK, CAR = {"nox": 3000.0, "co2": 800_000.0}, {"nox": 50.0, "co2": 160_000.0}
_PPB_PER_UGM3 = {"nox": steady.LITRES / 46.005, "co2": steady.LITRES / 44.009}


def traffic(hours, seed=0, trucks_an_hour=20):
    """Each vehicle's `second` at the portal, where the camera is, and its `plate`, `nox` and `co2`."""
    rng, count = np.random.default_rng(seed), 600 * hours
    is_truck = rng.random(count) < trucks_an_hour / 600
    columns = {name: np.where(is_truck, TRUCK[name], CAR[name]) for name in TRUCK}
    return pd.DataFrame(
        {
            "second": np.sort(rng.integers(0, 3600 * hours, count)),
            "plate": np.where(is_truck, "TRUCK1", "CAR1"),
            "nox": columns["nox"] * rng.uniform(0.3, 1.7, count),
            "co2": columns["co2"] * rng.uniform(0.8, 1.2, count),
        }
    )


def tables(vehicles, hours, every_s=60, air_m_s=lambda second: 2.0 + 0 * second, unseen=()):
    """What the instruments log. The camera misses the rows named in `unseen`."""
    rng, seconds, time = np.random.default_rng(1), np.arange(3600 * hours), steady.stamps(hours, every_s)
    velocity = air_m_s(seconds)
    moved_m = np.cumsum(velocity)

    def logged(by_second, noise):
        return (by_second.reshape(-1, every_s).mean(axis=1) + rng.normal(0, noise, len(time))).round(3)

    feeds = {"flow": pd.DataFrame({"time": time, "velocity_ms": logged(velocity, 0.02)})}
    entered = vehicles["second"].to_numpy()
    for name, position_m in STATIONS_M.items():
        first, end = entered + position_m // SPEED_M_S, moved_m.searchsorted(moved_m[entered] + position_m)
        ppb = {}
        for gas, scale in _PPB_PER_UGM3.items():
            height = vehicles[gas] * scale / (AREA_M2 * (1 - velocity[entered] / SPEED_M_S))
            rises, falls = (np.bincount(each, height, len(seconds) + 99)[: len(seconds)] for each in (first, end))
            ppb[gas] = np.cumsum(rises - falls)
        levels = {"nox_ppb": logged(30 + ppb["nox"], 1), "co2_ppm": logged(420 + ppb["co2"] / 1000, 0.5)}
        feeds[name] = pd.DataFrame({"time": time, **levels, **steady.WEATHER})
    seen = vehicles.drop(list(unseen))
    passed = steady.START + pd.to_timedelta(seen["second"], "s")
    # Two reads of one plate within seconds would count as one vehicle.
    plates = seen["plate"] + seen.index.astype(str)
    feeds["vehicles"] = pd.DataFrame({"time": passed, "id": seen.index, "plate": plates})
    return feeds


def write(folder, vehicles, feeds, tables=""):
    steady.write(folder, feeds, settings="dispersion_m = 1", tables=tables)
    kinds = np.where(vehicles["plate"] == "TRUCK1", "diesel,heavy", "gasoline,light")
    lines = vehicles["plate"] + vehicles.index.astype(str) + "," + kinds
    (folder / "registry.csv").write_text("\n".join(["plate,fuel,weight_class", *lines]))
    return folder
