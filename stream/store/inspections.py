"""Inspections of the instruments in the store. They outlive the raw rows. The rules:

- Each stretch of hours that one set of settings computed has periods of its own, and is inspected with those settings.
- A kept inspection stands until its days take more data, or its period has another whole day.
- Once some of its raw rows are gone, only another whole day or other settings replace it.
"""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import msgspec

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from stream.checks.findings import Finding, Inspection, Plot
from stream.checks.inspection import inspect
from stream.checks.periods import Period, day_of, first_hour_of_day, held, periods
from stream.engine import HOURS_AFTER, VERSION
from stream.store.database import transaction
from stream.store.inputs import load_on_time
from stream.store.settings import by_settings, sealed_before, settings_named


class Kept(NamedTuple):
    """A row of the table `inspections`."""

    end_hour: int
    settings: str
    state: str
    packed: bytes
    plots: bytes


class Slot(NamedTuple):
    """A period, and what the store has for it."""

    settings: Site
    period: Period  # less the days whose raw rows are gone
    state: str  # it differs whenever the inputs of its days do
    kept: Kept | None
    stale: bool

    @property
    def is_revision(self) -> bool:
        """Whether the same days have been inspected with the same settings before."""
        return self.kept is not None and self.kept[:2] == (self.period.end_hour, fingerprint(self.settings))

    def inspection(self) -> Inspection:
        if not self.kept:
            return Inspection()
        found = msgspec.msgpack.decode(zlib.decompress(self.kept.packed), type=Inspection)
        plots = (
            msgspec.msgpack.decode(zlib.decompress(self.kept.plots), type=tuple[Plot, ...]) if self.kept.plots else ()
        )
        return held(msgspec.structs.replace(found, plots=plots), self.kept.end_hour, self.period)


def slots(db: sqlite3.Connection, site: str, hours: Ints, clock_ms: int | None, *, with_plots: bool) -> list[Slot]:
    """A slot for each period of the site's hours, in order."""
    plots = "plots" if with_plots else "x''"
    query = f"SELECT holds_from_hour, end_hour, settings, state, packed, {plots} FROM inspections WHERE site = ?"
    stored, sealed = {row[0]: Kept(*row[1:]) for row in db.execute(query, [site])}, sealed_before(db, site)
    found: list[Slot] = []
    stretches = list(_stretches(db, site, hours, sealed))
    for place, (settings, run) in enumerate(stretches):
        first_whole = first_hour_of_day(day_of(sealed - 1, settings.zone) + 1, settings.zone) if sealed else 0
        for period in periods(settings, run, clock_ms):
            start = max(period.holds_from_hour, int(run[0])) if place else period.holds_from_hour
            left = period._replace(first_hour=max(period.first_hour, first_whole), holds_from_hour=start)
            has_rows = left.first_hour < left.end_hour and run[-1] >= sealed
            slot = Slot(settings, left, _state(db, site, period) if has_rows else "", stored.get(start), stale=False)
            unchanged = slot.kept and (slot.kept.state == slot.state or left.first_hour > period.first_hour)
            found.append(slot._replace(stale=bool(has_rows and not (slot.is_revision and unchanged))))
    return found


def inspected(db: sqlite3.Connection, site: str, slot: Slot, pause: Callable[[], object] = lambda: None) -> Slot:
    """The slot with a new inspection, which `save` can keep."""
    first_hour, end_hour, holds_from_hour, _ = slot.period
    inputs = load_on_time(db, slot.settings, first_hour * HOUR_MS, end_hour * HOUR_MS)
    pause()
    found = inspect(slot.settings, inputs, first_hour, end_hour, holds_from_hour)
    packed, plots = map(_packed, (msgspec.structs.replace(found, plots=()), found.plots))
    return slot._replace(kept=Kept(end_hour, fingerprint(slot.settings), slot.state, packed, plots), stale=False)


def save(db: sqlite3.Connection, site: str, slot: Slot) -> None:
    """Keep the slot's inspection in place of any other within its period."""
    assert slot.kept
    start, until = slot.period.holds_from_hour, slot.period.holds_until_hour
    with transaction(db, write=True):
        db.execute(
            "DELETE FROM inspections WHERE site = ? AND holds_from_hour BETWEEN ? AND ?", (site, start, until - 1)
        )
        db.execute("INSERT INTO inspections VALUES (?, ?, ?, ?, ?, ?, ?)", (site, start, *slot.kept))


def stored_inspections(db: sqlite3.Connection, site: str, hours: Ints) -> list[Inspection]:
    """Those that are missing or stale are worked out, and not kept."""
    found = (
        inspected(db, site, each) if each.stale else each for each in slots(db, site, hours, None, with_plots=True)
    )
    return [each.inspection() for each in found if each.kept]


def published_faults(db: sqlite3.Connection, site: str) -> tuple[Finding, ...]:
    """The findings that the doubts in the outbox, and so in InfluxDB, go by."""
    rows = db.execute("SELECT packed FROM faults WHERE site = ?", [site]).fetchall()
    return msgspec.msgpack.decode(zlib.decompress(rows[0][0]), type=tuple[Finding, ...]) if rows else ()


def publish_faults(db: sqlite3.Connection, site: str, findings: tuple[Finding, ...]) -> None:
    db.execute("INSERT OR REPLACE INTO faults VALUES (?, ?)", (site, _packed(findings)))


def _packed(value: object) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(value, enc_hook=lambda number: number.item()), 1)  # numpy's


def _stretches(db: sqlite3.Connection, site: str, hours: Ints, sealed: int) -> Iterator[tuple[Site, Ints]]:
    """The hours by their settings. A sealed hour keeps those that computed it, whatever governs it now."""
    query = "SELECT hour, settings FROM hours WHERE site = ? AND hour < ? AND settings != ''"
    computed_with, names = dict(db.execute(query, (site, sealed))), list[str]()
    for settings, run in by_settings(db, site, hours):
        governing = fingerprint(settings)
        names += [computed_with.get(hour, governing) for hour in run.tolist()]
    first = 0
    for name, same in groupby(names):
        yield settings_named(db, name), hours[first : (first := first + len(list(same)))]


def _state(db: sqlite3.Connection, site: str, period: Period) -> str:
    """Only inputs before the period's end revise the hours before `bound`, and each does, unless those are missing."""
    bound = period.end_hour - HOURS_AFTER
    if not db.execute("SELECT 1 FROM hours WHERE site = ? AND hour = ?", (site, bound - 1)).fetchall():
        bound = period.end_hour
    query = "SELECT count(*), total(revision) FROM hours WHERE site = ? AND hour BETWEEN ? AND ?"
    count, revisions = db.execute(query, (site, period.first_hour, bound - 1)).fetchall()[0]
    return f"{VERSION} {count} {revisions:.0f}"
