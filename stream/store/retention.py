"""Deleting old raw rows. Their hours are sealed first: those keep their results, and take no more data."""

import sqlite3

from analytics.resampling import HOUR_MS
from ingest.fields import VEHICLE
from ingest.samples import LONGEST_MS
from stream.engine import HOURS_BEFORE
from stream.store.database import END_OF_TIME, transaction
from stream.store.inputs import counter_since_ms
from stream.store.samples import load_contexts, save_contexts, spans_between
from stream.store.settings import clock_periods, sealed_before
from stream.store.singles import forget_estimates

_HOURS_AT_ONCE = 7 * 24  # the intake waits for each step
_HOURS_THAT_SHOW_TIME_PASSED = 24  # one stray stamp must not age the rest


def prune(db: sqlite3.Connection, site: str, keep_days: int, clock_ms: int) -> None:
    """One step towards keeping only so many days before the site's clock."""
    wanted = (clock_ms // HOUR_MS // 24 - keep_days) * 24
    query = "SELECT min(hour) FROM hours WHERE site = ? AND hour >= ?"
    (oldest,) = db.execute(query, (site, sealed_before(db, site))).fetchone()
    if oldest is None or oldest >= wanted:
        return
    bound = min(wanted, oldest + _HOURS_AT_ONCE)
    with transaction(db):
        fresh = load_contexts(db, site, spans_between(db, site, oldest * HOUR_MS - LONGEST_MS, bound * HOUR_MS))[1]
    save_contexts(db, fresh)
    with transaction(db, write=True):
        (kept,) = db.execute("SELECT count(*) FROM hours WHERE site = ? AND hour >= ?", (site, wanted)).fetchone()
        due = db.execute("SELECT 1 FROM hours WHERE site = ? AND hour < ? AND computed < revision", (site, bound))
        if due.fetchall() or kept < _HOURS_THAT_SHOW_TIME_PASSED:
            return
        db.execute("UPDATE sites SET sealed_before = ? WHERE site = ?", (bound, site))
        forget_estimates(db, site, bound)
        _delete_before(db, site, (bound - HOURS_BEFORE) * HOUR_MS)


def _delete_before(db: sqlite3.Connection, site: str, true_ms: int) -> None:
    """Delete the raw rows that lie before a true time by the clocks of every unsealed period."""
    periods, since_ms = clock_periods(db, site), counter_since_ms(db, site)

    def first_kept_ms(feed: str) -> int:
        kept = (each for period in periods for each in period.clocks.stamped_within(feed, true_ms, END_OF_TIME))
        return min(each.start_ms for each in kept)

    for table in ("passages", "reports"):
        db.execute(f"DELETE FROM {table} WHERE site = ? AND time_ms < ?", (site, first_kept_ms(VEHICLE)))
    series = db.execute("SELECT id, feed FROM series WHERE site = ?", [site]).fetchall()
    # The counter's first reading stays: it marks when the counter took over from the camera.
    db.executemany(
        "DELETE FROM readings WHERE series = ? AND time_ms < ? AND time_ms IS NOT ?",
        [(number, first_kept_ms(feed), since_ms) for number, feed in series],
    )
