"""Samples in the store, and the air and traffic of their intervals, which outlive the raw rows."""

import sqlite3
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.records import Sample
from ingest.samples import BLANK, LIMIT, LONGEST_MS, samples_frame
from stream.organics.context import Context, Span, contexts
from stream.store.database import count, counted, insert_many, transaction
from stream.store.inputs import load_on_time
from stream.store.settings import by_settings, sealed_before

Fresh = list[tuple[str, int, int, str, bytes]]


def add_samples(db: sqlite3.Connection, site: str, samples: Sequence[Sample]) -> None:
    before = db.total_changes
    insert_many(db, "INSERT OR IGNORE INTO samples VALUES {values}", [(site, *each) for each in samples])
    if db.total_changes > before:
        count(db, f"samples {site}")


def replace_samples(db: sqlite3.Connection, site: Site, samples: Sequence[Sample]) -> int:
    """A correction takes the place of the same species, however spelt, with its blank and limit. Returns how many."""
    catalogue = site.catalogue
    ours = cache(lambda name: each.name if (each := catalogue.find(name)) else name)
    new = {(*each[:3], ours(each.name)) for each in samples if each.station in site.stations}
    with transaction(db, write=True):
        query = "SELECT station, start_ms, end_ms, name FROM samples WHERE (site, start_ms, end_ms) = (?, ?, ?)"
        old = [
            (site.id, *row)
            for span in {each[1:3] for each in new}
            for row in db.execute(query, (site.id, *span)).fetchall()
            if (row[0].removeprefix(BLANK).removeprefix(LIMIT), *span, ours(row[3])) in new
        ]
        db.executemany("DELETE FROM samples WHERE (site, station, start_ms, end_ms, name) = (?, ?, ?, ?, ?)", old)
        add_samples(db, site.id, samples)
    return sum(each[1] in site.stations for each in old)


class SamplesMark(NamedTuple):
    changes: int
    since_ms: int
    end_ms: int


def mark_of_samples(db: sqlite3.Connection, site: str, days: int) -> SamplesMark | None:
    """It differs whenever they do. `since_ms` is so many whole days before the latest, and `end_ms` after the last."""
    if not (latest_ms := db.execute("SELECT max(start_ms) FROM samples WHERE site = ?", [site]).fetchone()[0]):
        return None
    since_ms = (latest_ms // HOUR_MS // 24 - days) * 24 * HOUR_MS
    return SamplesMark(counted(db, f"samples {site}"), since_ms, latest_ms + LONGEST_MS)


def load_samples(db: sqlite3.Connection, site: str, since_ms: int = 0) -> pd.DataFrame:
    query = f"SELECT {', '.join(Sample._fields)} FROM samples WHERE site = ? AND start_ms >= ?"
    return samples_frame(db.execute(query, (site, since_ms)).fetchall())


def load_contexts(db: sqlite3.Connection, site: str, spans: Iterable[Span]) -> tuple[dict[Span, Context], Fresh]:
    """Those that are missing or out of date are worked out, and come back a second time for `save_contexts`."""
    found, stale, sealed_ms = {}, {}, sealed_before(db, site) * HOUR_MS
    for span in spans:
        (state,) = db.execute(
            "SELECT count(*) || ' ' || total(revision) FROM hours WHERE site = ? AND hour BETWEEN ? AND ?",
            (site, span[0] // HOUR_MS, span[1] // HOUR_MS),
        ).fetchone()
        query = "SELECT packed FROM sample_contexts WHERE (site, start_ms, end_ms) = (?, ?, ?) AND (state = ? OR ?)"
        if kept := db.execute(query, (site, *span, state, span[0] < sealed_ms)).fetchall():
            found[span] = msgspec.msgpack.decode(kept[0][0], type=Context)
        else:
            stale[span] = state
    for settings, hours in by_settings(
        db, site, np.unique(np.array([start_ms // HOUR_MS for start_ms, _ in stale], np.int64))
    ):
        own = [span for span in stale if hours[0] <= span[0] // HOUR_MS <= hours[-1]]
        found.update(contexts(settings, own, partial(load_on_time, db, settings)))
    return found, [(site, *span, state, msgspec.msgpack.encode(found[span])) for span, state in stale.items()]


def save_contexts(db: sqlite3.Connection, fresh: Fresh) -> None:
    if fresh:
        with transaction(db, write=True):
            db.executemany("INSERT OR REPLACE INTO sample_contexts VALUES (?, ?, ?, ?, ?)", fresh)


def spans_between(db: sqlite3.Connection, site: str, start_ms: int, end_ms: int) -> list[Span]:
    query = "SELECT DISTINCT start_ms, end_ms FROM samples WHERE site = ? AND start_ms >= ? AND start_ms < ?"
    return db.execute(query, (site, start_ms, end_ms)).fetchall()
