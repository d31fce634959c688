"""Writing what arrives. One transaction holds the inputs and the mark on the hours that they put out of date."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

import msgspec

from analytics.resampling import HOUR_MS
from ingest.fields import COUNTS_OF_ALL_CLASSES, TRAFFIC
from ingest.privacy import KEPT_CHARACTERS
from ingest.records import Delivery, Rejection
from stream.engine import HOURS_AFTER, HOURS_BEFORE
from stream.store.database import END_OF_TIME, insert_many, transaction
from stream.store.inputs import counter_since_ms, ever_counted, settle
from stream.store.results import outdate
from stream.store.samples import add_samples
from stream.store.settings import sealed_before

REJECTIONS_KEPT = 100_000
FIELDS_PER_SITE = 2_000
UNUSED_FIELDS_PER_FEED = 50
OTHER_FIELDS = "(others)"

# Of two reports of one event the fuller wins, as in `tidy_passages`, so their order does not matter.
_ADD_PASSAGE = """
    INSERT INTO passages VALUES {values}
    ON CONFLICT DO UPDATE SET kind = excluded.kind, speed_kmh = excluded.speed_kmh, reverse = excluded.reverse
    WHERE (length(excluded.kind), excluded.kind, ifnull(excluded.speed_kmh, -9e999), excluded.reverse)
        > (length(kind), kind, ifnull(speed_kmh, -9e999), reverse)
"""
_ADD_REPORT = "INSERT OR IGNORE INTO reports VALUES {values}"
_COUNT_MESSAGES = """
    INSERT INTO feeds VALUES (?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET
        messages = messages + excluded.messages,
        rejected = rejected + excluded.rejected,
        last_reason = ifnull(excluded.last_reason, last_reason),
        latest_ms = ifnull(excluded.latest_ms, latest_ms),
        received_ms = ifnull(excluded.received_ms, received_ms)
"""
_COUNT_UNUSED = """
    INSERT INTO unused_fields VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET messages = messages + excluded.messages
"""


def commit(db: sqlite3.Connection, deliveries: Iterable[Delivery], now_ms: int) -> None:
    with transaction(db, write=True):
        touched: set[tuple[str, int]] = set()
        extremes: dict[str, list[int]] = defaultdict(list)
        sealed_ms = cache(lambda site: sealed_before(db, site) * HOUR_MS)
        series: dict[tuple[str, str, str], int] = {}
        heard: dict[tuple[str, str], list[tuple[Delivery, int | None]]] = defaultdict(list)
        for delivery in deliveries:
            _reject_older(delivery, sealed_ms(delivery.site))
            add_samples(db, delivery.site, delivery.samples)
            before = db.total_changes
            _add_readings(db, delivery, series)
            insert_many(db, _ADD_PASSAGE, [(delivery.site, *passage) for passage in delivery.passages])
            insert_many(db, _ADD_REPORT, [(delivery.site, *report) for report in delivery.reports])
            stamps = [each.time_ms for rows in delivery.stamped for each in rows]
            if db.total_changes == before:
                stamps = []  # a repeat is no sign of life
            touched |= {(delivery.site, time_ms // HOUR_MS) for time_ms in stamps}
            if stamps:
                extremes[delivery.site] += min(stamps), max(stamps)
            heard[delivery.site, delivery.feed].append((delivery, max(stamps, default=None)))
            _keep_rejections(db, delivery, now_ms)
        db.executemany(_COUNT_MESSAGES, [(*source, *_tally(each, now_ms)) for source, each in heard.items()])
        for source, messages in heard.items():
            _count_unused(db, source, [delivery.unused for delivery, _ in messages if delivery.unused])
        for site, stamps in extremes.items():
            settle(db, site, min(stamps), min(max(stamps), now_ms))
        db.executemany("INSERT OR IGNORE INTO hours (site, hour) VALUES (?, ?)", touched)
        for site, hour in touched:
            outdate(db, site, hour - HOURS_AFTER, hour + HOURS_BEFORE)


def _reject_older(delivery: Delivery, sealed_ms: int) -> None:
    if old := [each for rows in delivery.stamped for each in rows if each.time_ms < sealed_ms]:
        for rows in delivery.stamped:
            rows[:] = [each for each in rows if each.time_ms >= sealed_ms]  # type: ignore[misc]
        reason = f"{len(old)} values are older than keep_raw_days, so their hours are sealed. Replay them from a file."
        delivery.rejections.append(Rejection(reason, msgspec.json.encode(old).decode()[:KEPT_CHARACTERS]))


def _add_readings(db: sqlite3.Connection, delivery: Delivery, series: dict[tuple[str, str, str], int]) -> None:
    """`series` remembers the numbers of those that this transaction has met."""
    by_field, numbered = defaultdict(list), list[tuple[int, int, float]]()
    for field, time_ms, value in delivery.readings:
        by_field[field].append((time_ms, value))
    for field, rows in by_field.items():
        if delivery.feed == TRAFFIC and field in COUNTS_OF_ALL_CLASSES:
            _outdate_for_count(db, delivery.site, field, min(rows)[0])
        if (names := (delivery.site, delivery.feed, field)) not in series:
            found = db.execute("SELECT id FROM series WHERE (site, feed, field) = (?, ?, ?)", names).fetchone()
            if not found and _fields_of(db, delivery.site) >= FIELDS_PER_SITE:
                reason = (
                    f"'{field}' is one more than the {FIELDS_PER_SITE:,} fields that a site may have. Check the device."
                )
                delivery.rejections.append(Rejection(reason, msgspec.json.encode(rows).decode()[:KEPT_CHARACTERS]))
                continue
            (series[names],) = found or [db.execute("INSERT INTO series VALUES (NULL, ?, ?, ?)", names).lastrowid]
        numbered += [(series[names], *row) for row in rows]
    insert_many(db, "INSERT OR IGNORE INTO readings VALUES {values}", numbered)


def _outdate_for_count(db: sqlite3.Connection, site: str, field: str, first_ms: int) -> None:
    """From its first reading on, the counter replaces the camera's count. A new direction changes all its totals."""
    since_ms = counter_since_ms(db, site) or END_OF_TIME
    if (is_new := field not in ever_counted(db, site)) or first_ms < since_ms:
        last_ms = END_OF_TIME if is_new else since_ms
        outdate(db, site, min(first_ms, since_ms) // HOUR_MS - HOURS_AFTER, last_ms // HOUR_MS + HOURS_BEFORE)


def _fields_of(db: sqlite3.Connection, site: str) -> int:
    return int(db.execute("SELECT count(*) FROM series WHERE site = ?", [site]).fetchone()[0])


def _tally(heard: list[tuple[Delivery, int | None]], now_ms: int) -> tuple[object, ...]:
    """A feed's messages, each with its latest new stamp, as the columns of `feeds`."""
    reasons = [each.reason for delivery, _ in heard for each in delivery.rejections]
    latest_ms = next((each for _, each in reversed(heard) if each), None)
    return len(heard), len(reasons), reasons[-1] if reasons else None, latest_ms, latest_ms and now_ms


def _count_unused(db: sqlite3.Connection, source: tuple[str, str], by_message: list[set[str]]) -> None:
    """Count each of a feed's first unused fields under its own name, and any further ones together."""
    if not by_message:
        return
    named = {field for (field,) in db.execute("SELECT field FROM unused_fields WHERE (site, feed) = (?, ?)", source)}
    messages = Counter[str]()
    for fields in by_message:
        named.update(sorted(fields - named)[: max(UNUSED_FIELDS_PER_FEED - len(named), 0)])
        messages.update({each if each in named else OTHER_FIELDS for each in fields})
    db.executemany(_COUNT_UNUSED, [(*source, *each) for each in messages.items()])


def _keep_rejections(db: sqlite3.Connection, delivery: Delivery, now_ms: int) -> None:
    source, rejections = (delivery.site, delivery.feed), delivery.rejections
    if rejections:
        db.executemany(
            "INSERT INTO rejections VALUES (NULL, ?, ?, ?, ?, ?)", [(now_ms, *source, *each) for each in rejections]
        )
        db.execute("DELETE FROM rejections WHERE id <= (SELECT max(id) FROM rejections) - ?", [REJECTIONS_KEPT])
