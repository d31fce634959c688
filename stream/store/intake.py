"""Writing what arrives. One transaction holds the inputs and the mark on the hours that they put out of date."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable

import msgspec

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import TRAFFIC
from ingest.records import Delivery
from stream.engine import HOURS_AFTER, HOURS_BEFORE
from stream.store.database import insert_many, transaction
from stream.store.inputs import counter_since_ms

REJECTIONS_KEPT = 100_000
_END_OF_TIME = 2**62

# Of two reports of one event the fuller wins, as in `tidy_passages`, so their order does not matter.
_ADD_PASSAGE = """
    INSERT INTO passages VALUES {values}
    ON CONFLICT DO UPDATE SET kind = excluded.kind, speed_kmh = excluded.speed_kmh
    WHERE (length(excluded.kind), excluded.kind, ifnull(excluded.speed_kmh, -9e999))
        > (length(kind), kind, ifnull(speed_kmh, -9e999))
"""
_COUNT_MESSAGE = """
    INSERT INTO feeds VALUES (?, ?, 1, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET
        messages = messages + 1,
        rejected = rejected + excluded.rejected,
        last_reason = ifnull(excluded.last_reason, last_reason),
        latest_ms = ifnull(excluded.latest_ms, latest_ms),
        received_ms = ifnull(excluded.received_ms, received_ms)
"""


def register(db: sqlite3.Connection, site: Site) -> int:
    """Keep the site's settings. If they changed, its hours are out of date: returns how many."""
    with transaction(db, write=True):
        changed = db.execute(
            "INSERT INTO sites (site, settings) VALUES (?, ?) "
            "ON CONFLICT DO UPDATE SET settings = excluded.settings WHERE settings != excluded.settings",
            [site.id, msgspec.json.encode(site).decode()],
        ).rowcount
        return _outdate(db, site.id, 0, _END_OF_TIME) if changed else 0


def commit(db: sqlite3.Connection, deliveries: Iterable[Delivery], now_ms: int) -> None:
    with transaction(db, write=True):
        touched: set[tuple[str, int]] = set()
        for delivery in deliveries:
            before = db.total_changes
            _add_readings(db, delivery)
            insert_many(db, _ADD_PASSAGE, [(delivery.site, *passage) for passage in delivery.passages])
            stamps = [each.time_ms for each in delivery.readings] + [each.time_ms for each in delivery.passages]
            if db.total_changes == before:
                stamps = []  # a repeat is no sign of life
            touched |= {(delivery.site, time_ms // HOUR_MS) for time_ms in stamps}
            _account(db, delivery, max(stamps, default=None), now_ms)
        db.executemany("INSERT OR IGNORE INTO hours (site, hour) VALUES (?, ?)", touched)
        for site, hour in touched:
            _outdate(db, site, hour - HOURS_AFTER, hour + HOURS_BEFORE)


def _add_readings(db: sqlite3.Connection, delivery: Delivery) -> None:
    by_field = defaultdict(list)
    for field, time_ms, value in delivery.readings:
        by_field[field].append((time_ms, value))
    for field, rows in by_field.items():
        if (delivery.feed, field) == (TRAFFIC, "count"):
            # From its first reading on, the counter replaces the camera's count.
            first_ms, since_ms = min(rows)[0], counter_since_ms(db, delivery.site) or _END_OF_TIME
            if first_ms < since_ms:
                _outdate(db, delivery.site, first_ms // HOUR_MS - HOURS_AFTER, since_ms // HOUR_MS + HOURS_BEFORE)
        names = (delivery.site, delivery.feed, field)
        found = db.execute("SELECT id FROM series WHERE (site, feed, field) = (?, ?, ?)", names).fetchone()
        series = found[0] if found else db.execute("INSERT INTO series VALUES (NULL, ?, ?, ?)", names).lastrowid
        insert_many(db, "INSERT OR IGNORE INTO readings VALUES {values}", [(series, *row) for row in rows])


def _account(db: sqlite3.Connection, delivery: Delivery, latest_ms: int | None, now_ms: int) -> None:
    source, rejections = (delivery.site, delivery.feed), delivery.rejections
    reason = rejections[-1].reason if rejections else None
    db.execute(_COUNT_MESSAGE, (*source, len(rejections), reason, latest_ms, latest_ms and now_ms))
    if rejections:
        db.executemany(
            "INSERT INTO rejections VALUES (NULL, ?, ?, ?, ?, ?)", [(now_ms, *source, *each) for each in rejections]
        )
        db.execute("DELETE FROM rejections WHERE id <= (SELECT max(id) FROM rejections) - ?", [REJECTIONS_KEPT])


def _outdate(db: sqlite3.Connection, site: str, first_hour: int, last_hour: int) -> int:
    return db.execute(
        "UPDATE hours SET revision = revision + 1 WHERE site = ? AND hour BETWEEN ? AND ?",
        (site, first_hour, last_hour),
    ).rowcount
