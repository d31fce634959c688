"""The methods that need a segment, with the air running either way. Each window goes by its own direction."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from analytics.transit.constants import TUNING, Tuning
from ingest.config.site import Site
from stream.evidence_kinds import ParcelTerms
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.methods.increments import increments
from stream.methods.outcome import Outcomes
from stream.methods.plausibility import without_backward_losses
from stream.methods.segments import SegmentAir, segments_of
from stream.methods.transit import Transit
from stream.windows import Windows

MOST_UNKNOWN_SHARE = 0.25  # of an hour's vehicles, for its parcels to tell the classes apart: see docs/methods.md


def by_direction(site: Site, air: Air, journeys: Journeys, windows: Windows) -> dict[bool, list[SegmentAir]]:
    """The segments for each direction that occurs, by whether the air runs backwards. Forward comes first."""
    occurring = np.unique(air.backwards(windows)).tolist()
    return {each: segments_of(site, air, journeys.traffic, windows, backwards=each) for each in occurring}


class SegmentMethods:
    def __init__(self, site: Site, air: Air, journeys: Journeys, windows: Windows, tuning: Tuning = TUNING) -> None:
        self._site, self._windows, self._backwards = site, windows, air.backwards(windows)
        self._journeys = journeys
        self.segments = by_direction(site, air, journeys, windows)
        self._transits = [Transit(site, each, journeys, windows, tuning) for each in self.segments.values()]

    def outcomes(self) -> Iterator[Outcomes]:
        each_way = (
            [*transit.outcomes(), *(increments(self._site, each, self._windows) for each in segments)]
            for transit, segments in zip(self._transits, self.segments.values(), strict=True)
        )
        for each in zip(*each_way, strict=True):
            joined = reduce(lambda forward, backward: forward.unless(self._backwards, backward), each)
            yield without_backward_losses(joined, self._backwards)

    def class_rows(self) -> Iterator[ParcelTerms]:
        """The regression takes each step in the air for a known vehicle's, so hours of unknown ones have no rows."""
        unknown = {
            split: self._journeys.unknown_share(split, self._windows) > MOST_UNKNOWN_SHARE
            for split in self._site.all_splits
        }
        for (key, rows), *backward in zip(*(each.class_rows() for each in self._transits), strict=True):
            segment, quantity, split = key
            terms = np.where(self._backwards[:, None, None], backward[0][1], rows) if backward else rows
            yield ParcelTerms(segment, quantity, split, np.where(unknown[split][:, None, None], np.nan, terms))
