"""Single vehicles that emitted many times their class's mean, judged by the heavy diesels of the hours before them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.quantities import quantity_named
from stream.alerts.alert import Alert, figure, result_in_words
from stream.alerts.camera import CameraClockOff
from stream.evidence_kinds import TruckSums
from stream.labels import quantity_label
from stream.singles import Sighting
from stream.trackers.tracker import Days, Tracker

KIND = "gross_emitter"
ONE_VEHICLE_MS = MINUTE_MS  # two sightings this near each other are of one step
_LEAST_SIGMAS = 5.0
_LEAST_TRUCKS, _HALF_LIFE_HOURS = 30, 7 * 24
_GAUGE_HOURS, _QUEUE_TIMES = 48, 1.3
_OPEN_MS = 15 * MINUTE_MS


class _Sums(NamedTuple):
    """Over the heavy diesels up to an hour, the older ones counting less."""

    hour: int = 0
    trucks: float = 0.0
    emitted: float = 0.0
    gauges: tuple[float, ...] = ()  # of the last hours


class GrossEmitters(Tracker):
    def __init__(self, site: Site) -> None:
        self._settings = site.alerts.gross_emitters
        self._sums: dict[tuple[str, str], _Sums] = {}  # by segment and quantity
        self._found: list[tuple[Sighting, float]] = []  # each with its class's mean
        self._camera_clock = CameraClockOff()

    def learn(self, days: Days) -> None:
        self._camera_clock.learn(days)
        clock_off = [(each.time_ms, each.cleared_ms or np.inf) for each in self._camera_clock.alerts()]
        sums = list(days.all_of(TruckSums))
        for row, hour in enumerate(days.hour.tolist()):
            # The steps then fall to the wrong vehicles, and the trucks' mean comes out near zero.
            if any(start_ms <= hour * HOUR_MS < end_ms for start_ms, end_ms in clock_off):
                continue
            for each in sorted(days.singles.sightings.get(hour, ()), key=lambda each: each.known_ms):
                self._judge(each)
            for its in (each for each in sums if not np.isnan(each.trucks[row])):
                last, trucks, emitted, gauges = self._sums.get(key := (its.segment, its.quantity), _Sums(hour))
                fading = 0.5 ** ((hour - last) / _HALF_LIFE_HOURS)
                trucks, emitted = fading * trucks + its.trucks[row], fading * emitted + its.emitted[row]
                gauges = (*gauges, its.gauge[row])[-_GAUGE_HOURS:] if its.gauge[row] > 0 else gauges
                self._sums[key] = _Sums(hour, trucks, emitted, gauges)

    def _judge(self, seen: Sighting) -> None:
        _, trucks, emitted, gauges = self._sums.get((seen.segment, seen.quantity), _Sums())
        if trucks < _LEAST_TRUCKS or emitted <= 0 or seen.quantity not in self._settings.quantities:
            return
        # In a queue that no feed measures, all vehicles emit more, and none passes when the camera says.
        if seen.gauge and gauges and seen.gauge > _QUEUE_TIMES * np.median(gauges):
            return
        # The estimate must pass the mark by its own noise, or the many trucks just below it would pass too.
        mean, at_least = seen.multiple * emitted / trucks, seen.value * (1 - 1 / seen.sigmas)
        is_known = any(abs(each.passed_ms - seen.passed_ms) < ONE_VEHICLE_MS for each, _ in self._found[-20:])
        if seen.sigmas >= _LEAST_SIGMAS and at_least >= self._settings.times_mean * mean and not is_known:
            self._found.append((seen, mean))

    def forget(self, before_ms: int) -> None:
        self._camera_clock.forget(before_ms)
        self._found = [(seen, mean) for seen, mean in self._found if seen.known_ms + _OPEN_MS + HOUR_MS >= before_ms]

    def alerts(self) -> Iterator[Alert]:
        for seen, mean in self._found:
            suspects = seen.suspects if seen.unseen < 0.5 else ()
            yield Alert(
                KIND,
                KIND,
                self._settings.severity,
                time_ms=suspects[0].time_ms if suspects else seen.camera_ms // 1000 * 1000,
                known_ms=seen.known_ms,
                cleared_ms=seen.known_ms + _OPEN_MS,
                segment=seen.segment,
                quantity=seen.quantity,
                message=_in_words(seen, mean),
                value=seen.value,
                expected=mean,
                unit=quantity_named(seen.quantity).unit,
                suspects=suspects,
            )


def _in_words(seen: Sighting, mean: float) -> str:
    low, high = (result_in_words(seen.quantity, seen.value + each * seen.error, with_unit=False) for each in (-2, 2))
    words = (
        f"One vehicle emitted {result_in_words(seen.quantity, seen.value)} of {quantity_label(seen.quantity)} "
        f"({low} to {high}), {seen.value / mean:.1f} times the mean of heavy diesels."
    )
    if seen.fuel and quantity_named(seen.quantity).unit == "mg/km":
        words += f" At their usual consumption, that is {figure(1000 * seen.value / seen.fuel)} g per kg of fuel."
    if seen.unseen >= 0.5:
        words += " The camera probably missed it, so no vehicle is named."
    elif seen.unseen >= 0.05:
        words += f" The chance that the camera missed it is {seen.unseen:.0%}."
    return words
