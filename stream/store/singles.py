"""Single vehicles in the store: each hour's estimates, and the steps that its alerts rest on."""

import sqlite3
import zlib
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from stream.singles import ESTIMATE_COLUMNS, Sighting, Singles, no_estimates

_ENCODER = msgspec.msgpack.Encoder(enc_hook=float)  # for numpy's floats
_HOURS_AT_ONCE = 12
Row = tuple[int, bytes, bytes | None]


def packed_singles(singles: Singles, hour: Ints) -> list[Row]:
    columns = {name: singles.estimates[name].tolist() for name in ESTIMATE_COLUMNS}
    firsts, ends = (singles.estimates["time_ms"].to_numpy().searchsorted(HOUR_MS * each) for each in (hour, hour + 1))
    return [
        (
            each,
            _ENCODER.encode(singles.sightings.get(each, ())),
            zlib.compress(_ENCODER.encode({name: its[first:end] for name, its in columns.items()}), 1)
            if end > first
            else None,
        )
        for each, first, end in zip(hour.tolist(), firsts, ends, strict=True)
    ]


def save_singles(db: sqlite3.Connection, site: str, rows: list[Row]) -> None:
    db.executemany("INSERT OR REPLACE INTO singles VALUES (?, ?, ?, ?)", [(site, *row) for row in rows])


def load_singles(db: sqlite3.Connection, site: str, hour: Ints, *, with_estimates: bool) -> Singles:
    """Of these sorted hours."""
    query = f"SELECT hour, sightings, {'estimates' if with_estimates else 'NULL'} FROM singles "
    query += "WHERE site = ? AND hour BETWEEN ? AND ? ORDER BY hour"
    wanted, sightings = set(hour.tolist()), dict[int, tuple[Sighting, ...]]()
    columns: dict[str, list[Any]] = {name: [] for name in ESTIMATE_COLUMNS}
    for each, seen, estimates in db.execute(query, (site, min(wanted, default=0), max(wanted, default=0))).fetchall():
        if each not in wanted:
            continue
        if found := msgspec.msgpack.decode(seen, type=tuple[Sighting, ...]):
            sightings[each] = found
        for name, its in msgspec.msgpack.decode(zlib.decompress(estimates)).items() if estimates else ():
            columns[name] += its
    table = pd.DataFrame(columns).astype(ESTIMATE_COLUMNS) if columns["time_ms"] else no_estimates()
    return Singles(table, sightings)


def estimates_between(db: sqlite3.Connection, site: str, from_ms: int, until_ms: int) -> Iterator[pd.DataFrame]:
    """The estimates of that span, a few hours at a time. No table is empty."""
    query = "SELECT hour FROM singles WHERE site = ? AND hour BETWEEN ? AND ? AND length(estimates) ORDER BY hour"
    hours = [hour for (hour,) in db.execute(query, (site, from_ms // HOUR_MS, until_ms // HOUR_MS))]
    for first in range(0, len(hours), _HOURS_AT_ONCE):
        table = load_singles(db, site, np.array(hours[first : first + _HOURS_AT_ONCE]), with_estimates=True).estimates
        if len(table := table[table["time_ms"].between(from_ms, until_ms, "left")]):
            yield table


def forget_estimates(db: sqlite3.Connection, site: str, before_hour: int) -> None:
    query = "UPDATE singles SET estimates = NULL WHERE site = ? AND hour < ? AND estimates IS NOT NULL"
    db.execute(query, (site, before_hour))
