"""Keeping one site's results up to date with its store."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.records import Inputs
from stream.clock import EventClock
from stream.engine import HOURS_AFTER, clock_hours, rolling_hour
from stream.hours import Hours, in_whole_days
from stream.live.alerts import LiveAlerts
from stream.live.organics import LiveOrganics
from stream.live.tracking import Tracking
from stream.organics.analysis import Organics
from stream.store import alerts, results
from stream.store.alerts import Entry
from stream.store.database import transaction
from stream.store.export import inputs_around
from stream.store.inputs import FeedLog, feed_logs, received_fields
from stream.store.outbox import Parcel, queue
from stream.store.retention import prune
from stream.store.settings import by_settings, stored_site
from stream.trackers.bundle import Totals

_REAL_TIME_MS = 3 * HOUR_MS  # a stamp this near its arrival is of the present, not of an archive
_TRACK_EVERY_MS = 4_000  # totals move slowly, and cost more than the rolling hour


@dataclass(frozen=True, eq=False)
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
    organics: Organics | None = None


class Courier(Protocol):
    """Says what is to be sent out."""

    def hours(self, site: Site, inputs: Inputs, hours: Hours, new: set[int]) -> Iterable[Parcel]: ...

    def present(self, snapshot: Snapshot, entries: Sequence[Entry], since_ms: int) -> Iterable[Parcel]: ...

    def forget(self) -> None:
        """What it last gave may not have been stored."""


class LiveSite:
    def __init__(self, db: sqlite3.Connection, site: Site, courier: Courier | None = None) -> None:
        self._db, self._courier = db, courier
        self._begin(site)

    def _begin(self, site: Site) -> None:
        self._site, self._clock = site, EventClock()
        self._tracking, self._alerts = Tracking(self._db, site), LiveAlerts(self._db, site)
        self._organics = LiveOrganics(self._db, site)
        self._untracked, self._tracked_ms = False, 0
        self._tracked_clock_ms: int | None = None
        self._last: Snapshot | None = None

    def refresh(self, now_ms: int) -> Snapshot:
        """Compute what is out of date. Returns the same object as last time if nothing has changed."""
        if (site := stored_site(self._db, self._site.id)) != self._site:  # `recompute` has given it another file
            self._begin(site)
        last, self._last = self._last, None  # so that after a failure nothing is taken for current
        if self._courier and not last:
            self._courier.forget()
        snapshot = self._snapshot(last, now_ms)
        if (organics := self._organics.refresh(now_ms)) is not snapshot.organics:
            snapshot = replace(snapshot, organics=organics)
        if self._courier and snapshot is not last:
            since_ms = self._alerts.since_ms
            parcels = list(self._courier.present(snapshot, alerts.entries(self._db, site.id, since_ms), since_ms))
            with transaction(self._db, write=True):
                queue(self._db, parcels)
        if snapshot.clock_ms and not self._untracked:
            self._tracking.alerts_are_stored(snapshot.clock_ms)
            if site.keep_raw_days:
                prune(self._db, site.id, site.keep_raw_days, min(snapshot.clock_ms, now_ms))
        self._last = snapshot
        return snapshot

    def _snapshot(self, last: Snapshot | None, now_ms: int) -> Snapshot:
        revised = self.compute_outdated()
        self._untracked |= revised > 0
        rested = revised > HOURS_AFTER + 2 or not 0 <= now_ms - self._tracked_ms < _TRACK_EVERY_MS
        totals = last.totals if last and not (self._untracked and rested) else self._track(now_ms)
        feeds = feed_logs(self._db, self._site.id)
        wall_ms = now_ms if _reports_in_real_time(feeds) else None
        clock_ms = self._clock.now_ms(wall_ms, {feed: log.latest_ms for feed, log in feeds.items() if log.latest_ms})
        if not self._untracked:
            self._tracked_clock_ms = clock_ms
        alerted = self._alerts.record(self._tracked_clock_ms, feeds, now_ms)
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

    def compute_outdated(self, on_left: Callable[[int], object] = lambda hours: None) -> int:
        revisions = results.outdated_hours(self._db, self._site.id)
        new = results.never_computed(self._db, self._site.id)
        for week in in_whole_days(np.array(list(revisions), np.int64), self._site.zone):
            self._tracking.revised(int(week[0]))
            for settings, run in by_settings(self._db, self._site.id, week):
                with transaction(self._db):
                    inputs = inputs_around(self._db, self._site.id, run)
                hours = clock_hours(settings, inputs, run)
                parcels = list(self._courier.hours(settings, inputs, hours, new)) if self._courier else []
                results.save_hours(self._db, settings, hours, revisions, parcels)
                self._clock.learn(hours)
            on_left(sum(hour > week[-1] for hour in revisions))
        return len(revisions)

    def _rolling(self, end_ms: int) -> Hours:
        ((settings, run),) = by_settings(self._db, self._site.id, np.array([end_ms // HOUR_MS - 1]))
        with transaction(self._db):
            inputs = inputs_around(self._db, self._site.id, run)
        return rolling_hour(settings, inputs, end_ms)

    def _track(self, now_ms: int) -> Totals:
        latest_ms = max((log.latest_ms or 0 for log in feed_logs(self._db, self._site.id).values()), default=0)
        trackers, alerts_since_ms = self._tracking.up_to_date(latest_ms)
        self._clock.adopt(trackers.clock.reach)
        self._alerts.take(trackers.alerts(), alerts_since_ms)
        self._untracked, self._tracked_ms = False, now_ms
        return trackers.totals()


def _reports_in_real_time(feeds: dict[str, FeedLog]) -> bool:
    timely = [
        abs(log.received_ms - log.latest_ms) < _REAL_TIME_MS
        for log in feeds.values()
        if log.received_ms and log.latest_ms
    ]
    return bool(timely) and 2 * sum(timely) >= len(timely)
