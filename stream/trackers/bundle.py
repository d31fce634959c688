"""All of a site's trackers, fed as one."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ingest.config.site import Site
from stream.alerts.alert import Alert
from stream.alerts.camera import CameraClockOff
from stream.alerts.high_emitters import HighEmitters
from stream.alerts.instruments import DeadAnalysers, Silences, Stuck
from stream.alerts.levels import Limits, Thresholds
from stream.alerts.trends import drift_alerts, offset_alerts
from stream.clock import EventClock
from stream.hours import Hours, local_hours
from stream.methods.outcome import Key
from stream.trackers.campaign import CampaignFigures
from stream.trackers.classes import ClassFactors
from stream.trackers.drift import Drift
from stream.trackers.offsets import Offsets
from stream.trackers.regressions import class_rows
from stream.trackers.shares import TrafficShares


@dataclass(frozen=True)
class Totals:
    summary: pd.DataFrame
    classes: pd.DataFrame
    classes_recent: pd.DataFrame
    fleet: pd.DataFrame
    profiles: pd.DataFrame
    offsets: pd.DataFrame
    drift: pd.DataFrame


class Trackers:
    """Feed it days in order, each whole and once. It cannot unlearn: to revise a day, go on from an earlier copy."""

    def __init__(self, site: Site) -> None:
        self._zone, self._splits = site.zone, site.all_splits
        self._campaign, self._shares = CampaignFigures(), TrafficShares(self._splits)
        self._classes, self._recent = ClassFactors(self._splits), ClassFactors(self._splits, site.recent_half_life_days)
        self._offsets, self._drift, self.clock = Offsets(site), Drift(), EventClock()
        self._site = site
        self._rules = (
            *(HighEmitters(site), Limits(site), Thresholds(site)),
            *(Silences(site), Stuck(), DeadAnalysers(), CameraClockOff()),
        )

    def learn(self, hours: Hours) -> None:
        local_hour = local_hours(hours.hour, self._zone)
        self.clock.learn(hours)
        self._campaign.learn(hours, local_hour)
        self._shares.learn(hours, local_hour)
        day = local_hour // 24
        for rows in class_rows(hours, self._splits):
            for tracker in (self._classes, self._recent):
                tracker.learn(rows, day)
            for watcher in (self._offsets, self._drift):
                watcher.learn(rows, hours.hour, day)
        for rule in self._rules:
            rule.learn(hours)

    def alerts(self) -> list[Alert]:
        """Whatever the site's clock: see `as_of`."""
        found = [alert for rule in self._rules for alert in rule.alerts()]
        found += offset_alerts(self._site, self._offsets.episodes())
        found += drift_alerts(self._drift.changes(), self._drift.methods())
        return sorted(found, key=lambda each: (each.time_ms, each.rule))

    def forget_alerts(self, before_ms: int) -> None:
        """Those that ended by then. Drift and offsets are rare, and stay."""
        for rule in self._rules:
            rule.forget(before_ms)

    def totals(self, pause: Callable[[], object] = lambda: None) -> Totals:
        offsets = self._offsets.table()
        detected = {Key(*row[:3]) for row in offsets.to_numpy().tolist() if row[-1]}
        doubts = self._campaign.relative_doubts()
        classes = self._classes.table(doubts, detected)
        pause()
        recent = self._recent.table(doubts, detected)
        pause()
        summary, profiles = self._campaign.summary(), self._campaign.profiles()
        return Totals(summary, classes, recent, self._shares.table(), profiles, offsets, self._drift.table())
