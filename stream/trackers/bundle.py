"""All of a site's trackers, fed as one."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import pandas as pd

from ingest.config.site import Site
from stream.alerts.alert import Alert
from stream.alerts.camera import CameraClockOff
from stream.alerts.gross_emitters import GrossEmitters
from stream.alerts.high_emitters import HighEmitters
from stream.alerts.instruments import DeadAnalysers, Silences, Stuck
from stream.alerts.levels import Limits, Thresholds
from stream.checks.findings import Finding, Plot
from stream.clock import EventClock
from stream.hours import Hours
from stream.methods.outcome import Key
from stream.trackers.campaign import CampaignFigures
from stream.trackers.classes import ClassFactors
from stream.trackers.dirtiest import Dirtiest, held_against
from stream.trackers.drift import Drift
from stream.trackers.gases import ReferenceGases
from stream.trackers.shares import TrafficShares
from stream.trackers.tracker import Days, Doubts, Tracker


@dataclass(frozen=True)
class Totals:
    summary: pd.DataFrame
    classes: pd.DataFrame
    classes_recent: pd.DataFrame
    speeds: pd.DataFrame
    fleet: pd.DataFrame
    profiles: pd.DataFrame
    offsets: pd.DataFrame
    drift: pd.DataFrame
    dirtiest: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    gas_findings: list[Finding] = field(default_factory=list, kw_only=True)  # from side-by-side periods and span gas
    gas_plots: list[Plot] = field(default_factory=list, kw_only=True)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: each for name, each in vars(self).items() if isinstance(each, pd.DataFrame)}


class Trackers:
    """Feed it days in order, each whole and once. It cannot unlearn: to revise a day, go on from an earlier copy."""

    def __init__(self, site: Site) -> None:
        self._site, splits = site, site.all_splits
        self.clock, self._campaign = EventClock(), CampaignFigures()
        self.gases = ReferenceGases(site)
        self._others: list[Tracker] = [
            TrafficShares(splits),
            ClassFactors("classes", splits),
            ClassFactors("classes_recent", splits, site.recent_half_life_days),
            Drift(),
            Dirtiest(),
            HighEmitters(site),
            GrossEmitters(site),
            Limits(site),
            Thresholds(site),
            Silences(site),
            Stuck(),
            DeadAnalysers(),
            CameraClockOff(),
        ]

    @property
    def members(self) -> list[Tracker]:
        return [self.clock, self._campaign, *self._others]

    def learn(self, hours: Hours) -> None:
        days = Days.of(self._site, hours)
        for tracker in (*self.members, self.gases):
            tracker.learn(days)

    def alerts(self) -> list[Alert]:
        """All alerts, whatever the site's clock: see `as_of`."""
        found = [alert for tracker in self.members for alert in tracker.alerts()]
        return sorted(found, key=lambda each: (each.time_ms, each.rule))

    def forget_alerts(self, before_ms: int) -> None:
        """Lets go of the alerts that ended by then. Drift is rare, and stays."""
        for tracker in self.members:
            tracker.forget(before_ms)

    def totals(self, pause: Callable[[], object] = lambda: None, with_offset: Collection[Key] = ()) -> Totals:
        """Class factors allow for an offset in the results named. `checked` adds the offsets' table and the doubts."""
        doubts = Doubts(self._campaign.relative_doubts(), set(with_offset))
        tables = {"offsets": pd.DataFrame()}
        for tracker in self.members:
            if its := tracker.tables(doubts):
                tables.update(its)
                pause()
        tables["dirtiest"] = held_against(tables["dirtiest"], tables["classes"])
        gas_findings, gas_plots = self.gases.findings(tables["classes"])
        return Totals(**tables, gas_findings=gas_findings, gas_plots=gas_plots)
