"""Keeping a live site's repeat emitters in step with its estimates and its visits."""

import sqlite3
import time

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.repeaters import Repeaters, remembered_since_ms, repeaters_of
from stream.store.database import transaction
from stream.store.export import stored_visits
from stream.store.results import all_hours
from stream.store.singles import load_singles
from stream.store.visits import erasures, expire_before

_REST_TIMES = 100  # as long as the last listing took


class LiveRepeaters:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site = db, site
        self._found: Repeaters | None = None
        self._revised, self._since_ms, self._erasures = True, 0, 0
        self._rest_ms = (0, 0.0)

    def revised(self, hours: list[int]) -> None:
        self._revised |= bool(hours)

    def has_changed(self, now_ms: int) -> bool:
        """New estimates wait while it rests. An erasure does not."""
        if not self._site.remember_vehicles_days:
            return False
        is_resting = self._rest_ms[0] <= now_ms < self._rest_ms[1]
        return (self._revised and not is_resting) or erasures(self._db) != self._erasures

    def found(self, clock_ms: int | None, now_ms: int) -> Repeaters | None:
        """None for a site that remembers no vehicle. It also deletes the visits that no longer count."""
        if not self._site.remember_vehicles_days:
            return None
        since_ms = remembered_since_ms(self._site, clock_ms or 0)
        if self.has_changed(now_ms) or since_ms != self._since_ms:
            began_s = time.monotonic()
            expire_before(self._db, self._site, remembered_since_ms(self._site, min(clock_ms or 0, now_ms)))
            with transaction(self._db):
                hours, self._erasures = all_hours(self._db, self._site.id, since_ms // HOUR_MS), erasures(self._db)
                estimates = load_singles(self._db, self._site.id, hours, with_estimates=True).estimates
                visits = stored_visits(self._db, self._site.id, since_ms)
            self._found, self._revised, self._since_ms = repeaters_of(self._site, estimates, visits), False, since_ms
            self._rest_ms = (now_ms, now_ms + 1000 * _REST_TIMES * (time.monotonic() - began_s))
        return self._found
