"""Hours that emitted far more than their own fleet should have, judged by the hours before them.

An hour is judged by its sum, and by any gross emitter in it, whose step shows far more sharply than the sum does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide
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
from analytics.dirtiest import Bulk
from analytics.estimators.intervals import day_starts
from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.quantities import quantity_named
from stream.alerts.alert import Alert, Suspect, result_in_words
from stream.alerts.gross_emitters import GrossEmitters
from stream.alerts.ordinary_trucks import OrdinaryTrucks
from stream.evidence_kinds import CAMERA, Mix, TruckSums, Values
from stream.hours import Hours
from stream.labels import quantity_label
from stream.methods.single_vehicles import MOST_SUSPECTS
from stream.trackers.tracker import Days, Tracker

KIND = "high_emitter"
_MIN_MINUTES = 54  # a truck may have passed unseen in those that are missing
_CONTROL, _CONTROL_ALLOWS = "co2", 1.2  # a gross emitter burns no more fuel; a wrong count or air speed seems to
_ONE_EVENT_HOURS, _OPEN_HOURS = 2, 3
_WORTH_TELLING = 1.15  # times the expected
_SEARCHED_SHARE = 0.75  # of an hour's identified trucks have an estimate of their own
_WITHOUT_A_STEP = 0.2  # of the site's `chance`, for an hour that was searched and shows no gross emitter
_ON_THE_STROKE_MS = 2 * MINUTE_MS  # a vehicle that passes the camera this near to an hour may have driven in it


@dataclass(frozen=True)
class _Finding:
    hour: int
    chance: float
    segment: str
    quantity: str
    value: float
    expected: float
    vehicles: Floats
    final_ms: int
    has_speed: bool
    truck_share: float  # of the hour's expected emissions, for one mean truck
    bulks: dict[tuple[str, str], Bulk | None]  # of the trucks, by segment and quantity
    limit: float  # the `chance` under which the hour's sum alone raises the alert
    times_mean: float | None = None  # what its gross emitter emitted, if the sum alone would raise none
    suspects: tuple[Suspect, ...] = ()  # those of its gross emitters

    def judged(self, in_the_hour: list[Alert], rare: float) -> "_Finding | None":
        """In the light of the hour's gross emitters; None if it raises no alert.

        A gross emitter counts if it makes the hour worth telling by itself.
        """
        multiples = [((each.value or 0) / (each.expected or np.inf), each) for each in in_the_hour]
        gross = [
            (times, each)
            for times, each in multiples
            if each.quantity == self.quantity and 1 + (times - 1) * self.truck_share >= _WORTH_TELLING
        ]
        named = replace(self, suspects=tuple(suspect for _, each in gross for suspect in each.suspects))
        if self.chance < self.limit:
            return named
        for times, each in gross:
            bulk = self.bulks.get((each.segment, each.quantity))
            # Half a truck more, for the one that may be among the unidentified.
            if (chance := min(self.chance, bulk.chance_of(times, self.vehicles[0] + 0.5) if bulk else 1)) < rare:
                return replace(named, chance=chance, final_ms=max(self.final_ms, each.known_ms), times_mean=times)
        return None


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
        self._gross, self._ordinary = GrossEmitters(site), OrdinaryTrucks()
        self._last: list[_Finding] = []  # of the last hour, whose last vehicles may be sighted in the next

    def learn(self, hours: Days) -> None:
        if not len(hours.hour):
            return
        self._gross.forget(int(hours.hour[0] - 1) * HOUR_MS)
        self._gross.learn(hours)
        mix = hours.get(Mix, "hddv")
        high = [*self._last, *(self._high_results(hours, mix) if mix else ())]
        self._last = [each for each in high if each.hour == hours.hour[-1]]
        gross: dict[int, list[Alert]] = {}
        for alert in self._gross.alerts():
            for hour in {(alert.time_ms + each * _ON_THE_STROKE_MS) // HOUR_MS for each in (-1, 1)}:
                gross.setdefault(hour, []).append(alert)
        found: dict[int, list[_Finding]] = {}
        for each in high:
            if judged := each.judged(gross.get(each.hour, []), self._settings.chance):
                found.setdefault(each.hour, []).append(judged)
        self._findings |= found

    def _high_results(self, hours: Days, mix: Mix) -> Iterator[_Finding]:
        """Those that are far enough above the expected to be worth telling, however likely that is."""
        bulks = self._ordinary.learn(hours)
        limit = self._settings.chance * np.where(_was_searched(hours, mix), _WITHOUT_A_STEP, 1)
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
            for place, chance in zip(np.flatnonzero(high), chances(table[:, high], lines[:, high]), strict=True):
                row = used[place]
                yield _Finding(
                    int(hours.hour[row]),
                    float(chance),
                    segment,
                    quantity,
                    value=float(values.value[row]),
                    expected=float(expected[place] / mix.vehicles[row]),
                    vehicles=vehicles[row].copy(),
                    final_ms=int(values.final_ms[row]),
                    has_speed=not np.isnan(hours.log_speed[0, row]),
                    truck_share=float(lines[0, place] / expected[place]),
                    bulks=bulks[int(hours.hour[row])],
                    limit=float(limit[row]),
                )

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
            first = min(findings, key=lambda each: (each.times_mean is not None, each.chance, each.segment))
            trucks, vehicles = round(first.vehicles[0]), first.vehicles.sum()
            message = (
                f"{quantity_label(first.quantity)} in '{first.segment}' was "
                f"{result_in_words(first.quantity, first.value)}, {first.value / first.expected - 1:.0%} above the "
                f"{result_in_words(first.quantity, first.expected, with_unit=False)} expected of the hour's "
                f"{vehicles:,.0f} vehicles, about {trucks} of them heavy diesels."
            )
            if first.times_mean:
                message += f" One vehicle emitted {first.times_mean:.1f} times the mean of heavy diesels."
            if others := sorted(
                {quantity_label(each.quantity) for each in findings if each.quantity != first.quantity}
            ):
                message += f" Also high: {', '.join(others)}."
            if after:
                run = (each for its in range(hour - before, hour + after + 1) for each in self._findings[its])
                cause = "an analyser" if first.has_speed else "a queue or an analyser"
                hint = (
                    "" if any(each.times_mean for each in run) else f", which points to {cause} rather than a vehicle"
                )
                message += f" It has lasted {before + 1 + after} hours{hint}."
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
                suspects=_likeliest_suspects(findings),
            )


def _likeliest_suspects(findings: list[_Finding]) -> tuple[Suspect, ...]:
    """Where there are none, `with_suspects` looks for them."""
    named = sorted((each for its in findings for each in its.suspects), key=lambda each: (-(each.chance or 0), each.id))
    once: dict[tuple[str, int], Suspect] = {}
    for each in named:
        once.setdefault((each.id, each.time_ms), each)
    return tuple(once.values())[:MOST_SUSPECTS]


def _was_searched(hours: Hours, mix: Mix) -> Bools:
    """By hour: whether its minutes would have shown a gross emitter."""
    searched = np.zeros(len(hours.hour), bool)
    if camera := hours.get(Mix, CAMERA):
        for sums in hours.all_of(TruckSums):
            searched |= sums.trucks >= _SEARCHED_SHARE * mix.vehicles * mix.shares[:, 0] * camera.shares[:, 0]
    return searched


def _trusted(hours: Hours, segment: str, quantity: str) -> Values | None:
    """Transit's values; pierson's only where readings are too long for it, and never to get round a flag."""
    transit, pierson = (hours.get(Values, segment, quantity, method) for method in ("transit", "pierson"))
    if transit is None or pierson is None:
        return transit
    too_coarse = (transit.flag == Flag.TOO_COARSE)[:, None]
    return Values.from_stored(transit.stored_key(), np.where(too_coarse, pierson.stored_rows(), transit.stored_rows()))
