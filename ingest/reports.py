"""Cameras that report one vehicle several times. The vehicles are a function of the reports, whatever their order."""

import numpy as np
import pandas as pd

from analytics.resampling import MINUTE_MS
from ingest.records import NO_MARK, Passage

ONE_VEHICLE_MS = 5 * MINUTE_MS


def as_passages(reports: pd.DataFrame) -> pd.DataFrame:
    """Reports with one id and lane, and no long pause, are one vehicle.

    It passed at the first of them. The last with a trusted plate says what it is, and the last that knows, its way.
    """
    reports = reports.astype(dict.fromkeys(("speed_kmh", "our_way", "reverse"), "float64"))
    reports = reports.sort_values(["lane", "id", "time_ms"])
    other = (reports[["lane", "id"]] != reports[["lane", "id"]].shift()).any(axis=1)
    reports["vehicle"] = np.cumsum(other | (reports["time_ms"].diff() > ONE_VEHICLE_MS))
    by_time = reports.sort_values(["updated", "our_way", "speed_kmh", "reverse"]).groupby("vehicle")
    vehicles = by_time[["id", "lane", "speed_kmh", "our_way"]].last()
    vehicles["reverse"] = by_time["reverse"].last() == 1
    vehicles["time_ms"] = by_time["time_ms"].min()
    vehicles["kind"] = reports.sort_values(["has_plate", "updated", "kind"]).groupby("vehicle")["kind"].last()
    marked = reports[reports["mark"] != NO_MARK].sort_values(
        ["has_plate", "time_ms", "updated"], ascending=[False, True, False]
    )
    vehicles["mark"] = marked.groupby("vehicle")["mark"].first().reindex(vehicles.index, fill_value=NO_MARK)
    return vehicles.loc[(vehicles["our_way"] != 0) & (by_time["is_addendum"].min() == 0), list(Passage._fields)]
