"""Keeping one site in step with its store. Its rules:

- `look` is quick, and shows each minute as it closes. `record` is slow: it brings the hours, the totals and the
  alerts up to date. A busy monitor does the first at once, and the second as the site's `need` says.
- `look` decides nothing itself: it carries out what the state machine in `states.py` makes of an observation.
- Only `record` finds alerts. `look` sees when there may be a new one, and makes the need urgent.
- `record` stores the trackers' alerts before it inspects the instruments, which takes longer.
- A site keeps next to nothing in memory, so that there can be a thousand.
"""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from stream.checks.checked import checked
from stream.checks.faults import Faults
from stream.clock import clock_of
from stream.engine import clock_hours
from stream.hours import Hours, in_whole_days
from stream.labels import in_reading_order
from stream.live import estimates
from stream.live.alerts import LiveAlerts
from stream.live.inspections import LiveInspections
from stream.live.organics import LiveOrganics
from stream.live.present import last_look_ms, limit_signs, present_of, rolling_of, stuck_fields
from stream.live.recent import RecentInputs
from stream.live.repeaters import LiveRepeaters
from stream.live.states import (
    Decision,
    Findings,
    Memory,
    Need,
    Observation,
    Record,
    State,
    View,
    conclude,
    decide,
    latest_stamps_ms,
    wall_clock_ms,
)
from stream.live.tracking import Tracking
from stream.live.updates import Composer, Present, Standing
from stream.methods.outcome import Key
from stream.store import alerts, results
from stream.store.database import transaction
from stream.store.export import inputs_around
from stream.store.inputs import FeedLog, feed_logs, received_fields
from stream.store.inspections import publish_faults, published_faults
from stream.store.outbox import Outgoing, queue
from stream.store.retention import prune
from stream.store.settings import by_settings, stored_site

_RECENT_MS = 24 * HOUR_MS  # a fault that ended earlier cannot bear on the present


class LiveSite:
    def __init__(self, db: sqlite3.Connection, site: Site, composer: Composer | None = None) -> None:
        self._db, self._composer, self.id = db, composer, site.id
        self._begin(site)

    def _begin(self, site: Site) -> None:
        self._site, self.need = site, Need.URGENT
        self._tracking, self._alerts = Tracking(self._db, site), LiveAlerts(self._db, site)
        self._organics, self._inputs = LiveOrganics(self._db, site), RecentInputs(self._db, site)
        self._repeaters = LiveRepeaters(self._db, site)
        self._keys: tuple[Key, ...] = ()
        self._inspections, self._recent_faults = LiveInspections(self._db, site.id), Faults()
        self._campaign_doubts: dict[Key, str] = {}
        self._memory = Memory()
        self.feeds: dict[str, FeedLog] = {}

    def fail(self) -> None:
        """After a step has raised, nothing is taken for current."""
        self._begin(self._site)
        if self._composer:
            self._composer.forget()

    def look(self, now_ms: int) -> Present | None:
        """Set the site's `need`, and give the present if it has changed."""
        seen = self._observe(now_ms)
        decision = decide(self._site, self._memory, seen)
        present, found = self._carry_out(decision, seen)
        self._memory, self.need = conclude(self._memory, seen, decision, found)
        return present

    def record(self, now_ms: int, pause: Callable[[], object] = lambda: None) -> Standing:
        """`pause` is called between its steps, and may look at other sites. A `look` at this one should follow."""
        self._follow_settings()
        feeds = feed_logs(self._db, self.id)
        self._organics.revised(computed := self.compute_outdated(lambda left: pause()))
        self._repeaters.revised(computed)
        stamps_ms = latest_stamps_ms(feeds)
        trackers, alerts_since_ms = self._tracking.up_to_date(max(stamps_ms.values(), default=0), pause)
        self._alerts.take(trackers.alerts(), alerts_since_ms)
        reach = trackers.clock.reach
        clock_ms = clock_of(reach, wall_clock_ms(feeds, now_ms), stamps_ms)
        self._alerts.record(clock_ms, feeds, now_ms)
        pause()
        hours = results.all_hours(self._db, self.id)
        inspections = self._inspections.found(hours, clock_ms, now_ms, pause)
        totals, faults, on_faults = checked(self._site, trackers, inspections, hours, pause)
        self._alerts.take_faults(on_faults)
        self._advance_record(clock_ms, feeds, now_ms, pause)
        self._publish(faults, hours, pause)
        self._recent_faults, doubted = faults.since((clock_ms or 0) - _RECENT_MS), totals.summary.dropna(subset="doubt")
        self._campaign_doubts = {Key(*key): text for *key, text in doubted[[*Key._fields, "doubt"]].to_numpy()}
        organics, repeaters = self._organics.found(now_ms), self._repeaters.found(clock_ms, now_ms)
        standing = Standing(self._site, received_fields(self._db, self.id), totals, organics, faults, repeaters)
        if self._composer and (outgoing := list(self._composer.standing(standing, clock_ms))):
            with transaction(self._db, write=True):
                queue(self._db, outgoing)
        ordered = in_reading_order(self._site, standing.totals.summary[list(Key._fields)])
        self._keys = _shared(tuple(map(Key._make, ordered.itertuples(index=False))))
        next_close_ms = results.next_close_ms(self._db, self.id, clock_ms or 0)
        self._memory = self._memory.with_record(Record(clock_ms, reach, frozenset(stamps_ms), next_close_ms))
        return standing

    def compute_outdated(self, on_left: Callable[[int], object] = lambda hours: None) -> list[int]:
        revisions = results.outdated_hours(self._db, self.id)
        new, faults = results.never_computed(self._db, self.id), Faults(published_faults(self._db, self.id))
        for days in in_whole_days(np.array(list(revisions), np.int64), self._site.zone):
            self._tracking.revised(int(days[0]))
            for settings, run in by_settings(self._db, self.id, days):
                with transaction(self._db):
                    inputs = inputs_around(self._db, self.id, run)
                hours = clock_hours(settings, inputs, run)
                outgoing: list[Outgoing] = []
                if self._composer:
                    outgoing += self._composer.hours(settings, inputs, hours, new, faults)
                    outgoing += estimates.revisions(self._db, self.id, self._composer, hours)
                results.save_hours(self._db, settings, hours, revisions, outgoing)
            on_left(sum(hour > days[-1] for hour in revisions))
        return list(revisions)

    def _publish(self, faults: Faults, hours: Ints, pause: Callable[[], object]) -> None:
        """Keep the faults if they have changed, and queue the doubts that change with them."""
        if faults == (before := Faults(published_faults(self._db, self.id))):
            return
        changed = Faults(tuple(set(before.findings) ^ set(faults.findings)))

        def stored() -> Iterator[Hours]:
            for day in np.unique(hours[changed.cover(hours)] // 24).tolist():
                yield results.load_results(self._db, self.id, 24 * day, 24 * day + 23)
                pause()

        outgoing = list(self._composer.doubts(self._site, stored(), before, faults)) if self._composer else []
        with transaction(self._db, write=True):
            queue(self._db, outgoing)
            publish_faults(self._db, self.id, faults.findings)

    def _follow_settings(self) -> None:
        if (site := stored_site(self._db, self.id)) is not self._site:
            if site != self._site:  # `recompute` has given it another file
                self._begin(site)
            self._site = site

    def _observe(self, now_ms: int) -> Observation:
        self._follow_settings()
        self.feeds = feed_logs(self._db, self.id)  # first: whatever comes after it is seen as outdated
        return Observation(now_ms, self.feeds, results.first_outdated(self._db, self.id))

    def _carry_out(self, decision: Decision, seen: Observation) -> tuple[Present | None, Findings]:
        if not (view := decision.view):
            return None, Findings()
        alerted = decision.state is State.CURRENT and self._advance_record(view.clock_ms, seen.feeds, seen.now_ms)
        present, rolling = self._show(view, decision.recorded_ms) if decision.show or alerted else (None, None)
        return present, Findings(
            stuck=stuck_fields(rolling) if rolling else None,
            step_ms=last_look_ms(rolling, view.clock_ms) if rolling else 0,
            limits=self._limit_signs(view) if decision.check_limits else None,
            alerts_lag=decision.state is State.BEHIND
            and self._alerts.lags(view.clock_ms, view.silent, seen.feeds, seen.now_ms),
            samples_changed=self._organics.has_changed(seen.now_ms),
            repeaters_changed=self._repeaters.has_changed(seen.now_ms),
            inspection_due=self._inspections.is_due(seen.now_ms),
        )

    def _show(self, view: View, recorded_ms: int | None) -> tuple[Present, Hours]:
        """Compute the last 60 minutes and queue them for the outlets. Returns them as shown, and in full."""
        rolling = rolling_of(self._db, self.id, self._inputs, view.clock_ms)
        clocks = (view.clock_ms, recorded_ms, view.wall_ms is not None, view.reach)
        present = present_of(self._db, self.id, self._keys, rolling, *clocks, faults := self._recent_faults)
        present, outgoing = replace(present, campaign_doubts=self._campaign_doubts), []
        if self._composer and view.clock_ms:
            since_ms = self._alerts.since_ms
            entries = alerts.entries(self._db, self.id, since_ms)
            outgoing = list(self._composer.present(self._site, present, rolling, self.feeds, entries, since_ms, faults))
        with transaction(self._db, write=True):
            results.save_wall_clock(self._db, self.id, view.wall_ms)
            queue(self._db, outgoing)
        return present, rolling

    def _limit_signs(self, view: View) -> frozenset[object]:
        """A limit is known as soon as its station has reported, even if other feeds hold the clock back."""
        furthest_ms = max((end_ms for end_ms, _ in view.reach.values()), default=0)
        until_ms = int(min(furthest_ms, (view.wall_ms or np.inf) + MINUTE_MS))
        return limit_signs(self._site, self._inputs, until_ms // MINUTE_MS * MINUTE_MS)

    def _advance_record(
        self, clock_ms: int | None, feeds: dict[str, FeedLog], now_ms: int, pause: Callable[[], object] = lambda: None
    ) -> bool:
        """Store the alerts up to this minute, queue the final estimates, and drop the raw rows past keeping.

        Returns whether an alert changed.
        """
        alerted = self._alerts.record(clock_ms, feeds, now_ms)
        if clock_ms:
            self._tracking.alerts_are_stored(clock_ms)
            if self._composer:
                estimates.queue_final(self._db, self.id, self._composer, clock_ms, pause)
            if self._site.keep_raw_days and self._inspections.up_to_date:
                prune(self._db, self.id, self._site.keep_raw_days, min(clock_ms, now_ms))
        return alerted


@lru_cache(maxsize=64)
def _shared(keys: tuple[Key, ...]) -> tuple[Key, ...]:
    """One copy for all sites that have the same."""
    return keys
