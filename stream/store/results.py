"""Hourly results in the store."""

import sqlite3
import zlib
from collections.abc import Sequence
from itertools import chain

import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Ints
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from stream.engine import VERSION
from stream.hours import MADE_BY, RESULT_TYPES, Hours, results_frame
from stream.store.database import transaction
from stream.store.outbox import Parcel, queue

Packed = list[tuple[tuple[str, ...], tuple[int, ...], bytes]]


def outdate(db: sqlite3.Connection, site: str, first_hour: int, last_hour: int) -> int:
    """Returns how many hours there are to compute again. Sealed ones cannot be."""
    return db.execute(
        "UPDATE hours SET revision = revision + 1 WHERE site = :site "
        "AND hour BETWEEN max(:first, (SELECT sealed_before FROM sites WHERE site = :site)) AND :last",
        {"site": site, "first": first_hour, "last": last_hour},
    ).rowcount


def first_hour_of(db: sqlite3.Connection, site: str) -> int | None:
    first: int | None = db.execute("SELECT min(hour) FROM hours WHERE site = ?", [site]).fetchone()[0]
    return first


def all_hours(db: sqlite3.Connection, site: str, first_hour: int = 0) -> Ints:
    rows = db.execute("SELECT hour FROM hours WHERE site = ? AND hour >= ? ORDER BY hour", (site, first_hour))
    return np.array([hour for (hour,) in rows], np.int64)


def outdated_hours(db: sqlite3.Connection, site: str) -> dict[int, int]:
    """The revision of each hour whose results are out of date, in order."""
    return dict(
        db.execute("SELECT hour, revision FROM hours WHERE site = ? AND computed < revision ORDER BY hour", [site])
    )


def count_outdated(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT count(*) FROM hours WHERE computed < revision").fetchone()[0])


def never_computed(db: sqlite3.Connection, site: str) -> set[int]:
    query = "SELECT hour FROM hours WHERE site = ? AND computed < revision AND computed = 0"
    return {hour for (hour,) in db.execute(query, [site])}


def save_hours(
    db: sqlite3.Connection, site: Site, hours: Hours, revisions: dict[int, int], parcels: list[Parcel]
) -> None:
    """`revisions` are from before the inputs were read: an hour that has had more input since stays out of date."""
    name, made_by = site.id, (fingerprint(site), VERSION)
    results = [(name, *row) for row in hours.results.drop(columns=MADE_BY).itertuples(index=False, name=None)]
    traffic = [
        (revisions[hour], *rest, *made_by, name, hour)
        for hour, *rest in hours.traffic().itertuples(index=False, name=None)
    ]
    evidence = [(name, hour, _pack(hours, row)) for row, hour in enumerate(hours.hour.tolist())]
    with transaction(db, write=True):
        queue(db, parcels)
        db.execute("DELETE FROM checkpoints WHERE site = ? AND before_hour > ?", (name, int(hours.hour[0])))
        db.executemany("DELETE FROM results WHERE site = ? AND hour = ?", [row[:2] for row in evidence])
        db.executemany("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", results)
        db.executemany("INSERT OR REPLACE INTO evidence VALUES (?, ?, ?)", evidence)
        db.executemany(
            "UPDATE hours SET (computed, vehicles, hddv_share, settings, version) = (?, ?, ?, ?, ?) "
            "WHERE site = ? AND hour = ?",
            traffic,
        )


def save_wall_clock(db: sqlite3.Connection, site: str, wall_ms: int | None) -> None:
    db.execute("UPDATE sites SET wall_ms = ? WHERE site = ?", (wall_ms, site))


def load_results(
    db: sqlite3.Connection, site: str, first_hour: int, last_hour: int, **only: Sequence[str]
) -> pd.DataFrame:
    """`only` gives a column its wanted values."""
    query = (
        f"SELECT {', '.join(RESULT_TYPES)} FROM results JOIN hours USING (site, hour) "
        "WHERE site = ? AND hour BETWEEN ? AND ?"
    )
    query += "".join(f" AND {column} IN ({','.join('?' * len(wanted))})" for column, wanted in only.items())
    return results_frame([pd.read_sql(query, db, params=(site, first_hour, last_hour, *chain(*only.values())))])


def load_traffic(db: sqlite3.Connection, site: str, first_hour: int, last_hour: int) -> pd.DataFrame:
    query = "SELECT hour, vehicles, hddv_share FROM hours WHERE site = ? AND hour BETWEEN ? AND ? ORDER BY hour"
    traffic = pd.read_sql(query, db, params=(site, first_hour, last_hour))
    return traffic.astype({"hour": "int64", "vehicles": "float64", "hddv_share": "float64"})


def _pack(hours: Hours, row: int) -> bytes:
    entries: Packed = [
        (key, rows.shape[1:], rows[row].astype("<f8").tobytes())
        for key, rows in hours.evidence.items()
        if not np.isnan(rows[row]).all()
    ]
    return zlib.compress(msgspec.msgpack.encode(entries), 1)
