"""Keeping one site in step with its store. Its rules:

- `look` is quick, and shows each minute as it closes. `record` is slow: it brings the hours, the totals and the
  alerts up to date. A busy monitor does the first at once, and the second as the site's `need` says.
- Only `record` finds alerts. `look` sees when there may be a new one, and makes the need urgent.
- A site keeps next to nothing in memory, so that there can be a thousand.
"""

import sqlite3
from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache

import numpy as np

from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from stream.clock import Reach, clock_of, reach_by_stamps
from stream.engine import clock_hours
from stream.hours import in_whole_days
from stream.labels import in_reading_order
from stream.live.alerts import LiveAlerts
from stream.live.organics import LiveOrganics
from stream.live.present import Signs, limit_signs, present_of, rolling_of, silent_feeds, stuck_fields
from stream.live.recent import RecentInputs
from stream.live.tracking import Tracking
from stream.live.updates import Composer, Present, Standing
from stream.methods.outcome import Key
from stream.store import alerts, results
from stream.store.database import transaction
from stream.store.export import inputs_around
from stream.store.inputs import FeedLog, feed_logs, received_fields
from stream.store.outbox import queue
from stream.store.retention import prune
from stream.store.settings import by_settings, stored_site

_REAL_TIME_MS = 3 * HOUR_MS  # a stamp this near its arrival is of the present, not of an archive
_LONGEST_STEP_MS = 10 * MINUTE_MS  # a clock that leaps further waits for the record
_LONG_PAST_MS = 12 * HOUR_MS  # new readings do not reach back so far: it takes an upload, or `recompute`


class Need(IntEnum):
    NONE = 0
    ROUTINE = 1  # there is new data
    DUE = 2  # an hour has ended or become final, or one long past has changed
    URGENT = 3  # there may be an alert, or nothing can be shown without it


class LiveSite:
    def __init__(self, db: sqlite3.Connection, site: Site, composer: Composer | None = None) -> None:
        self._db, self._composer, self.id = db, composer, site.id
        self._begin(site)

    def _begin(self, site: Site) -> None:
        self._site, self.need = site, Need.URGENT
        self._tracking, self._alerts = Tracking(self._db, site), LiveAlerts(self._db, site)
        self._organics, self._inputs = LiveOrganics(self._db, site), RecentInputs(self._db, site.id)
        self._keys: tuple[Key, ...] | None = None  # None until it has a record
        self._reach: Reach = {}
        self._recorded_ms: int | None = None
        self._recorded_feeds: set[str] = set()
        self._due_ms = 0
        self._shown: tuple[object, ...] = ()  # the clock, and whatever else the present was shown for
        self._limits_reach: Reach = {}
        self._signs = self._recorded_signs = Signs()
        self.feeds: dict[str, FeedLog] = {}

    def fail(self) -> None:
        """After a step has raised, nothing is taken for current."""
        self._begin(self._site)
        if self._composer:
            self._composer.forget()

    def look(self, now_ms: int) -> Present | None:
        """Sets the `need`, and gives the present if it has changed."""
        self._follow_settings()
        self.feeds = feeds = feed_logs(self._db, self.id)  # first: whatever comes after it is seen as outdated
        if self._keys is None:
            return None
        behind = (outdated_hour := results.first_outdated(self._db, self.id)) is not None
        reach = reach_by_stamps(self._site, self._reach, _latest_ms(feeds)) if behind else self._reach
        wall_ms = now_ms if _reports_in_real_time(feeds) else None
        clock_ms, alerted = clock_of(reach, wall_ms, _latest_ms(feeds)), False
        if leaps := behind and not self._can_show(clock_ms):
            reach, clock_ms = self._reach, self._recorded_ms
            if self._shown:
                self.need = Need.URGENT
                return None
        if not behind:
            self._recorded_ms = clock_ms
            alerted = self._alerts.record(clock_ms, feeds, now_ms)
            self._put_away(now_ms)
        present, silent = None, silent_feeds(self._site, reach, feeds, clock_ms)
        if alerted or self._shown != (clock_ms, silent, wall_ms is None):
            present = self._show(clock_ms, wall_ms, reach)
            self._shown, self._signs = (clock_ms, silent, wall_ms is None), self._signs._replace(silent=silent)
        if self._site.alerts.limits and reach != self._limits_reach:
            self._limits_reach, self._signs = reach, self._signs._replace(limits=self._limit_signs(reach, wall_ms))
        if not behind:
            self._recorded_signs = self._signs
        self.need = Need.URGENT if leaps else self._need(outdated_hour, clock_ms, now_ms)
        return present

    def record(self, now_ms: int, pause: Callable[[], object] = lambda: None) -> Standing:
        """`pause` is called between its steps, and may look at other sites. A `look` at this one should follow."""
        self._follow_settings()
        feeds = feed_logs(self._db, self.id)
        self._organics.revised(self.compute_outdated(lambda left: pause()))
        trackers, alerts_since_ms = self._tracking.up_to_date(max(_latest_ms(feeds).values(), default=0), pause)
        self._alerts.take(trackers.alerts(), alerts_since_ms)
        self._reach, self._recorded_feeds = trackers.clock.reach, set(_latest_ms(feeds))
        self._recorded_ms = clock_of(self._reach, now_ms if _reports_in_real_time(feeds) else None, _latest_ms(feeds))
        self._alerts.record(self._recorded_ms, feeds, now_ms)
        self._put_away(now_ms)
        pause()
        standing = Standing(
            self._site, received_fields(self._db, self.id), trackers.totals(pause), self._organics.found(now_ms)
        )
        if self._composer and (outgoing := list(self._composer.standing(standing, self._recorded_ms))):
            with transaction(self._db, write=True):
                queue(self._db, outgoing)
        ordered = in_reading_order(self._site, standing.totals.summary[list(Key._fields)])
        self._keys = _shared(tuple(map(Key._make, ordered.itertuples(index=False))))
        self._due_ms = results.next_close_ms(self._db, self.id, self._recorded_ms or 0)
        self._recorded_signs, self._shown, self._limits_reach = self._signs, (), {}
        return standing

    def compute_outdated(self, on_left: Callable[[int], object] = lambda hours: None) -> list[int]:
        revisions = results.outdated_hours(self._db, self.id)
        new = results.never_computed(self._db, self.id)
        for days in in_whole_days(np.array(list(revisions), np.int64), self._site.zone):
            self._tracking.revised(int(days[0]))
            for settings, run in by_settings(self._db, self.id, days):
                with transaction(self._db):
                    inputs = inputs_around(self._db, self.id, run)
                hours = clock_hours(settings, inputs, run)
                outgoing = list(self._composer.hours(settings, inputs, hours, new)) if self._composer else []
                results.save_hours(self._db, settings, hours, revisions, outgoing)
            on_left(sum(hour > days[-1] for hour in revisions))
        return list(revisions)

    def _follow_settings(self) -> None:
        if (site := stored_site(self._db, self.id)) is not self._site:
            if site != self._site:  # `recompute` has given it another file
                self._begin(site)
            self._site = site

    def _can_show(self, clock_ms: int | None) -> bool:
        last_ms = self._shown[0] if self._shown else self._recorded_ms
        if not isinstance(last_ms, int) or clock_ms is None:
            return clock_ms == last_ms
        return 0 <= clock_ms - last_ms <= _LONGEST_STEP_MS

    def _need(self, outdated_hour: int | None, clock_ms: int | None, now_ms: int) -> Need:
        if outdated_hour is None:
            return Need.DUE if self._organics.has_changed(now_ms) else Need.NONE
        if (
            self._signs != self._recorded_signs
            or _latest_ms(self.feeds).keys() - self._recorded_feeds
            or self._alerts.lags(clock_ms, self._signs.silent, self.feeds, now_ms)
        ):
            return Need.URGENT
        due_ms = min(self._due_ms, outdated_hour * HOUR_MS + _LONG_PAST_MS)
        return Need.DUE if (clock_ms or 0) >= due_ms or self._organics.has_changed(now_ms) else Need.ROUTINE

    def _show(self, clock_ms: int | None, wall_ms: int | None, reach: Reach) -> Present:
        rolling = rolling_of(self._db, self.id, self._inputs, clock_ms)
        clocks = (clock_ms, self._recorded_ms, wall_ms is not None, reach)
        present, outgoing = present_of(self._db, self.id, self._keys or (), rolling, *clocks), []
        self._signs = self._signs._replace(stuck=stuck_fields(rolling))
        if self._composer and clock_ms:
            since_ms = self._alerts.since_ms
            entries = alerts.entries(self._db, self.id, since_ms)
            outgoing = list(self._composer.present(self._site, present, rolling, self.feeds, entries, since_ms))
        with transaction(self._db, write=True):
            results.save_wall_clock(self._db, self.id, wall_ms)
            queue(self._db, outgoing)
        return present

    def _limit_signs(self, reach: Reach, wall_ms: int | None) -> frozenset[object]:
        """A limit is known as soon as its station has reported, even if other feeds hold the clock back."""
        until_ms = int(min(max((end_ms for end_ms, _ in reach.values()), default=0), (wall_ms or np.inf) + MINUTE_MS))
        return limit_signs(self._site, self._inputs, until_ms // MINUTE_MS * MINUTE_MS)

    def _put_away(self, now_ms: int) -> None:
        if self._recorded_ms:
            self._tracking.alerts_are_stored(self._recorded_ms)
            if self._site.keep_raw_days:
                prune(self._db, self.id, self._site.keep_raw_days, min(self._recorded_ms, now_ms))


@lru_cache(maxsize=64)
def _shared(keys: tuple[Key, ...]) -> tuple[Key, ...]:
    """One copy for all sites that have the same."""
    return keys


def _latest_ms(feeds: dict[str, FeedLog]) -> dict[str, int]:
    return {feed: log.latest_ms for feed, log in feeds.items() if log.latest_ms}


def _reports_in_real_time(feeds: dict[str, FeedLog]) -> bool:
    timely = [
        abs(log.received_ms - log.latest_ms) < _REAL_TIME_MS
        for log in feeds.values()
        if log.received_ms and log.latest_ms
    ]
    return bool(timely) and 2 * sum(timely) >= len(timely)
