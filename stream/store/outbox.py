"""News that is waiting to go out. A row stays until its channel has taken it."""

import sqlite3
from collections.abc import Iterable

from stream.store.database import transaction


def open_channels(db: sqlite3.Connection, channels: Iterable[str]) -> int:
    """News is queued for these from now on. Returns how many messages for other channels were given up."""
    with transaction(db, write=True):
        db.execute("DELETE FROM channels")
        db.executemany("INSERT OR IGNORE INTO channels VALUES (?)", [(each,) for each in channels])
        return db.execute("DELETE FROM outbox WHERE channel NOT IN (SELECT channel FROM channels)").rowcount


def queue(db: sqlite3.Connection, payload: bytes) -> None:
    db.execute("INSERT INTO outbox (channel, payload) SELECT channel, ? FROM channels", [payload])


def oldest(db: sqlite3.Connection, channel: str) -> tuple[int, bytes] | None:
    row: tuple[int, bytes] | None = db.execute(
        "SELECT id, payload FROM outbox WHERE channel = ? ORDER BY id LIMIT 1", [channel]
    ).fetchone()
    return row


def done(db: sqlite3.Connection, row: int) -> None:
    db.execute("DELETE FROM outbox WHERE id = ?", [row])
