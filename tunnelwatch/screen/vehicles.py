"""The stored estimates of single vehicles, as the API gives them."""

import sqlite3

import pandas as pd

from stream.singles import no_estimates
from stream.store.database import transaction
from stream.store.singles import estimates_between
from tunnelwatch.results.vehicles import vehicle_rows
from tunnelwatch.screen import models


def vehicles_between(
    db: sqlite3.Connection, site: str, from_ms: int, until_ms: int, limit: int
) -> models.VehicleEmissions:
    """Rows with the stamp of the last one go past the limit, so that the next page neither loses nor repeats any."""
    parts, next_ms = [no_estimates()], None
    with transaction(db):
        for part in estimates_between(db, site, from_ms, until_ms):
            if limit > 0:
                times_ms = part["time_ms"].to_numpy()
                kept = int(times_ms.searchsorted(times_ms[:limit][-1], "right"))
                parts.append(part.iloc[:kept])
                part, limit = part.iloc[kept:], limit - kept
            if len(part):
                next_ms = int(part["time_ms"].iloc[0])
                break
    rows = vehicle_rows(site, pd.concat(parts, ignore_index=True))
    return models.VehicleEmissions(vehicles=[models.VehicleEmission(**each) for each in rows], next_ms=next_ms)
