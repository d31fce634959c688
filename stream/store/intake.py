"""Writing what arrives. One transaction holds the inputs and the mark on the hours that they put out of date."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

import msgspec

from analytics.resampling import HOUR_MS
from ingest.clocks import Clocks
from ingest.fields import COUNTS_OF_ALL_CLASSES, TRAFFIC
from ingest.privacy import KEPT_CHARACTERS
from ingest.records import Delivery, Rejection
from stream.engine import HOURS_AFTER, HOURS_BEFORE
from stream.store.database import END_OF_TIME, insert_many, transaction
from stream.store.inputs import counter_since_ms, ever_counted, settle
from stream.store.results import outdate
from stream.store.samples import add_samples
from stream.store.settings import ClockPeriod, clock_periods, sealed_before
from stream.store.visits import add_visits

REJECTIONS_KEPT = 100_000
FIELDS_PER_SITE = 2_000
UNUSED_FIELDS_PER_FEED = 50
OTHER_FIELDS = "(others)"

# Of two reports of one event the fuller wins, as in `tidy_passages`, so their order does not matter.
# A mere repeat leaves the mark as it is: after a lost key, the new one would not match that of its double.
_IS_FULLER = """(length(excluded.kind), excluded.kind, ifnull(excluded.speed_kmh, -9e999), excluded.reverse)
    > (length(kind), kind, ifnull(speed_kmh, -9e999), reverse)"""
_ADD_PASSAGE = f"""
    INSERT INTO passages VALUES {{values}}
    ON CONFLICT DO UPDATE SET
        kind = iif({_IS_FULLER}, excluded.kind, kind),
        speed_kmh = iif({_IS_FULLER}, excluded.speed_kmh, speed_kmh),
        reverse = iif({_IS_FULLER}, excluded.reverse, reverse),
        mark = iif(excluded.mark, excluded.mark, mark)
    WHERE {_IS_FULLER} OR (excluded.mark AND NOT mark)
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
        touched: set[tuple[str, int, int]] = set()  # a site, the place of one of its periods, and an hour by its clocks
        extremes: dict[str, list[int]] = defaultdict(list)
        sealed_ms = cache(lambda site: sealed_before(db, site) * HOUR_MS)
        periods = cache(lambda site: clock_periods(db, site))
        series: dict[tuple[str, str, str], int] = {}
        heard: dict[tuple[str, str], list[tuple[Delivery, int | None]]] = defaultdict(list)
        for delivery in deliveries:
            own = periods(delivery.site)
            _reject_older(delivery, sealed_ms(delivery.site), own[0].clocks)
            add_samples(db, delivery.site, delivery.samples)
            add_visits(db, delivery.site, delivery.visits, now_ms)
            before = db.total_changes
            _add_readings(db, delivery, series, own)
            insert_many(db, _ADD_PASSAGE, [(delivery.site, *passage) for passage in delivery.passages])
            insert_many(db, _ADD_REPORT, [(delivery.site, *report) for report in delivery.reports])
            stamps = [each.time_ms for rows in delivery.stamped for each in rows]
            if db.total_changes == before:
                stamps = []  # a repeat is no sign of life
            for place, period in enumerate(own if stamps else ()):
                times_ms = [period.clocks.true_ms(delivery.feed, each) for each in stamps]
                touched |= {(delivery.site, place, time_ms // HOUR_MS) for time_ms in times_ms}
                if period is own[-1]:
                    extremes[delivery.site] += min(times_ms), max(times_ms)
            heard[delivery.site, delivery.feed].append((delivery, max(stamps, default=None)))
            _keep_rejections(db, delivery, now_ms)
        db.executemany(_COUNT_MESSAGES, [(*source, *_tally(each, now_ms)) for source, each in heard.items()])
        for source, messages in heard.items():
            _count_unused(db, source, [delivery.unused for delivery, _ in messages if delivery.unused])
        for site, stamps in extremes.items():
            settle(db, site, min(stamps), min(max(stamps), now_ms))
        _mark_hours(db, [(site, periods(site)[place], hour) for site, place, hour in touched])


def _mark_hours(db: sqlite3.Connection, touched: list[tuple[str, ClockPeriod, int]]) -> None:
    """List the hours that have had inputs, and put those in their reach out of date, each within its own period."""
    listed = [(site, hour) for site, period, hour in touched if period.first_hour <= hour < period.end_hour]
    db.executemany("INSERT OR IGNORE INTO hours (site, hour) VALUES (?, ?)", listed)
    for site, period, hour in touched:
        first, last = max(hour - HOURS_AFTER, period.first_hour), min(hour + HOURS_BEFORE, period.end_hour - 1)
        if first <= last:
            outdate(db, site, first, last)


def _reject_older(delivery: Delivery, sealed_ms: int, clocks: Clocks) -> None:
    def is_old(stamp_ms: int) -> bool:
        return clocks.true_ms(delivery.feed, stamp_ms) < sealed_ms

    if old := [each for rows in delivery.stamped for each in rows if is_old(each.time_ms)]:
        for rows in delivery.stamped:
            rows[:] = [each for each in rows if not is_old(each.time_ms)]  # type: ignore[misc]
        reason = f"{len(old)} values are older than keep_raw_days, so their hours are sealed. Replay them from a file."
        delivery.rejections.append(Rejection(reason, msgspec.json.encode(old).decode()[:KEPT_CHARACTERS]))


def _add_readings(
    db: sqlite3.Connection, delivery: Delivery, series: dict[tuple[str, str, str], int], periods: list[ClockPeriod]
) -> None:
    """`series` remembers the numbers of those that this transaction has met."""
    by_field, numbered = defaultdict(list), list[tuple[int, int, float]]()
    for field, time_ms, value in delivery.readings:
        by_field[field].append((time_ms, value))
    for field, rows in by_field.items():
        if delivery.feed == TRAFFIC and field in COUNTS_OF_ALL_CLASSES:
            _outdate_for_count(db, delivery.site, field, min(rows)[0], periods)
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


def _outdate_for_count(
    db: sqlite3.Connection, site: str, field: str, first_ms: int, periods: list[ClockPeriod]
) -> None:
    """From its first reading on, the counter replaces the camera's count. A new direction changes all its totals."""
    since_ms = counter_since_ms(db, site) or END_OF_TIME
    if (is_new := field not in ever_counted(db, site)) or first_ms < since_ms:
        off_ms = max(abs(each.ahead_ms) for period in periods for each in period.clocks.stretches(TRAFFIC))
        from_ms, last_ms = min(first_ms, since_ms) - off_ms, END_OF_TIME if is_new else since_ms + off_ms
        outdate(db, site, from_ms // HOUR_MS - HOURS_AFTER, last_ms // HOUR_MS + HOURS_BEFORE)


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
