"""Passing the alerts that the trackers find on to the store."""

import sqlite3
from dataclasses import replace

from ingest.config.site import Site
from stream.alerts import faults
from stream.alerts.alert import Alert, as_of
from stream.alerts.instruments import SILENT
from stream.live.tracking import CONTEXT_MS
from stream.store import alerts
from stream.store.database import transaction
from stream.store.export import with_stored_suspects
from stream.store.inputs import FeedLog

_BACKLOG_PAUSE_MS = 15_000


class LiveAlerts:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site = db, site
        self._started_ms = 0
        self._due: list[Alert] | None = None
        self._found: list[Alert] = []
        self._stored: list[Alert] = []
        self.since_ms = 0  # alerts that ended earlier stay as they are stored

    def take(self, found: list[Alert], since_ms: int) -> None:
        """Take the trackers' alerts. Those from the checks stay as they are stored, until `take_faults`."""
        self.since_ms = since_ms
        stored = alerts.entries(self._db, self._site.id, since_ms - CONTEXT_MS)
        self._stored = [entry.alert for entry in stored if not entry.withdrawn]
        self._found = [*found, *(each for each in self._stored if each.kind in faults.KINDS)]

    def take_faults(self, found: list[Alert]) -> None:
        self._found = [*(each for each in self._found if each.kind not in faults.KINDS), *found]

    def record(self, clock_ms: int | None, feeds: dict[str, FeedLog], now_ms: int) -> bool:
        """Returns whether anything changed. `clock_ms` must be no later than the data that gave the alerts."""
        self._started_ms = self._started_ms or now_ms
        due = self._due_by(clock_ms, feeds, now_ms)
        if due == self._due or clock_ms is None:
            return False
        suspects = {(each.rule, each.time_ms, each.value): each.suspects for each in self._stored if each.suspects}
        known = [
            replace(each, suspects=each.suspects or suspects.get((each.rule, each.time_ms, each.value), ()))
            for each in due
        ]
        with transaction(self._db):
            named = with_stored_suspects(self._db, self._site.id, known, self._stored)
        changed = alerts.record(self._db, self._site.id, named, clock_ms, self.since_ms)
        self._due, self._stored = due, named
        return changed

    def lags(self, clock_ms: int | None, silent: frozenset[str], feeds: dict[str, FeedLog], now_ms: int) -> bool:
        """Whether the time has come for a change that was found, but was still ahead or held back."""
        # Every feed's last reading begins a silence, which later ones will have ended.
        ended = {f"{SILENT} {feed}" for feed in feeds.keys() - silent}
        due, recorded = (
            [each for each in listed if each.rule not in ended]
            for listed in (self._due_by(clock_ms, feeds, now_ms), self._due or [])
        )
        return due != recorded

    def _due_by(self, clock_ms: int | None, feeds: dict[str, FeedLog], now_ms: int) -> list[Alert]:
        still_open = {each.rule for each in self._stored if each.cleared_ms is None}
        # While a backlog drains, a feed is behind rather than silent.
        catching_up = {
            f"{SILENT} {feed}"
            for feed, log in feeds.items()
            if now_ms - max(self._started_ms, log.received_ms or 0) < _BACKLOG_PAUSE_MS
        } - still_open
        return [each for each in as_of(self._found, clock_ms) if each.cleared_ms or each.rule not in catching_up]
