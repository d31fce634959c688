"""A live site's trackers. Their cost must not grow with the years:

- Days that have settled are learnt once. The last two may still be revised, so they are learnt each time.
- The settled trackers are kept as checkpoints, and not in memory. Each time goes on from the last that holds.
- Alerts that ended long ago are forgotten, but only once the store has them.
"""

import copy
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from stream.hours import in_whole_days, local_hours
from stream.store import checkpoints
from stream.store.evidence import load_evidence
from stream.store.results import all_hours
from stream.trackers import state
from stream.trackers.bundle import Trackers

_OPEN_DAYS = 2
_ALERTS_MAY_CHANGE_HOURS = 14 * 24
CONTEXT_MS = 24 * HOUR_MS  # an alert can depend on those just before it


@dataclass
class _Settled:
    trackers: Trackers
    before_hour: int = 0
    alerts_since_ms: int = 0


class Tracking:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site, self._made_by = db, site, f"{state.code_digest()} {fingerprint(site)}"
        self._settled: _Settled | None = None  # only until its checkpoints are saved
        self._unsaved: dict[int, bytes] = {}

    def revised(self, first_hour: int) -> None:
        if self._settled and first_hour < self._settled.before_hour:
            self._settled, self._unsaved = None, {}

    def up_to_date(self, latest_ms: int, pause: Callable[[], object]) -> tuple[Trackers, int]:
        """Trackers that have learnt every hour, and the time since which they know all alerts.

        `latest_ms` is how far the feeds have just reported: a stray stamp beyond it settles nothing.
        """
        settled, self._settled = self._settled or self._restored(), None  # half-taught, they must not be used again
        hour = all_hours(self._db, self._site.id, settled.before_hour)
        day = local_hours(hour, self._site.zone) // 24
        still_open = day > day[hour <= latest_ms // HOUR_MS].max(initial=0) - _OPEN_DAYS
        for run in in_whole_days(hour[~still_open], self._site.zone):
            settled.trackers.learn(load_evidence(self._db, self._site, run))
            settled.before_hour = _next_day(int(run[-1]), self._site)
            self._unsaved[settled.before_hour] = state.pack(_without_old_alerts(settled))
            self._unsaved = {each: self._unsaved[each] for each in checkpoints.worth_keeping(self._unsaved)}
            pause()
        trackers = settled.trackers
        if self._unsaved:
            self._settled = copy.deepcopy(settled)
        for run in in_whole_days(hour[still_open], self._site.zone):
            evidence = load_evidence(self._db, self._site, run)
            pause()
            trackers.learn(evidence)
        return trackers, settled.alerts_since_ms

    def alerts_are_stored(self, clock_ms: int) -> None:
        if self._settled and self._unsaved and self._settled.before_hour * HOUR_MS <= clock_ms:
            checkpoints.save(self._db, self._site.id, self._made_by, self._unsaved)
            self._settled, self._unsaved = None, {}

    def _restored(self) -> _Settled:
        self._unsaved, packed = {}, checkpoints.newest(self._db, self._site.id, self._made_by)
        restored: _Settled = state.unpack(packed) if packed else _Settled(Trackers(self._site))
        return restored


def _without_old_alerts(settled: _Settled) -> _Settled:
    since_ms, trackers = (settled.before_hour - _ALERTS_MAY_CHANGE_HOURS) * HOUR_MS, copy.deepcopy(settled.trackers)
    trackers.forget_alerts(since_ms - CONTEXT_MS)
    return _Settled(trackers, settled.before_hour, since_ms)


def _next_day(hour: int, site: Site) -> int:
    """The first hour of the next local day."""
    day = local_hours(hour + np.arange(27), site.zone) // 24
    return hour + int((day > day[0]).argmax())
