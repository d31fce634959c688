"""How widely a site's ordinary heavy diesels differ, by their own estimates on the days before."""

import numpy as np

from analytics.arrays import Floats
from analytics.dirtiest import Bulk, bulk_of
from stream.evidence_kinds import TruckSpread
from stream.trackers.tracker import Days

_HALF_LIFE_DAYS = 7


class OrdinaryTrucks:
    def __init__(self) -> None:
        self._day = 0
        self._counts: dict[tuple[str, str], dict[int, Floats]] = {}  # by segment and quantity, and by band

    def learn(self, days: Days) -> dict[int, dict[tuple[str, str], Bulk | None]]:
        """By hour, and by segment and quantity: what was known when its day began."""
        known, spreads = dict[int, dict[tuple[str, str], Bulk | None]](), list(days.all_of(TruckSpread))
        for day in np.unique(days.day).tolist():
            today, fading = days.day == day, 0.5 ** ((day - self._day) / _HALF_LIFE_DAYS)
            bulks = {key: bulk_of(bands) for key, bands in self._counts.items()}
            known |= dict.fromkeys(days.hour[today].tolist(), bulks)
            self._day = day
            self._counts = {key: {band: fading * its for band, its in old.items()} for key, old in self._counts.items()}
            for each in spreads:
                if (counts := np.nansum(each.counts[today], axis=0)).any():
                    bands = self._counts.setdefault((each.segment, each.quantity), {})
                    bands[each.band] = bands.get(each.band, 0) + counts
        return known
