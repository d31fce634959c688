"""What is waiting to go out. A row stays until its channel has taken it."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from typing import NamedTuple

from stream.store.database import counted, set_meta, transaction

REPLACES = "!"
DIGEST = " digest"  # ends the name of a channel that takes the frequent alerts off the one without that ending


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


def queue_alert(db: sqlite3.Connection, payload: bytes, *, frequent: bool = False) -> None:
    takes_it = "channel || ? NOT IN (SELECT * FROM alert_channels)" if frequent else "channel NOT LIKE '%' || ?"
    query = f"INSERT INTO outbox (channel, payload) SELECT channel, ? FROM alert_channels WHERE {takes_it}"
    db.execute(query, (payload, DIGEST))


def queue(db: sqlite3.Connection, outgoing: Iterable[Outgoing]) -> None:
    for each in outgoing:
        db.execute(
            "DELETE FROM outbox WHERE channel = ? AND key IN (?, ?)",
            (each.channel, each.key, each.key.rstrip(REPLACES)),
        )
        db.execute("INSERT INTO outbox (channel, key, payload) VALUES (?, ?, ?)", each)


def oldest(db: sqlite3.Connection, channel: str, count: int) -> dict[int, bytes]:
    """Payloads by their rows, in order. A count of −1 gives all."""
    return dict(db.execute("SELECT id, payload FROM outbox WHERE channel = ? ORDER BY id LIMIT ?", (channel, count)))


def done(db: sqlite3.Connection, rows: Collection[int]) -> None:
    db.execute("DELETE FROM outbox WHERE id IN (SELECT value FROM json_each(?))", [json.dumps([*rows])])


def digest_done(db: sqlite3.Connection, channel: str, rows: Collection[int], now_ms: int) -> None:
    with transaction(db, write=True):
        done(db, rows)
        set_meta(db, f"{channel} sent", str(now_ms))


def last_digest_ms(db: sqlite3.Connection, channel: str) -> int:
    return counted(db, f"{channel} sent")


def waiting(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT channel, count(*) FROM outbox GROUP BY channel"))
