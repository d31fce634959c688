"""A site's past hours, as the API and the report give them."""

import sqlite3

import numpy as np
import pandas as pd

from analytics.resampling import HOUR_MS
from stream.labels import in_reading_order
from stream.live.updates import Standing
from stream.store.database import transaction
from stream.store.results import first_hour_of, load_results
from tunnelwatch.results.cells import columns
from tunnelwatch.results.hourly import hourly_table
from tunnelwatch.screen import models


def recent_hours(
    db: sqlite3.Connection, standing: Standing, recorded_ms: int | None, days: int, **only: list[str]
) -> pd.DataFrame:
    """The closed hours of the last days, in the layout of hourly.csv and with none left out."""
    site, series = standing.site, standing.totals.summary
    last = (recorded_ms or 0) // HOUR_MS - 1
    with transaction(db):
        first = max(last + 1 - 24 * days, min(first_hour_of(db, site.id) or last + 1, last + 1))
        hours = load_results(db, site.id, first, last, **only)
    wanted = series[series[list(only)].isin(only).all(axis=1)] if only else series
    return hourly_table(site, in_reading_order(site, wanted), hours, recorded_ms, standing.faults)


def history(hourly: pd.DataFrame, profiles: pd.DataFrame) -> models.History:
    """Both tables are of one segment. Without its flags, statuses and doubts, the traces have none."""
    traced = hourly.columns.intersection(["value", "low", "high", "flag", "status", "doubt"])
    hours = hourly.drop_duplicates("time")
    daily = profiles[profiles["cycle"] == "hour"].set_index("bin")
    return models.History(
        time_ms=hours["time"].to_numpy("datetime64[ms]").astype(np.int64).tolist(),
        **columns(hours[["vehicles", "hddv_share"]]),
        traces=[
            models.Trace(
                quantity=str(quantity), method=str(method), **{"flag": [], "status": [], "doubt": [], **columns(rows)}
            )
            for (quantity, method), rows in hourly.groupby(["quantity", "method"], sort=False)[list(traced)]
        ],
        profiles=[
            models.Curve(
                quantity=str(quantity),
                method=str(method),
                **columns(rows[["value", "low", "high"]].reindex([f"{hour:02}" for hour in range(24)])),
            )
            for (quantity, method), rows in daily.groupby(["quantity", "method"], sort=False)
        ],
    )
