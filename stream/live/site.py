"""Keeping one site's results up to date with its store."""

import copy
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.records import Inputs
from stream.alerts.alert import Alert
from stream.clock import EventClock
from stream.engine import HOURS_AFTER, clock_hours, context_ms, rolling_hour
from stream.hours import Hours, in_whole_days, local_hours
from stream.live.alerts import LiveAlerts
from stream.store import alerts, results
from stream.store.alerts import Entry
from stream.store.database import transaction
from stream.store.inputs import FeedLog, feed_logs, load_inputs, received_fields
from stream.store.outbox import Parcel, queue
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
    last_hour: pd.DataFrame  # the results of the last clock hour that has ended
    totals: Totals
    feeds: dict[str, FeedLog]
    reach: dict[str, tuple[float, float]]  # as in `EventClock`


class Courier(Protocol):
    """Says what is to be sent out."""

    def hours(self, inputs: Inputs, hours: Hours, new: set[int]) -> Iterable[Parcel]: ...

    def present(self, snapshot: Snapshot, entries: Sequence[Entry]) -> Iterable[Parcel]: ...

    def forget(self) -> None:
        """What it last gave may not have been stored."""


class LiveSite:
    """The last days may still be revised, so the trackers are a copy of those of the settled days, plus the rest."""

    def __init__(self, db: sqlite3.Connection, site: Site, courier: Courier | None = None) -> None:
        self._db, self._site, self._courier = db, site, courier
        self._clock = EventClock()
        self._settled, self._settled_before = Trackers(site), 0
        self._untracked, self._tracked_ms = False, 0
        self._tracked_clock_ms: int | None = None
        self._alerts: list[Alert] = []
        self._live_alerts = LiveAlerts(db, site)
        self._last: Snapshot | None = None

    def refresh(self, now_ms: int) -> Snapshot:
        """Compute what is out of date. Returns the same object as last time if nothing has changed."""
        last, self._last = self._last, None  # so that after a failure nothing is taken for current
        if self._courier and not last:
            self._courier.forget()
        snapshot = self._snapshot(last, now_ms)
        if self._courier and snapshot is not last:
            parcels = list(self._courier.present(snapshot, alerts.entries(self._db, self._site.id)))
            with transaction(self._db, write=True):
                queue(self._db, parcels)
        self._last = snapshot
        return snapshot

    def _snapshot(self, last: Snapshot | None, now_ms: int) -> Snapshot:
        revised = self._compute_outdated()
        self._untracked |= revised > 0
        rested = revised > HOURS_AFTER + 2 or not 0 <= now_ms - self._tracked_ms < _TRACK_EVERY_MS
        totals = last.totals if last and not (self._untracked and rested) else self._track(now_ms)
        feeds = feed_logs(self._db, self._site.id)
        wall_ms = now_ms if _reports_in_real_time(feeds) else None
        clock_ms = self._clock.now_ms(wall_ms, {feed: log.latest_ms for feed, log in feeds.items() if log.latest_ms})
        if not self._untracked:
            self._tracked_clock_ms = clock_ms
        alerted = self._live_alerts.record(self._alerts, self._tracked_clock_ms, feeds, now_ms)
        if last and not revised and clock_ms == last.clock_ms:
            changed = alerted or feeds != last.feeds or totals is not last.totals
            return replace(last, feeds=feeds, totals=totals) if changed else last
        results.save_wall_clock(self._db, self._site.id, wall_ms)
        fields, rolling = received_fields(self._db, self._site.id), self._rolling(clock_ms) if clock_ms else None
        ended = (clock_ms or 0) // HOUR_MS - 1
        last_hour = results.load_results(self._db, self._site.id, ended, ended)
        return Snapshot(
            self._site,
            fields,
            clock_ms,
            wall_ms is not None,
            rolling,
            last_hour,
            totals,
            feeds,
            dict(self._clock.reach),
        )

    def _compute_outdated(self) -> int:
        revisions = results.outdated_hours(self._db, self._site.id)
        new = results.never_computed(self._db, self._site.id)
        for run in in_whole_days(np.array(list(revisions), np.int64), self._site.zone):
            with transaction(self._db):
                inputs = load_inputs(self._db, self._site.id, *context_ms(int(run[0]), int(run[-1])))
            hours = clock_hours(self._site, inputs, run)
            parcels = list(self._courier.hours(inputs, hours, new)) if self._courier else []
            results.save_hours(self._db, self._site.id, hours, revisions, parcels)
            self._clock.learn(hours)
            if run[0] < self._settled_before:
                self._settled, self._settled_before = Trackers(self._site), 0
        return len(revisions)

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
        self._alerts = trackers.alerts()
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
