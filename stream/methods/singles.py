"""Single vehicles for a whole site. Each window goes by the last and shortest segment whose air it can use."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from ingest.config.site import Site
from stream.alerts.alert import Suspect
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.methods.segments import SegmentAir
from stream.methods.single_vehicles import SingleVehicles, Window
from stream.singles import Sighting, Singles
from stream.threads import one_thread
from stream.windows import Windows


class SiteVehicles(NamedTuple):
    site: Site
    air: Air
    journeys: Journeys
    windows: Windows
    segments: dict[bool, list[SegmentAir]]  # by whether the air runs backwards

    def singles(self, hour: Ints) -> Singles:
        """For the sorted hours, of which the first is the first window's."""
        tables, sightings = list[pd.DataFrame](), dict[int, tuple[Sighting, ...]]()
        first = int(hour[0])
        with one_thread():
            for quantity in self.site.alerts.gross_emitters.quantities:
                for vehicles, fits in self._fits(quantity, hour - first):
                    tables.append(vehicles.estimates(fits))
                    for place, window in fits.items():
                        if window and (found := tuple(vehicles.sightings(place, window))):
                            sightings[first + place] = sightings.get(first + place, ()) + found
        return Singles(Singles.joined(map(Singles, tables)).estimates, dict(sorted(sightings.items())))

    def looks_ms(self) -> list[int]:
        """The times at which the steps of the first window are judged."""
        with one_thread():
            return [
                each
                for quantity in self.site.alerts.gross_emitters.quantities
                for vehicles, fits in self._fits(quantity, np.zeros(1, np.int64))
                if (window := fits[0])
                for each in vehicles.looks_ms(window)
            ]

    def suspects(self, segment: str, quantity: str) -> tuple[Suspect, ...]:
        """For the first window."""
        with one_thread():
            fitted = self._fits(quantity, np.zeros(1, np.int64), segment)
            return next((vehicles.suspects(0, window) for vehicles, fits in fitted if (window := fits[0])), ())

    def _fits(
        self, quantity: str, places: Ints, segment: str | None = None
    ) -> Iterator[tuple[SingleVehicles, dict[int, Window | None]]]:
        """A day's windows at a time, for memory's sake. One that no segment can serve comes with the best."""
        if not len(self.journeys.traffic.passages) or not self.site.area_m2:
            return
        for backwards, segments in self.segments.items():
            able = [each for each in segments if each.length_m and quantity in each.pollutants]
            able = [each for each in able if segment in (None, each.name)]
            # A step shows what a vehicle emits just before the station. A short segment's road changes least.
            best_first = sorted(able, key=lambda each: (self._upwind_m(each), each.length_m))
            made: dict[str, SingleVehicles] = {}
            own = places[self.air.backwards(self.windows)[places] == backwards]
            for day in np.split(own, range(24, len(own), 24)) if able and len(own) else ():
                waiting = day.tolist()
                for each in best_first:
                    if each.name not in made:
                        made[each.name] = SingleVehicles(
                            self.site, self.air, self.journeys, each, quantity, self.windows
                        )
                    if fits := {place: window for place in waiting if (window := made[each.name].window(place))}:
                        yield made[each.name], dict(fits)
                    if not (waiting := [place for place in waiting if place not in fits]):
                        break
                if waiting:
                    yield made[best_first[0].name], dict.fromkeys(waiting)

    def _upwind_m(self, segment: SegmentAir) -> float:
        """How far the segment's outlet lies against the air, from the tunnel's entrance."""
        inlet_m, outlet_m = (self.site.stations[each].position_m or 0 for each in segment.ends)
        return outlet_m if outlet_m < inlet_m else -outlet_m
