"""All of a site's trackers, fed as one."""

from dataclasses import dataclass

import pandas as pd

from ingest.site import Site
from ingest.splits import BUILT_IN_SPLITS
from stream.hours import Hours, local_hours
from stream.trackers.campaign import CampaignFigures
from stream.trackers.classes import ClassFactors
from stream.trackers.shares import TrafficShares


@dataclass(frozen=True)
class Totals:
    summary: pd.DataFrame
    classes: pd.DataFrame
    fleet: pd.DataFrame


class Trackers:
    """Feed it days in order, each whole and once. It cannot unlearn: to revise a day, go on from an earlier copy."""

    def __init__(self, site: Site) -> None:
        self._zone = site.zone
        self._campaign = CampaignFigures()
        self._classes = ClassFactors(BUILT_IN_SPLITS)
        self._shares = TrafficShares(BUILT_IN_SPLITS)

    def learn(self, hours: Hours) -> None:
        local_hour = local_hours(hours.hour, self._zone)
        for tracker in (self._campaign, self._classes, self._shares):
            tracker.learn(hours, local_hour)

    def totals(self) -> Totals:
        return Totals(self._campaign.table(), self._classes.table(), self._shares.table())
