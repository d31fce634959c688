"""Keeping a live site's inspections in step with its store: once a day, and after late data or new settings."""

import sqlite3
import time
from collections.abc import Callable

from analytics.arrays import Ints
from stream.checks.findings import Inspection
from stream.store import inspections

_REST_TIMES = 10  # as long as the last inspections took, before the same days are inspected again


class LiveInspections:
    def __init__(self, db: sqlite3.Connection, site: str) -> None:
        self._db, self._site = db, site
        self._rest_ms = (0, 0.0)
        self.up_to_date = False  # until then, no raw row may go

    def is_due(self, now_ms: int) -> bool:
        """Whether an inspection that was put off can now be made."""
        return not self.up_to_date and not self._resting(now_ms)

    def found(self, hours: Ints, clock_ms: int | None, now_ms: int, pause: Callable[[], object]) -> list[Inspection]:
        """An inspection for each period, without its plots. A trickle of late data does not repeat one each time."""
        found, resting, spent_s = [], self._resting(now_ms), 0.0
        self.up_to_date = True
        for slot in inspections.slots(self._db, self._site, hours, clock_ms, with_plots=False):
            if slot.stale and slot.is_revision and resting:
                self.up_to_date = False
            elif slot.stale:
                began_s = time.monotonic()
                slot = inspections.inspected(self._db, self._site, slot, pause)
                inspections.save(self._db, self._site, slot)
                spent_s += time.monotonic() - began_s
                self._rest_ms = (now_ms, now_ms + 1000 * _REST_TIMES * spent_s)
                pause()
            found.append(slot.inspection())
        return found

    def _resting(self, now_ms: int) -> bool:
        return self._rest_ms[0] <= now_ms < self._rest_ms[1]
