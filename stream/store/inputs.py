"""Reading back what was received."""

import sqlite3
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.resampling import MINUTE_MS
from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.doubles import DOUBLE_WITHIN_MS, without_doubles
from ingest.fields import COUNTS_OF_ALL_CLASSES, TRAFFIC, VEHICLE, as_totals
from ingest.records import Inputs, Passage, Passages, Report, Series, tidy_passages
from ingest.reports import ONE_VEHICLE_MS, as_passages
from stream.store.database import count, counted, set_meta
from stream.store.settings import clocks_in_use

_SETTLES_IN_MS = 4 * MINUTE_MS  # steps, of which two are waited
_COUNTS = "FROM series WHERE site = ? AND feed = ? AND field IN (?, ?, ?)"


@dataclass(frozen=True)
class FeedLog:
    messages: int = 0
    rejected: int = 0
    last_reason: str | None = None
    latest_ms: int | None = None  # as the site file in use corrects the feed's clock
    received_ms: int | None = None
    unused_fields: dict[str, int] = field(default_factory=dict)  # how many messages have carried each


def load_on_time(db: sqlite3.Connection, settings: Site, start_ms: int, end_ms: int) -> Inputs:
    """The inputs of a span as the engine takes them: with the clocks corrected by these settings."""
    return Clocks.of(settings).on_time(partial(load_inputs, db, settings.id), start_ms, end_ms)


def load_inputs(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> Inputs:
    """The inputs of a span by their own stamps."""
    series = {}
    for number, feed, name in db.execute("SELECT id, feed, field FROM series WHERE site = ?", [site]).fetchall():
        rows = db.execute(
            "SELECT time_ms, value FROM readings WHERE series = ? AND time_ms >= ? AND time_ms < ? ORDER BY 1, 2",
            (number, start_ms, end_ms),
        )
        if len(table := np.fromiter(rows, [("time_ms", np.int64), ("value", np.float64)])):
            series[feed, name] = Series(table["time_ms"].copy(), table["value"].copy())
    passages = load_passages(db, site, start_ms, end_ms)
    return Inputs(series, passages, counter_since_ms(db, site), ever_counted(db, site))


def count_kinds(db: sqlite3.Connection, settings: Site, start_ms: int, end_ms: int) -> Counter[str]:
    """The camera's vehicles in a span of true times, by `Kind.encode`."""
    stretches = Clocks.of(settings).stamped_within(VEHICLE, start_ms, end_ms)
    return sum((load_passages(db, settings.id, *each[:2]).count_kinds() for each in stretches), Counter())


def load_passages(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> Passages:
    reads = _load_reads(db, site, start_ms - DOUBLE_WITHIN_MS, end_ms + DOUBLE_WITHIN_MS)
    return without_doubles(reads).between(start_ms, end_ms)


def _load_reads(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> Passages:
    passages = _rows(db, "passages", Passage._fields, (site, start_ms, end_ms))
    # One reported just before the span belongs there, and one reported just after may still be corrected.
    if reports := _rows(db, "reports", Report._fields, (site, start_ms - ONE_VEHICLE_MS, end_ms + ONE_VEHICLE_MS)):
        reported = as_passages(pd.DataFrame(reports, columns=list(Report._fields)))
        reported = reported[reported["time_ms"].between(start_ms, end_ms, inclusive="left")]
        plain = pd.DataFrame(passages, columns=list(Passage._fields))
        return tidy_passages(pd.concat([plain, reported]) if passages else reported)
    time_ms, ids, lanes, kind, speed_kmh, reverse, mark = zip(*passages, strict=True) if passages else [()] * 7
    kinds = {each: place for place, each in enumerate(dict.fromkeys(kind))}
    places, texts = np.array([*map(kinds.get, kind)], np.int64), np.array([ids, lanes], object)
    numbers = np.array(time_ms, np.int64), places, np.array(speed_kmh, float)
    rest = np.array(reverse, bool), np.array(mark, np.int64), np.zeros(len(mark), bool)
    return Passages(*numbers, texts[0], texts[1], list(kinds), *rest)


def _rows(db: sqlite3.Connection, table: str, columns: tuple[str, ...], span: tuple[str, int, int]) -> list[Any]:
    query = f"SELECT {', '.join(columns)} FROM {table} WHERE site = ? AND time_ms >= ? AND time_ms < ? ORDER BY 1, 2, 3"
    return db.execute(query, span).fetchall()


def settled(db: sqlite3.Connection, site: str) -> tuple[int, int]:
    """The time before which no input is expected any more, and how many commits have brought one all the same."""
    return counted(db, f"settled {site}"), counted(db, f"late {site}")


def settle(db: sqlite3.Connection, site: str, first_ms: int, last_ms: int) -> None:
    """For a commit with these true times."""
    if first_ms < (settled_ms := counted(db, f"settled {site}")):
        count(db, f"late {site}")
    if settled_ms < (later_ms := (last_ms // _SETTLES_IN_MS - 2) * _SETTLES_IN_MS):
        set_meta(db, f"settled {site}", str(later_ms))


def counter_since_ms(db: sqlite3.Connection, site: str) -> int | None:
    since_ms: int | None = db.execute(
        f"SELECT min((SELECT min(time_ms) FROM readings WHERE series = series.id)) {_COUNTS}",
        (site, TRAFFIC, *COUNTS_OF_ALL_CLASSES),
    ).fetchone()[0]
    return since_ms


def ever_counted(db: sqlite3.Connection, site: str) -> frozenset[str]:
    rows = db.execute(f"SELECT field {_COUNTS}", (site, TRAFFIC, *COUNTS_OF_ALL_CLASSES))
    return frozenset(field for (field,) in rows)


def received_fields(db: sqlite3.Connection, site: str) -> set[tuple[str, str]]:
    fields = as_totals(db.execute("SELECT feed, field FROM series WHERE site = ?", [site]))
    return fields | set(
        db.execute("SELECT feed, 'id' FROM feeds WHERE (site, feed) = (?, ?) AND latest_ms", (site, VEHICLE))
    )


def feed_logs(db: sqlite3.Connection, site: str) -> dict[str, FeedLog]:
    rows = db.execute(
        "SELECT feed, messages, rejected, last_reason, latest_ms, received_ms FROM feeds WHERE site = ?", [site]
    )
    clocks = clocks_in_use(db, site)
    logs = {
        feed: FeedLog(messages, rejected, reason, stamp_ms and clocks.true_ms(feed, stamp_ms), received_ms)
        for feed, messages, rejected, reason, stamp_ms, received_ms in rows
    }
    unused = db.execute("SELECT feed, field, messages FROM unused_fields WHERE site = ? ORDER BY 1, 2", [site])
    for feed, name, messages in unused:
        logs.setdefault(feed, FeedLog()).unused_fields[name] = messages
    return logs


def heard_since(db: sqlite3.Connection, since_ms: int) -> tuple[list[str], int]:
    """The sites that have had new readings since then, earliest first, and the time to ask with next."""
    query = "SELECT site, received_ms FROM feeds WHERE received_ms > ? AND received_ms <= ? AND feed != ? ORDER BY 2"
    now_ms = int(time.time() * 1000)  # the machine's clock may have been put back
    heard = db.execute(query, (since_ms, now_ms, VEHICLE)).fetchall()
    return [site for site, _ in heard], heard[-1][1] if heard else min(since_ms, now_ms)


def rejections(db: sqlite3.Connection) -> pd.DataFrame:
    return pd.read_sql("SELECT received_ms, site, feed, reason, payload FROM rejections ORDER BY id", db)
