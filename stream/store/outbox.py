"""What is waiting to go out. A row stays until its channel has taken it."""

import sqlite3
from collections.abc import Collection, Iterable
from typing import NamedTuple

from stream.store.database import transaction

REPLACES = "!"


class Outgoing(NamedTuple):
    """A newer parcel with the same `key` makes a waiting one needless.

    One whose key ends in REPLACES also stands for one without that ending, but not the other way round.
    """

    channel: str
    key: str
    payload: bytes


def open_alert_channels(db: sqlite3.Connection, channels: Iterable[str]) -> int:
    """Alerts are queued for these from now on. Returns how many, for former channels, were given up."""
    with transaction(db, write=True):
        db.execute("DELETE FROM alert_channels")
        db.executemany("INSERT OR IGNORE INTO alert_channels VALUES (?)", [(each,) for each in channels])
        return db.execute(
            "DELETE FROM outbox WHERE key IS NULL AND channel NOT IN (SELECT * FROM alert_channels)"
        ).rowcount


def queue_alert(db: sqlite3.Connection, payload: bytes) -> None:
    db.execute("INSERT INTO outbox (channel, payload) SELECT channel, ? FROM alert_channels", [payload])


def queue(db: sqlite3.Connection, outgoing: Iterable[Outgoing]) -> None:
    for each in outgoing:
        db.execute(
            "DELETE FROM outbox WHERE channel = ? AND key IN (?, ?)",
            (each.channel, each.key, each.key.rstrip(REPLACES)),
        )
        db.execute("INSERT INTO outbox (channel, key, payload) VALUES (?, ?, ?)", each)


def oldest(db: sqlite3.Connection, channel: str, count: int) -> dict[int, bytes]:
    """Payloads by their rows, in order."""
    return dict(db.execute("SELECT id, payload FROM outbox WHERE channel = ? ORDER BY id LIMIT ?", (channel, count)))


def done(db: sqlite3.Connection, rows: Collection[int]) -> None:
    db.execute(f"DELETE FROM outbox WHERE id IN ({','.join('?' * len(rows))})", [*rows])


def waiting(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT channel, count(*) FROM outbox GROUP BY channel"))
