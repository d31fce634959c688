"""Which settings govern which of a site's hours. The site file in use governs the latest period."""

import sqlite3
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from analytics.arrays import Ints
from ingest.clocks import Clocks
from ingest.config.fingerprint import essentials, fingerprint, site_from
from ingest.config.site import Site
from stream.store.database import END_OF_TIME, transaction
from stream.store.listing import relist
from stream.store.results import outdate
from stream.store.visits import erase_site

_site_from = lru_cache(maxsize=4096)(site_from)
_clocks_from = lru_cache(maxsize=4096)(lambda json: Clocks.of(_site_from(json)))


class ClockPeriod(NamedTuple):
    """The clock corrections that govern the hours from `first_hour` up to `end_hour`."""

    first_hour: int
    end_hour: int
    clocks: Clocks


def register(db: sqlite3.Connection, site: Site) -> int:
    """Make this the site file in use. Returns how many hours are out of date because it has changed."""
    with transaction(db, write=True):
        first_hour, settings = _period_at(db, site.id, END_OF_TIME) or (0, None)
        _use(db, site)
        return 0 if settings == fingerprint(site) else _govern(db, site, first_hour, END_OF_TIME)


def assign(db: sqlite3.Connection, site: Site, first_hour: int, end_hour: int) -> int:
    """Let these settings govern the hours before `end_hour`. Returns how many are now out of date."""
    with transaction(db, write=True):
        if end_hour == END_OF_TIME:
            _use(db, site)
        elif after := _period_at(db, site.id, end_hour):
            db.execute("INSERT OR IGNORE INTO periods VALUES (?, ?, ?)", (site.id, end_hour, after[1]))
        return _govern(db, site, first_hour, end_hour)


def renew(db: sqlite3.Connection, site: Site) -> int:
    """As `register`, but every hour is out of date. Earlier periods keep their own settings."""
    register(db, site)
    with transaction(db, write=True):
        return outdate(db, site.id, 0, END_OF_TIME)


def sealed_before(db: sqlite3.Connection, site: str) -> int:
    return int(db.execute("SELECT ifnull(max(sealed_before), 0) FROM sites WHERE site = ?", [site]).fetchone()[0])


def in_force_since(db: sqlite3.Connection, site: str) -> int:
    """The first hour that a change of the site file reaches."""
    first_hour, _ = _period_at(db, site, END_OF_TIME) or (0, None)
    return max(first_hour, sealed_before(db, site))


def stored_site(db: sqlite3.Connection, site: str) -> Site:
    return _site_from(db.execute("SELECT settings FROM sites WHERE site = ?", [site]).fetchone()[0])


def stored_sites(db: sqlite3.Connection) -> dict[str, int | None]:
    """Each site's id, with the wall clock's last tick."""
    return dict(db.execute("SELECT site, wall_ms FROM sites ORDER BY site"))


def settings_named(db: sqlite3.Connection, name: str) -> Site:
    return _site_from(db.execute("SELECT json FROM settings WHERE id = ?", [name]).fetchone()[0])


def by_settings(db: sqlite3.Connection, site: str, hour: Ints) -> Iterator[tuple[Site, Ints]]:
    """Sorted hours, split by the settings that govern them."""
    periods = db.execute("SELECT first_hour, settings FROM periods WHERE site = ? ORDER BY 1", [site]).fetchall()
    runs = np.split(hour, hour.searchsorted([first_hour for first_hour, _ in periods[1:]]))
    return ((settings_named(db, name), run) for (_, name), run in zip(periods, runs, strict=True) if len(run))


def clock_periods(db: sqlite3.Connection, site: str) -> list[ClockPeriod]:
    """The periods that have unsealed hours, in order. The last is that of the site file in use."""
    query = "SELECT first_hour, json FROM periods JOIN settings ON settings = id WHERE site = ? ORDER BY 1"
    if not (periods := db.execute(query, [site]).fetchall()):
        return [ClockPeriod(0, END_OF_TIME, Clocks({}))]
    sealed, ends = sealed_before(db, site), [*(first for first, _ in periods[1:]), END_OF_TIME]
    return [
        ClockPeriod(max(first, sealed), end, _clocks_from(json))
        for (first, json), end in zip(periods, ends, strict=True)
        if end > sealed
    ]


def clocks_in_use(db: sqlite3.Connection, site: str) -> Clocks:
    found = db.execute("SELECT settings FROM sites WHERE site = ?", [site]).fetchone()
    return _clocks_from(found[0]) if found else Clocks({})


def _period_at(db: sqlite3.Connection, site: str, hour: int) -> tuple[int, str] | None:
    query = "SELECT first_hour, settings FROM periods WHERE site = ? AND first_hour <= ? ORDER BY 1 DESC LIMIT 1"
    period: tuple[int, str] | None = db.execute(query, (site, hour)).fetchone()
    return period


def _use(db: sqlite3.Connection, site: Site) -> None:
    db.execute(
        "INSERT INTO sites (site, settings) VALUES (?, ?) ON CONFLICT DO UPDATE SET settings = excluded.settings",
        (site.id, msgspec.json.encode(site).decode()),
    )
    if not site.remember_vehicles_days:
        erase_site(db, site.id)


def _govern(db: sqlite3.Connection, site: Site, first_hour: int, end_hour: int) -> int:
    db.execute("INSERT OR IGNORE INTO settings VALUES (?, ?)", (fingerprint(site), essentials(site)))
    span, clocks = (site.id, first_hour, end_hour - 1), Clocks.of(site)
    if any(each.clocks != clocks for each in clock_periods(db, site.id)):
        relist(db, site.id, clocks, max(first_hour, sealed_before(db, site.id)), end_hour)
    db.execute("DELETE FROM periods WHERE site = ? AND first_hour BETWEEN ? AND ?", span)
    db.execute("INSERT INTO periods VALUES (?, ?, ?)", (site.id, first_hour, fingerprint(site)))
    db.execute(
        "DELETE FROM periods WHERE site = ?1 AND first_hour IN (SELECT first_hour FROM (SELECT first_hour, "
        "settings = lag(settings) OVER (ORDER BY first_hour) AS same FROM periods WHERE site = ?1) WHERE same)",
        [site.id],
    )
    return outdate(db, *span)
