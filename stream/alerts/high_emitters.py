"""Hours that emitted far more than their own fleet should have, judged by the hours before them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from analytics.arrays import Floats, Ints, divide
from analytics.baseline import (
    MASS,
    MEASURED_VARIANCE,
    MEMORY_HOURS,
    NO_LINE,
    OTHERS,
    TRUCKS,
    SpeedEffect,
    baselines,
    chances,
)
from analytics.estimators.intervals import day_starts
from analytics.flags import Flag
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.quantities import quantity_named
from stream.alerts.alert import Alert, result_in_words
from stream.evidence_kinds import Mix, Values
from stream.hours import Hours
from stream.labels import quantity_label
from stream.trackers.tracker import Days, Tracker

KIND = "high_emitter"
_MIN_MINUTES = 54  # a truck may have passed unseen in those that are missing
_CONTROL, _CONTROL_ALLOWS = "co2", 1.2  # a gross emitter burns no more fuel; a wrong count or air speed seems to
_ONE_EVENT_HOURS, _OPEN_HOURS = 2, 3
_WORTH_TELLING = 1.15  # times the expected


@dataclass(frozen=True)
class _Finding:
    chance: float
    segment: str
    quantity: str
    value: float
    expected: float
    vehicles: Floats
    final_ms: int
    has_speed: bool


class _Watch:
    """The baseline of one result."""

    def __init__(self) -> None:
        self._past, self._line, self._speed_effect = np.zeros((5, 0)), NO_LINE, SpeedEffect()

    def lines(self, hours: Floats, log_speed: Floats, day: Ints) -> Floats:
        """Each hour's baseline, before learning that hour. `log_speed` has the mean and the variance of each one's z.

        `hours` is changed: a slow hour's vehicles count for more, and its variance gains the doubt about how much more.
        """
        if np.isnan(log_speed).all():
            return self._lines(hours)
        found = []
        for first, end in pairwise([*day_starts(day).tolist(), len(day)]):
            today, (mean, variance) = hours[:, first:end], log_speed[:, first:end]
            multiple, error = self._speed_effect.of(mean, variance)
            today[[TRUCKS, OTHERS]] *= multiple
            found.append(self._lines(today))
            expected = _expected(today, found[-1])
            today[MEASURED_VARIANCE] += (error * expected) ** 2
            self._speed_effect.learn(mean, divide(today[MASS], expected))
        return np.hstack(found)

    def _lines(self, hours: Floats) -> Floats:
        table = np.hstack([self._past, hours])
        found, self._line = baselines(table, self._past.shape[1], self._line)
        self._past = table[:, -MEMORY_HOURS:].copy()
        return found


def _expected(hours: Floats, lines: Floats) -> Floats:
    return np.asarray((hours[[TRUCKS, OTHERS]] * lines[:2]).sum(axis=0))


class HighEmitters(Tracker):
    def __init__(self, site: Site) -> None:
        self._settings = site.alerts.high_emitters
        self._watches = {
            (segment, quantity): _Watch()
            for quantity in dict.fromkeys((_CONTROL, *self._settings.quantities))
            for segment in site.segments
        }
        self._findings: dict[int, list[_Finding]] = {}

    def learn(self, hours: Days) -> None:
        if (mix := hours.get(Mix, "hddv")) is None:
            return
        vehicles = mix.vehicles[:, None] * mix.shares
        doubted = np.zeros(len(hours.hour), bool)
        for (segment, quantity), watch in self._watches.items():
            if (values := _trusted(hours, segment, quantity)) is None:
                continue
            mass, half_width = values.value * mix.vehicles, values.half_width * mix.vehicles
            table = np.array([hours.hour, *vehicles.T, mass, (half_width / 2) ** 2])
            used = np.flatnonzero(~np.isnan(table).any(axis=0) & (values.minutes >= _MIN_MINUTES))
            table = table[:, used]
            lines = watch.lines(table, hours.log_speed[:, used], hours.day[used])
            expected = _expected(table, lines)
            high = (mass[used] > (_CONTROL_ALLOWS if quantity == _CONTROL else _WORTH_TELLING) * expected) & (
                expected > 0
            )
            if quantity == _CONTROL:
                doubted[used[high]] = True
                continue
            high &= ~doubted[used]
            judged = used[high], chances(table[:, high], lines[:, high]), expected[high]
            for row, chance, usual in zip(*(each.tolist() for each in judged), strict=True):
                if chance < self._settings.chance:
                    value, final_ms = float(values.value[row]), int(values.final_ms[row])
                    figures = value, usual / mix.vehicles[row], vehicles[row].copy(), final_ms
                    found = _Finding(chance, segment, quantity, *figures, not np.isnan(hours.log_speed[0, row]))
                    self._findings.setdefault(int(hours.hour[row]), []).append(found)

    def forget(self, before_ms: int) -> None:
        first = before_ms // HOUR_MS - _OPEN_HOURS
        while first - 1 in self._findings:  # a run of hours goes whole or not at all
            first -= 1
        self._findings = {hour: found for hour, found in self._findings.items() if hour >= first}

    def alerts(self) -> Iterator[Alert]:
        """One for each hour, in the words of the result that shows it most clearly.

        Hours that follow two such hours without a break only prolong the second.
        """
        for hour, findings in sorted(self._findings.items()):
            before = next(back for back in count() if hour - back - 1 not in self._findings)
            after = next(on for on in count() if hour + on + 1 not in self._findings) if before else 0
            if before >= _ONE_EVENT_HOURS:
                continue
            first = min(findings, key=lambda each: each.chance)
            trucks, vehicles = round(first.vehicles[0]), first.vehicles.sum()
            message = (
                f"{quantity_label(first.quantity)} in '{first.segment}' was "
                f"{result_in_words(first.quantity, first.value)}, {first.value / first.expected - 1:.0%} above the "
                f"{result_in_words(first.quantity, first.expected, with_unit=False)} expected of the hour's "
                f"{vehicles:,.0f} vehicles, about {trucks} of them heavy diesels."
            )
            if others := sorted(
                {quantity_label(each.quantity) for each in findings if each.quantity != first.quantity}
            ):
                message += f" Also high: {', '.join(others)}."
            if after:
                cause = "an analyser" if first.has_speed else "a queue or an analyser"
                message += f" It has lasted {before + 1 + after} hours, which points to {cause} rather than a vehicle."
            yield Alert(
                KIND,
                KIND,
                self._settings.severity,
                time_ms=hour * HOUR_MS,
                known_ms=min(each.final_ms for each in findings),
                cleared_ms=(hour + after + _OPEN_HOURS) * HOUR_MS,
                segment=first.segment,
                quantity=first.quantity,
                message=message,
                value=float(first.value),
                expected=float(first.expected),
                unit=quantity_named(first.quantity).unit,
            )


def _trusted(hours: Hours, segment: str, quantity: str) -> Values | None:
    """Transit's values; pierson's only where readings are too long for it, and never to get round a flag."""
    transit, pierson = (hours.get(Values, segment, quantity, method) for method in ("transit", "pierson"))
    if transit is None or pierson is None:
        return transit
    too_coarse = (transit.flag == Flag.TOO_COARSE)[:, None]
    return Values.from_stored(transit.stored_key(), np.where(too_coarse, pierson.stored_rows(), transit.stored_rows()))
