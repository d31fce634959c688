"""Hours that emitted far more than their own fleet should have, judged by the hours before them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from analytics.arrays import Floats
from analytics.baseline import MIN_HOURS, Baseline, fit_baseline
from analytics.flags import Flag
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.alerts.alert import Alert, figure
from stream.hours import FINAL_MS, FLAG, HALF_WIDTH, MINUTES, VALUE, Hours
from stream.labels import quantity_label
from stream.methods.outcome import FACTOR_UNIT

KIND = "high_emitter"
_MEMORY_HOURS = 14 * 24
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


class _Watch:
    """One result. `_past` has a row for each hour: its number, HDDVs, others, mass and the mass's variance."""

    def __init__(self) -> None:
        self._past = np.zeros((0, 5))
        self._baseline: Baseline | None = None

    def judge(self, row: Floats) -> tuple[float, float] | None:
        """The hour's chance and its expected mass, unless too little is known yet."""
        past = self._past[self._past[:, 0] >= row[0] - _MEMORY_HOURS]
        self._past = np.vstack([past, row])
        if len(past) < MIN_HOURS:
            self._baseline = None
            return None
        self._baseline = fit_baseline(past[:, 1:3], past[:, 3], past[:, 4], self._baseline)
        # A short past gives a less sure line and spread.
        wary = replace(self._baseline, variation=self._baseline.variation * (1 + (MIN_HOURS / len(past)) ** 2))
        return wary.chance(row[1:3], row[3], row[4]), float(row[1:3] @ self._baseline.factors)


class HighEmitters:
    def __init__(self, site: Site) -> None:
        self._settings = site.alerts.high_emitters
        self._watches = {
            (segment, quantity): _Watch()
            for quantity in dict.fromkeys((_CONTROL, *self._settings.quantities))
            for segment in site.segments
        }
        self._findings: dict[int, list[_Finding]] = {}

    def learn(self, hours: Hours) -> None:
        if (mix := hours.evidence.get(("mix", "hddv"))) is None:
            return
        vehicles = mix[:, :1] * mix[:, 1:]
        doubted: set[int] = set()
        for (segment, quantity), watch in self._watches.items():
            if (rows := _trusted(hours, segment, quantity)) is None:
                continue
            table = np.column_stack(
                [hours.hour, vehicles, rows[:, VALUE] * mix[:, 0], (rows[:, HALF_WIDTH] / 2 * mix[:, 0]) ** 2]
            )
            for row in np.flatnonzero(~np.isnan(table).any(axis=1) & (rows[:, MINUTES] >= _MIN_MINUTES)):
                chance, expected = watch.judge(table[row]) or (1, 0)
                if quantity == _CONTROL:
                    doubted |= {int(row)} if table[row, 3] > _CONTROL_ALLOWS * expected > 0 else set()
                elif (
                    row not in doubted
                    and chance < self._settings.chance
                    and table[row, 3] > _WORTH_TELLING * expected > 0
                ):
                    found = _Finding(
                        chance,
                        segment,
                        quantity,
                        rows[row, VALUE],
                        expected / mix[row, 0],
                        vehicles[row],
                        int(rows[row, FINAL_MS]),
                    )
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
                f"{quantity_label(first.quantity)} in '{first.segment}' was {figure(first.value)} {FACTOR_UNIT}, "
                f"{first.value / first.expected - 1:.0%} above the {figure(first.expected)} expected of the hour's "
                f"{vehicles:,.0f} vehicles, about {trucks} of them heavy diesels."
            )
            if others := sorted(
                {quantity_label(each.quantity) for each in findings if each.quantity != first.quantity}
            ):
                message += f" Also high: {', '.join(others)}."
            if after:
                message += (
                    f" It has lasted {before + 1 + after} hours, which points to an analyser rather than a vehicle."
                )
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
                unit=FACTOR_UNIT,
            )


def _trusted(hours: Hours, segment: str, quantity: str) -> Floats | None:
    """Transit's values; pierson's only where readings are too long for it, and never to get round a flag."""
    transit, pierson = (hours.evidence.get(("value", segment, quantity, method)) for method in ("transit", "pierson"))
    if transit is None or pierson is None:
        return transit
    return np.where(transit[:, [FLAG]] == Flag.TOO_COARSE, pierson, transit)
