"""Reading back what was received."""

import sqlite3
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ingest.fields import TRAFFIC, VEHICLE
from ingest.records import Inputs, Passage, Passages, Report, Series, tidy_passages
from ingest.reports import ONE_VEHICLE_MS, as_passages


@dataclass(frozen=True)
class FeedLog:
    messages: int = 0
    rejected: int = 0
    last_reason: str | None = None
    latest_ms: int | None = None
    received_ms: int | None = None


def load_inputs(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> Inputs:
    series = {}
    for number, feed, field in db.execute("SELECT id, feed, field FROM series WHERE site = ?", [site]).fetchall():
        rows = db.execute(
            "SELECT time_ms, value FROM readings WHERE series = ? AND time_ms >= ? AND time_ms < ? ORDER BY 1, 2",
            (number, start_ms, end_ms),
        )
        if len(table := np.fromiter(rows, [("time_ms", np.int64), ("value", np.float64)])):
            series[feed, field] = Series(table["time_ms"], table["value"])
    return Inputs(series, load_passages(db, site, start_ms, end_ms), counter_since_ms(db, site))


def load_passages(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> Passages:
    passages = _rows(db, "passages", Passage._fields, (site, start_ms, end_ms))
    # One reported just before the span belongs there, and one reported just after may still be corrected.
    reports = _rows(db, "reports", Report._fields, (site, start_ms - ONE_VEHICLE_MS, end_ms + ONE_VEHICLE_MS))
    if len(reports):
        reported = as_passages(reports).query(f"{start_ms} <= time_ms < {end_ms}")
        passages = pd.concat([passages, reported]) if len(passages) else reported
    return tidy_passages(passages)


def _rows(db: sqlite3.Connection, table: str, columns: tuple[str, ...], span: tuple[str, int, int]) -> pd.DataFrame:
    query = f"SELECT {', '.join(columns)} FROM {table} WHERE site = ? AND time_ms >= ? AND time_ms < ?"
    return pd.DataFrame(db.execute(query, span).fetchall(), columns=list(columns))


def counter_since_ms(db: sqlite3.Connection, site: str) -> int | None:
    since_ms: int | None = db.execute(
        "SELECT min(time_ms) FROM readings "
        "WHERE series = (SELECT id FROM series WHERE (site, feed, field) = (?, ?, 'count'))",
        (site, TRAFFIC),
    ).fetchone()[0]
    return since_ms


def received_fields(db: sqlite3.Connection, site: str) -> set[tuple[str, str]]:
    fields = set(db.execute("SELECT feed, field FROM series WHERE site = ?", [site]))
    return fields | set(
        db.execute("SELECT feed, 'id' FROM feeds WHERE (site, feed) = (?, ?) AND latest_ms", (site, VEHICLE))
    )


def feed_logs(db: sqlite3.Connection, site: str) -> dict[str, FeedLog]:
    rows = db.execute(
        "SELECT feed, messages, rejected, last_reason, latest_ms, received_ms FROM feeds WHERE site = ?", [site]
    )
    return {feed: FeedLog(*rest) for feed, *rest in rows}


def rejections(db: sqlite3.Connection) -> pd.DataFrame:
    return pd.read_sql("SELECT received_ms, site, feed, reason, payload FROM rejections ORDER BY id", db)
