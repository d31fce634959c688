"""Limits on concentrations, and thresholds on hourly results."""

from collections.abc import Iterator

import numpy as np

from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.fields import quantity_and_unit
from ingest.quantities import FIELD_UNITS, quantity_named
from stream.alerts.alert import Alert, figure, result_in_words
from stream.alerts.episodes import EpisodeRule
from stream.evidence_kinds import LimitMeans, Values
from stream.hours import Hours
from stream.labels import METHODS_BEST_FIRST, quantity_label


class Limits(EpisodeRule[tuple[int, str]]):
    def __init__(self, site: Site) -> None:
        self._limits = site.alerts.limits
        super().__init__()

    def learn(self, hours: Hours) -> None:
        end_ms = (hours.hour[:, None] * HOUR_MS + MINUTE_MS * np.arange(1, 61)).ravel().astype(float)
        for each in hours.all_of(LimitMeans):
            limit, level = self._limits[each.place], each.means.ravel()
            episodes = self._episodes[each.place, each.station]
            episodes.learn(end_ms, level, level > limit.above, level < limit.clears_below)

    def alerts(self) -> Iterator[Alert]:
        for (place, station), episodes in self._episodes.items():
            limit = self._limits[place]
            quantity, unit = quantity_and_unit(limit.field)
            rule, unit = f"limit {station} {limit.field} {limit.minutes} {limit.above:g}", FIELD_UNITS[unit].label
            for each in episodes.found:
                message = (
                    f"{quantity_label(quantity)} at '{station}' reached {figure(each.peak)} {unit} as a "
                    f"{limit.minutes}-minute mean. The limit is {limit.above:,.9g}."
                )
                # It is known as soon as that station has reported, even if other feeds hold the site's clock back.
                yield Alert(
                    "limit",
                    rule,
                    limit.severity,
                    each.start_ms,
                    0,
                    each.end_ms,
                    station,
                    quantity,
                    message,
                    each.peak,
                    limit.above,
                    unit,
                )


class Thresholds(EpisodeRule[tuple[int, str]]):
    """An hour counts once it is final, by the best method that has a value."""

    def __init__(self, site: Site) -> None:
        self._thresholds, self._places = site.alerts.thresholds, [*site.segments, *site.lone_stations]
        super().__init__()
        self._final_ms: dict[tuple[int, str, int], int] = {}

    def learn(self, hours: Hours) -> None:
        for place, rule in enumerate(self._thresholds):
            sign, bound = (-1, -(rule.below or 0)) if rule.above is None else (1, rule.above)
            for segment in [rule.segment] if rule.segment else self._places:
                best, final_ms = np.full((2, len(hours.hour)), np.nan)
                for method in [rule.method] if rule.method else METHODS_BEST_FIRST:
                    if found := hours.get(Values, segment, rule.quantity, method):
                        lacking = np.isnan(best)
                        best[lacking], final_ms[lacking] = found.value[lacking], found.final_ms[lacking]
                level, time_ms = sign * best, hours.hour * float(HOUR_MS)
                episodes = self._episodes[place, segment]
                episodes.learn(
                    time_ms, level, level > bound, level < bound - abs(bound) * rule.hysteresis_percent / 100
                )
                for start_ms in (each.start_ms for each in episodes.found if each.start_ms >= time_ms[0]):
                    self._final_ms[place, segment, start_ms] = int(final_ms[time_ms.searchsorted(start_ms)])

    def forget(self, before_ms: int) -> None:
        super().forget(before_ms)
        kept = {(*key, each.start_ms) for key, episodes in self._episodes.items() for each in episodes.found}
        self._final_ms = {key: final_ms for key, final_ms in self._final_ms.items() if key in kept}

    def alerts(self) -> Iterator[Alert]:
        for (place, segment), episodes in self._episodes.items():
            rule = self._thresholds[place]
            side, bound = ("below", rule.below) if rule.above is None else ("above", rule.above)
            name, unit = f"threshold {segment} {rule.quantity} {side} {bound:g}", quantity_named(rule.quantity).unit
            shown_bound = (bound or 0) * quantity_named(rule.quantity).display.scale
            for each in episodes.found:
                value = -each.peak if rule.above is None else each.peak
                message = (
                    f"{quantity_label(rule.quantity)} in '{segment}' reached {result_in_words(rule.quantity, value)} "
                    f"in an hour, {side} the threshold of {shown_bound:g}."
                )
                known_ms = self._final_ms[place, segment, each.start_ms]
                yield Alert(
                    "threshold",
                    name,
                    rule.severity,
                    each.start_ms,
                    known_ms,
                    each.end_ms,
                    segment,
                    rule.quantity,
                    message,
                    value,
                    bound,
                    unit,
                )
