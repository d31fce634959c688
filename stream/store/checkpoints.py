"""Trackers kept part-way, so that neither a start nor late data makes them learn all the years again."""

import sqlite3
from collections.abc import Iterable, Mapping

from stream.store.database import transaction

_NEWEST_KEPT = 7
_THEN_EVERY_HOURS = 28 * 24


def newest(db: sqlite3.Connection, site: str, made_by: str) -> bytes | None:
    query = "SELECT packed FROM checkpoints WHERE site = ? AND made_by = ? ORDER BY before_hour DESC LIMIT 1"
    return next((bytes(packed) for (packed,) in db.execute(query, (site, made_by)).fetchall()), None)


def save(db: sqlite3.Connection, site: str, made_by: str, by_hour: Mapping[int, bytes]) -> None:
    with transaction(db, write=True):
        db.execute("DELETE FROM checkpoints WHERE site = ? AND made_by != ?", (site, made_by))
        db.executemany(
            "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)",
            [(site, hour, made_by, packed) for hour, packed in by_hour.items()],
        )
        hours = {hour for (hour,) in db.execute("SELECT before_hour FROM checkpoints WHERE site = ?", [site])}
        db.executemany(
            "DELETE FROM checkpoints WHERE site = ? AND before_hour = ?",
            [(site, hour) for hour in hours - worth_keeping(hours)],
        )


def worth_keeping(hours: Iterable[int]) -> set[int]:
    newest_first = sorted(hours, reverse=True)
    return {*newest_first[:_NEWEST_KEPT], *{hour // _THEN_EVERY_HOURS: hour for hour in newest_first}.values()}
