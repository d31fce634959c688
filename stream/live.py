"""Keeping one site's results up to date with its store."""

import copy
import sqlite3
from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.clock import EventClock
from stream.engine import clock_hours, context_ms, rolling_hour
from stream.hours import Hours, in_whole_days, local_hours
from stream.store import results
from stream.store.database import transaction
from stream.store.inputs import FeedLog, feed_logs, load_inputs, received_fields
from stream.trackers.bundle import Totals, Trackers

_REAL_TIME_MS = 3 * HOUR_MS  # a stamp this near its arrival is of the present, not of an archive
_OPEN_DAYS = 2
_TRACK_EVERY_MS = 4_000  # totals move slowly, and cost more than the rolling hour


@dataclass(frozen=True)
class Snapshot:
    site: Site
    fields: set[tuple[str, str]]
    clock_ms: int | None
    real_time: bool
    rolling: Hours | None
    totals: Totals
    feeds: dict[str, FeedLog]
    reach: dict[str, tuple[float, float]]  # as in `EventClock`


class LiveSite:
    """The last days may still be revised, so the trackers are a copy of those of the settled days, plus the rest."""

    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site = db, site
        self._clock = EventClock()
        self._settled, self._settled_before = Trackers(site), 0
        self._untracked, self._tracked_ms = False, 0
        self._last: Snapshot | None = None

    def refresh(self, now_ms: int) -> Snapshot:
        """Compute what is out of date. Returns the same object as last time if nothing has changed."""
        last, self._last = self._last, None  # so that after a failure nothing is taken for current
        revised = self._compute_outdated()
        self._untracked |= revised
        rested = not 0 <= now_ms - self._tracked_ms < _TRACK_EVERY_MS
        totals = last.totals if last and not (self._untracked and rested) else self._track(now_ms)
        feeds = feed_logs(self._db, self._site.id)
        wall_ms = now_ms if _reports_in_real_time(feeds) else None
        clock_ms = self._clock.now_ms(wall_ms, {feed: log.latest_ms for feed, log in feeds.items() if log.latest_ms})
        if last and not revised and clock_ms == last.clock_ms:
            self._last = (
                last if feeds == last.feeds and totals is last.totals else replace(last, feeds=feeds, totals=totals)
            )
            return self._last
        results.save_wall_clock(self._db, self._site.id, wall_ms)
        fields = received_fields(self._db, self._site.id)
        rolling = self._rolling(clock_ms) if clock_ms else None
        self._last = Snapshot(
            self._site, fields, clock_ms, wall_ms is not None, rolling, totals, feeds, dict(self._clock.reach)
        )
        return self._last

    def _compute_outdated(self) -> bool:
        revisions = results.outdated_hours(self._db, self._site.id)
        for run in in_whole_days(np.array(list(revisions), np.int64), self._site.zone):
            with transaction(self._db):
                inputs = load_inputs(self._db, self._site.id, *context_ms(int(run[0]), int(run[-1])))
            hours = clock_hours(self._site, inputs, run)
            results.save_hours(self._db, self._site.id, hours, revisions)
            self._clock.learn(hours)
            if run[0] < self._settled_before:
                self._settled, self._settled_before = Trackers(self._site), 0
        return bool(revisions)

    def _rolling(self, end_ms: int) -> Hours:
        hour = end_ms // HOUR_MS - 1
        with transaction(self._db):
            inputs = load_inputs(self._db, self._site.id, *context_ms(hour, hour))
        return rolling_hour(self._site, inputs, end_ms)

    def _track(self, now_ms: int) -> Totals:
        self._untracked, self._tracked_ms = False, now_ms
        hour = results.all_hours(self._db, self._site.id, self._settled_before)
        day = local_hours(hour, self._site.zone) // 24
        settled = day <= day.max(initial=0) - _OPEN_DAYS
        self._teach(self._settled, hour[settled])
        if settled.any():
            self._settled_before = int(hour[~settled][0])
        trackers = copy.deepcopy(self._settled)
        self._teach(trackers, hour[~settled])
        return trackers.totals()

    def _teach(self, trackers: Trackers, hour: Ints) -> None:
        for run in in_whole_days(hour, self._site.zone):
            hours = results.load_evidence(self._db, self._site.id, run)
            trackers.learn(hours)
            self._clock.learn(hours)


def _reports_in_real_time(feeds: dict[str, FeedLog]) -> bool:
    timely = [
        abs(log.received_ms - log.latest_ms) < _REAL_TIME_MS
        for log in feeds.values()
        if log.received_ms and log.latest_ms
    ]
    return bool(timely) and 2 * sum(timely) >= len(timely)
