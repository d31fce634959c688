"""Hourly results in the store."""

import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import msgspec
import numpy as np

from analytics.arrays import Floats, Ints
from analytics.flags import FLAG_LABELS
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.evidence_kinds import StoredKey, Values
from stream.hours import HourlyTraffic, Hours, stored_form
from stream.methods.outcome import Key
from stream.store.database import transaction
from stream.store.outbox import Outgoing, queue
from stream.store.singles import packed_singles, save_singles

Packed = list[tuple[StoredKey, tuple[int, ...], bytes]]
_CODES = {label: code for code, label in enumerate(FLAG_LABELS)}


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


def first_outdated(db: sqlite3.Connection, site: str) -> int | None:
    query = "SELECT min(hour) FROM hours INDEXED BY outdated_hours WHERE site = ? AND computed < revision"
    hour: int | None = db.execute(query, [site]).fetchall()[0][0]
    return hour


def next_close_ms(db: sqlite3.Connection, site: str, clock_ms: int) -> int:
    """When the next hour ends, or one that has ended has all its values final."""
    hour = clock_ms // HOUR_MS
    query = "SELECT max(final_ms) FROM results WHERE site = ? AND hour BETWEEN ? AND ? GROUP BY hour"
    finals = [int(each) for (each,) in db.execute(query, (site, hour - 3, hour - 1)) if each > clock_ms]
    return min([(hour + 1) * HOUR_MS, *finals])


def never_computed(db: sqlite3.Connection, site: str) -> set[int]:
    query = "SELECT hour FROM hours WHERE site = ? AND computed < revision AND computed = 0"
    return {hour for (hour,) in db.execute(query, [site])}


def save_hours(
    db: sqlite3.Connection, site: Site, hours: Hours, revisions: dict[int, int], outgoing: list[Outgoing]
) -> None:
    """`revisions` are from before the inputs were read: an hour that has had more input since stays out of date."""
    name = site.id
    results = [(name, *row) for row in hours.results()]
    traffic = [
        (revisions[hour], *its, *made_by, name, hour)
        for hour, its, made_by in zip(hours.hour.tolist(), hours.traffic().by_hour(), hours.made_by, strict=True)
    ]
    evidence = [(name, *row) for row in zip(hours.hour.tolist(), _packed(hours), strict=True)]
    singles = packed_singles(hours.singles, hours.hour)
    with transaction(db, write=True):
        queue(db, outgoing)
        save_singles(db, name, singles)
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


def load_results(db: sqlite3.Connection, site: str, first_hour: int, last_hour: int, **only: Sequence[str]) -> Hours:
    """Every one of these hours, with its values and traffic alone. `only` gives a column its wanted values."""
    span, count = (site, first_hour, last_hour), last_hour + 1 - first_hour
    traffic, made_by = HourlyTraffic(*np.full((2, count), np.nan)), [("", "")] * count
    query = "SELECT hour, vehicles, hddv_share, settings, version FROM hours WHERE site = ? AND hour BETWEEN ? AND ?"
    for hour, vehicles, share, settings, version in db.execute(query, span):
        row = hour - first_hour
        traffic.vehicles[row], traffic.hddv_share[row], made_by[row] = vehicles, share, (settings or "", version or "")
    query = (
        "SELECT hour, segment, quantity, method, value, flag, high - value, minutes, final_ms FROM results "
        "WHERE site = ? AND hour BETWEEN ? AND ?"
    )
    query += "".join(f" AND {column} IN ({','.join('?' * len(wanted))})" for column, wanted in only.items())
    figures: dict[Key, Floats] = defaultdict(lambda: np.full((5, count), np.nan))
    for hour, *key, value, flag, margin, minutes, final_ms in db.execute(query, (*span, *chain(*only.values()))):
        figures[Key(*key)][:, hour - first_hour] = value, _CODES[flag], margin, minutes, final_ms
    systematic, terms = np.full(count, np.nan), np.empty((count, 0))  # only the evidence has these
    values = [
        Values(*key, value, flag, margin, systematic, minutes, final_ms, terms)
        for key, (value, flag, margin, minutes, final_ms) in figures.items()
    ]
    return Hours(np.arange(first_hour, last_hour + 1), stored_form([*values, traffic.as_mix()]), made_by)


def _packed(hours: Hours) -> Iterator[bytes]:
    entries: list[Packed] = [[] for _ in hours.hour]
    for key, rows in hours.evidence.items():
        numbers = rows.reshape(len(rows), -1).astype("<f8", copy=False)
        for row in (~np.isnan(numbers).all(axis=1)).nonzero()[0].tolist():
            entries[row].append((key, rows.shape[1:], numbers[row].tobytes()))
    return (zlib.compress(msgspec.msgpack.encode(each), 1) for each in entries)
