"""Keeping visits, and erasing them. Their pseudonyms are personal data, so what is deleted must really be gone:

- Every connection overwrites what it deletes.
- The write-ahead log still holds the old pages, until `clear_log` has emptied it.
- A page may keep stale copies of rows that SQLite has moved. So the table is written anew: at once after an
  erasure, and once a day while visits expire.
"""

import sqlite3
from collections.abc import Iterable

import pandas as pd

from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.fields import VEHICLE
from ingest.records import Visit
from ingest.visits import visits_frame
from stream.store.database import END_OF_TIME, count, counted, insert_many, set_meta, transaction

_DAY_MS = 86_400_000
_DELETIONS, _CLEARED, _ERASURES = "visits deleted", "visits cleared", "visits erased"
_STALE, _REWRITTEN_DAY = "visits stale", "visits rewritten on"
_DAYS = "(SELECT json_extract(settings, '$.remember_vehicles_days') FROM sites WHERE site = ?)"


def add_visits(db: sqlite3.Connection, site: str, visits: list[Visit], now_ms: int) -> None:
    """The stored site file has the last word, since `recompute` can change it under a running monitor."""
    if visits and db.execute(f"SELECT {_DAYS}", [site]).fetchone()[0]:
        insert_many(db, "INSERT OR IGNORE INTO visits VALUES {values}", [(site, *each, now_ms) for each in visits])


def load_visits(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> pd.DataFrame:
    """The visits of a span by the camera's stamps."""
    query = f"SELECT {', '.join(Visit._fields)} FROM visits WHERE site = ? AND time_ms >= ? AND time_ms < ?"
    return visits_frame(db.execute(query, (site, start_ms, end_ms)))


def expire_before(db: sqlite3.Connection, site: Site, true_ms: int) -> None:
    """Delete the visits that the site's own clock has left behind."""
    kept_ms = min(each.start_ms for each in Clocks.of(site).stamped_within(VEHICLE, true_ms, END_OF_TIME))
    _delete(db, "site = ? AND time_ms < ?", (site.id, kept_ms))


def expire_received(db: sqlite3.Connection, now_ms: int) -> None:
    """Delete the visits that arrived too long ago. A silent or former site has no other clock."""
    for (site,) in db.execute("SELECT site FROM sites").fetchall():
        if days := db.execute(f"SELECT {_DAYS}", [site]).fetchone()[0]:
            _delete(db, "site = ? AND received_ms < ?", (site, now_ms - days * _DAY_MS))
    if counted(db, _STALE) and counted(db, _REWRITTEN_DAY) != now_ms // _DAY_MS:
        with transaction(db, write=True):
            _rewrite(db)
            set_meta(db, _REWRITTEN_DAY, str(now_ms // _DAY_MS))


def _delete(db: sqlite3.Connection, where: str, values: tuple[str, int]) -> None:
    if db.execute(f"SELECT 1 FROM visits WHERE {where} LIMIT 1", values).fetchall():
        with transaction(db, write=True):
            db.execute(f"DELETE FROM visits WHERE {where}", values)
            count(db, _DELETIONS)
            count(db, _STALE)


def _rewrite(db: sqlite3.Connection) -> None:
    db.execute("CREATE TABLE kept_visits AS SELECT * FROM visits")
    db.execute("DELETE FROM visits")
    db.execute("INSERT INTO visits SELECT * FROM kept_visits")
    db.execute("DROP TABLE kept_visits")
    count(db, _DELETIONS)
    set_meta(db, _STALE, "0")


def erase_all(db: sqlite3.Connection) -> int:
    """Within a transaction, as are the next two. Each returns how many visits it erased."""
    return _erased(db, db.execute("DELETE FROM visits").rowcount)


def erase_site(db: sqlite3.Connection, site: str) -> int:
    rows = db.execute("DELETE FROM visits WHERE site = ?", [site]).rowcount
    return rows and _erased(db, rows)


def erase_pseudonyms(db: sqlite3.Connection, by_site: Iterable[tuple[str, int]]) -> int:
    return _erased(db, db.executemany("DELETE FROM visits WHERE site = ? AND pseudonym = ?", by_site).rowcount)


def _erased(db: sqlite3.Connection, rows: int) -> int:
    if rows or counted(db, _STALE):
        _rewrite(db)
        count(db, _ERASURES)
    return rows


def erasures(db: sqlite3.Connection) -> int:
    """A number that changes whenever visits are erased before their time."""
    return counted(db, _ERASURES)


def clear_log(db: sqlite3.Connection, patience_s: float) -> bool:
    """Empty the write-ahead log if it may hold deleted visits. False if a reader or a writer was in the way."""
    if (deletions := counted(db, _DELETIONS)) == counted(db, _CLEARED):
        return True
    (usual_ms,) = db.execute("PRAGMA busy_timeout").fetchone()
    db.execute(f"PRAGMA busy_timeout = {round(1000 * patience_s)}")  # all writers wait meanwhile
    try:
        is_busy = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]
    finally:
        db.execute(f"PRAGMA busy_timeout = {usual_ms}")
    if not is_busy:
        set_meta(db, _CLEARED, str(deletions))
    return not is_busy
