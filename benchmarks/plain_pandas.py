"""What a scientist would write: read_csv, resample, the published formula and one regression for each result."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

_G_MOL = {"no_ppb": 30.006, "no2_ppb": 46.005, "co_ppm": 28_010, "co2_ppm": 44_009}


def main(folder: Path) -> None:
    site = tomllib.loads((folder / "site.toml").read_text())

    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", parse_dates=["time"])

    hourly = {name: table(name).resample("h", on="time").mean() for name in (*site["stations"], "flow")}
    vehicles = table("vehicles").merge(pd.read_csv(folder / "registry.csv"), "left", "plate")
    vehicles["hddv"] = ((vehicles["fuel"] == "diesel") & (vehicles["weight_class"] == "heavy")).where(
        vehicles["fuel"].notna()
    )
    traffic = vehicles.astype({"hddv": float}).resample("h", on="time").agg({"id": "size", "hddv": "mean"})
    for name, ends in site["segments"].items():
        rise = hourly[ends["to"]] - hourly[ends["from"]]
        length_m = site["stations"][ends["to"]]["position_m"] - site["stations"][ends["from"]]["position_m"]
        for field in (*_G_MOL, "pm25_ugm3"):
            air = site["area_m2"] * hourly["flow"]["velocity_ms"] * 3600 / (traffic["id"] * length_m)
            both = traffic.assign(factor=rise[field] * _G_MOL.get(field, 24.0) / 24.0 * air).dropna()
            print(name, field, both["factor"].mean(), np.polyfit(both["hddv"], both["factor"], 1))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
