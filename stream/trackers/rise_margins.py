"""How a doubt about the analysers' zeros, which is a false rise that may be there, bears on each class's factor."""

from math import hypot

import numpy as np

from analytics.arrays import divide, or_else
from analytics.balance import emitted_mg_km
from analytics.classes import RiseMargin
from analytics.estimators.least_squares import LeastSquares
from ingest.config.site import Site
from ingest.fields import FLOW, analyser_of
from stream.evidence_kinds import Level, RiseDoubt, Values
from stream.trackers.regressions import ClassRows
from stream.trackers.tracker import Days


class RiseMargins:
    """It goes with one class regression."""

    def __init__(self, site: Site, rows: ClassRows, half_life_days: float) -> None:
        segment = site.segments[rows.key.segment]
        self._area_m2, self._length_m = site.area_m2 or 0.0, site.length_m(segment) or np.nan
        self._sums = np.zeros(4)  # over vehicles: 1, the doubt as an increment and as a factor, and the factor
        self._hourly = LeastSquares(rows.terms.shape[-1] - 1, half_life_days) if rows.terms.ndim == 2 else None
        percents = [
            stated.percent
            for station in (segment.start, segment.end)
            for field, stated in site.stations[station].uncertainty.items()
            if analyser_of(field.rpartition("_")[0]) == analyser_of(rows.key.quantity)
        ]
        self._of_gains = hypot(*percents) / 100

    def learn(self, days: Days, rows: ClassRows) -> None:
        stated, flow = days.get(RiseDoubt, *rows.key[:2]), days.get(Level, FLOW, "velocity_ms")
        values, vehicles, none = days.get(Values, *rows.key), days.traffic().vehicles, np.zeros(len(days.hour))
        if not values or not len(rows.terms):
            return
        rise = or_else(stated.half_width, 0) if stated else none
        emitted = emitted_mg_km(rise, abs(flow.mean) if flow else none, self._area_m2, self._length_m, 3600)
        factor = or_else(divide(emitted, vehicles), 0)
        self._sums += np.array([none + 1, rise, factor, values.value])[:, rows.used] @ vehicles[rows.used]
        if self._hourly:
            terms = rows.terms.copy()
            terms[:, -1] = divide(factor[rows.used] * vehicles[rows.used], rows.vehicles.sum(axis=1))
            self._hourly.update(terms, days.day[rows.used])

    def taken_from(self, relative_doubt: float) -> tuple[float, RiseMargin | None]:
        """What is left of the fleet's relative doubt for all classes to share, and the part that is a false rise."""
        vehicles, rise, factor, value = self._sums.tolist()
        if not factor or not value:
            return relative_doubt, None
        # The doubt of the rise holds the stated doubts of the gains too, and those do bear on every class.
        rest = max(relative_doubt**2 - (factor / value) ** 2, min(self._of_gains, relative_doubt) ** 2) ** 0.5
        return rest, RiseMargin(self._area_m2 * rise / vehicles, self._hourly)
