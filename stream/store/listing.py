"""Which hours a site has: those in which an input lies, once its stamp is corrected by the hour's own settings."""

import sqlite3
from collections.abc import Iterator

import numpy as np

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.clocks import Clocks
from ingest.fields import VEHICLE
from stream.store.database import END_OF_TIME


def relist(db: sqlite3.Connection, site: str, clocks: Clocks, first_hour: int, end_hour: int) -> None:
    """List these unsealed hours anew, after their clocks have changed. An empty one goes, with its results."""
    wanted = set(hours_with_inputs(db, site, clocks, first_hour, end_hour).tolist())
    query = "SELECT hour FROM hours WHERE site = ? AND hour >= ? AND hour < ?"
    listed = {hour for (hour,) in db.execute(query, (site, first_hour, end_hour))}
    db.executemany("INSERT INTO hours (site, hour) VALUES (?, ?)", [(site, hour) for hour in wanted - listed])
    if empty := listed - wanted:
        for table in ("hours", "results", "evidence", "singles"):
            db.executemany(f"DELETE FROM {table} WHERE site = ? AND hour = ?", [(site, hour) for hour in empty])
        db.execute("DELETE FROM checkpoints WHERE site = ? AND before_hour > ?", (site, min(empty)))


def hours_with_inputs(db: sqlite3.Connection, site: str, clocks: Clocks, first_hour: int, end_hour: int) -> Ints:
    span_ms = first_hour * HOUR_MS, min(end_hour * HOUR_MS, END_OF_TIME)
    return np.unique(np.fromiter(_hours_of_each_source(db, site, clocks, *span_ms), np.int64))


def _hours_of_each_source(
    db: sqlite3.Connection, site: str, clocks: Clocks, start_ms: int, end_ms: int
) -> Iterator[int]:
    """The true hours of each series and of the vehicles. It skips from hour to hour, and so reads few rows."""
    series = db.execute("SELECT feed, id FROM series WHERE site = ?", [site]).fetchall()
    sources = [(feed, "readings WHERE series", number) for feed, number in series]
    sources += [(VEHICLE, f"{table} WHERE site", site) for table in ("passages", "reports")]
    for feed, rows, owner in sources:
        query = f"SELECT min(time_ms) FROM {rows} = ? AND time_ms >= ? AND time_ms < ?"
        for from_ms, until_ms, ahead_ms in clocks.stamped_within(feed, start_ms, end_ms):
            next_ms = from_ms
            while (stamp_ms := db.execute(query, (owner, next_ms, until_ms)).fetchone()[0]) is not None:
                yield (hour := (stamp_ms - ahead_ms) // HOUR_MS)
                next_ms = (hour + 1) * HOUR_MS + ahead_ms
