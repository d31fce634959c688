"""Each analyser's gain and zero against the other stations'."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np

from analytics.arrays import Floats, divide, mean_of_present
from analytics.calibration.levels import Comparison
from analytics.estimators.intervals import Estimate
from analytics.resampling import HOUR_MS
from ingest.config.instruments import Correction, StatedUncertainty
from ingest.feeds import station_feed
from ingest.quantities import FIELD_UNITS, quantity_named
from stream.checks.comparing import Comparisons
from stream.checks.findings import Effect, FalseRise, Finding, Plot
from stream.checks.reporting import Reporter, Shares, effects_on, is_beyond_doubt
from stream.checks.tube import OZONE_SIGN, Pair, Tube
from stream.labels import quantity_label

_DAY_MS = 24 * HOUR_MS
# What an error in one quantity's level does to the levels that are derived from it.
_ENTERS = {
    "no": {"nox": 1.0, "nox_mass_sum": 30.006 / 46.005},
    "no2": {"nox": 1.0, "nox_mass_sum": 1.0},
    "co2": {"fuel": 1.0},
}
_PLOTTED_POINTS = 300
_CANNOT_TELL = (
    "An offset cannot be told from exhaust: the traffic has varied too little, its trucks are not known, "
    "or too few minutes are valid."
)


@dataclass(frozen=True)
class _Error:
    """What a station reads more than the reference in the same air, by the comparisons of the pairs between them."""

    links: tuple[Comparison, ...] = ()
    sign: int = 1  # −1 if the station lies before the reference

    def at(self, level: float) -> Estimate:
        rises = [each.rise.value + each.ratio.likely.value * (level - each.level) for each in self.links]
        margins = [hypot(_margin(each.rise), _margin(each.ratio.likely) * (level - each.level)) for each in self.links]
        return Estimate.around(self.sign * sum(rises), hypot(*margins))

    def ratio(self, kind: str) -> Estimate:
        ratios = [getattr(each.ratio, kind) for each in self.links]
        gain = float(np.prod([1 + each.value for each in ratios])) ** self.sign
        return Estimate.around(gain - 1, hypot(*map(_margin, ratios)))

    @property
    def nearest(self) -> Comparison:
        return self.links[-1 if self.sign > 0 else 0]

    def by_day(self) -> Floats:
        return np.asarray(self.sign * np.sum([each.by_day for each in self.links], axis=0))


def _margin(estimate: Estimate) -> float:
    return estimate.high - estimate.value


class Analysers:
    def __init__(self, tube: Tube, comparisons: Comparisons, reporter: Reporter) -> None:
        self._tube, self._comparisons, self._reporter = tube, comparisons, reporter
        self._errors: dict[str, dict[str, tuple[str, _Error]]] = {}  # by quantity and station, with the reference
        for quantity, pairs in comparisons.by_quantity.items():
            self._errors[quantity] = {}
            for stations, links in _chains(pairs):
                self._errors[quantity] |= _against_the_middle(stations, links)

    def findings(self) -> Iterator[Finding]:
        for station in self._tube.positions:
            fields = self._tube.fields(station)
            for quantity, field in fields.items():
                # Without ozone, NO and NO2 can be compared only as their sum, whose zero then goes to NO.
                by_sum = (
                    quantity in OZONE_SIGN and station not in self._errors.get(quantity, {}) and "nox" not in fields
                )
                if quantity == "o3":
                    yield from self._of_ozone(station, field)
                elif station in self._errors.get(compared := "nox" if by_sum else quantity, {}):
                    yield from self._of_field(station, quantity, compared)
                elif any(station in pair for pair in self._comparisons.by_quantity.get(quantity, ())):
                    yield self._reporter.unknown(station_feed(station), field, "offset", _CANNOT_TELL)

    def _per_field_unit(self, station: str, quantity: str) -> float:
        """The level that one unit of the station's field stands for."""
        air = self._tube.grid.air
        in_levels, in_unit = air.measured(station, quantity), air.in_unit(station, self._tube.fields(station)[quantity])
        return float(divide(np.nansum(abs(in_levels.value)), np.nansum(abs(in_unit.value))))

    def _of_field(self, station: str, quantity: str, compared: str) -> Iterator[Finding]:
        (reference, error), reporter = self._errors[compared][station], self._reporter
        if not error.links:
            yield self._of_reference(station, quantity, compared)
            return
        feed, field, scale = (
            station_feed(station),
            self._tube.fields(station)[quantity],
            self._per_field_unit(station, quantity),
        )
        has_zero, unit, near = (
            compared == quantity or quantity == "no",
            FIELD_UNITS[field.rpartition("_")[2]].label,
            error.nearest,
        )
        offset, measured, likely = error.at(near.level), error.ratio("measured"), error.ratio("likely")
        has_offset, has_gain = has_zero and is_beyond_doubt(offset), is_beyond_doubt(measured)
        wanders = has_zero and bool(error.by_day().any())

        # true = (reading − zero) / (1 + ratio) holds for the conserved level, of which ozone is a part.
        ozone = (
            OZONE_SIGN[compared] * float(mean_of_present(self._tube.measured(station, "o3")))
            if compared in OZONE_SIGN
            else 0
        )
        gain, zero = 1 / (1 + likely.value), (offset.value - likely.value * near.level) * has_zero
        uncertainty = self._left_after(station, quantity, compared)
        mend: dict[str, Any] = (
            {"gain": gain, "offset": ((ozone - zero) * gain - ozone) / scale} if has_offset or has_gain else {}
        )
        correction = Correction(field=field, uncertainty=uncertainty, **mend, **reporter.period)

        against = f"It is against '{reference}'"
        yield reporter.finding(
            feed,
            field,
            "gain",
            Estimate.around(1 + measured.value, _margin(measured)),
            "1",
            is_fault=has_gain,
            remark=f"{against}." if not np.isnan(measured.value) else "The outdoor level has varied too little.",
            effects=self._effects(station, compared, "gain"),
            corrections=(correction,) if has_gain and not has_offset else (),
        )
        if has_zero:
            yield reporter.finding(
                feed,
                field,
                "offset",
                Estimate(*(each / scale for each in vars(offset).values())),
                unit,
                is_fault=has_offset,
                remark=f"{against}, at their usual level of {(near.level - ozone) / scale:.3g} {unit}.",
                effects=self._effects(station, compared, "offset"),
                corrections=(correction,) if has_offset or not has_gain else (),
            )
        if wanders:
            sd = hypot(*(each.wander_sd for each in error.links if each.by_day.any())) / scale
            yield reporter.finding(
                feed,
                field,
                "wander",
                Estimate(sd, sd / 1.6, sd * 1.8),
                unit,
                is_fault=True,
                remark=f"It is the standard deviation of its zero from day to day, against '{reference}'.",
                effects=self._effects(station, compared, "wander"),
                corrections=tuple(self._daily(field, -error.by_day() / scale)),
            )

    def _of_reference(self, station: str, quantity: str, compared: str) -> Finding:
        field, left = self._tube.fields(station)[quantity], self._left_after(station, quantity, compared)
        return self._reporter.finding(
            station_feed(station),
            field,
            "offset",
            Estimate.around(0, left.absolute),
            FIELD_UNITS[field.rpartition("_")[2]].label,
            is_fault=False,
            remark="It is the reference, whose own zero and gain the data cannot tell.",
            corrections=(Correction(field=field, uncertainty=left, **self._reporter.period),) if left.percent else (),
        )

    def _left_after(self, station: str, quantity: str, compared: str) -> StatedUncertainty:
        """Stated uncertainties count as independent, so each comparison's goes to one station: its outer one."""
        pairs = [(pair, link) for pair, link in self._comparisons.by_quantity[compared].items() if link]
        centre = (len(pairs) - 1) / 2
        own = [
            link
            for place, (pair, link) in enumerate(pairs)
            if station == (pair.first if place < centre else pair.second)
        ]
        if not own:
            return StatedUncertainty()
        ratio = own[0].ratio.likely
        absolute = hypot(_margin(own[0].rise), _margin(ratio) * own[0].level_sd, 1.96 * own[0].wander_left_sd)
        # Of two analysers that differ, either may be the one that is off.
        percent = 100 * hypot(ratio.value, _margin(ratio) / 2)
        has_zero = compared == quantity or quantity == "no"
        return StatedUncertainty(min(percent, 100), has_zero * absolute / self._per_field_unit(station, quantity))

    def _daily(self, field: str, offsets: Floats) -> Iterator[Correction]:
        for day, offset in enumerate(offsets.tolist()):
            start_ms = self._tube.start_ms + day * _DAY_MS
            if offset and start_ms + _DAY_MS / 2 > self._reporter.start_ms:
                yield Correction(field=field, offset=offset, **self._reporter.dates(start_ms, start_ms + _DAY_MS))

    def _of_ozone(self, station: str, field: str) -> Iterator[Finding]:
        """Ozone's zero cannot be told from those of NO and NO2, so its correction keeps its mean."""
        own, (_, error) = self._comparisons.ozone.get(station), self._errors.get("no2", {}).get(station, ("", _Error()))
        if not own or np.isnan(own.measured.value):
            return
        measured, ozone = own.measured, self._tube.stamped(station, "o3")
        gain, mean = 1 / (1 + own.likely.value) / (1 + error.ratio("likely").value), float(mean_of_present(ozone))
        offset = mean * (1 - gain) / self._per_field_unit(station, "o3")
        swing, effects = measured.value * float(np.nanstd(ozone)), list[Effect]()
        for name, segment in self._tube.site.segments.items():
            if station in (segment.start, segment.end) and (increment := self._increment(name, "no2")):
                pollutants = self._tube.grid.air.pollutants(segment.start, segment.end)
                effects += effects_on(
                    name, pollutants, {"no2": (abs(swing / increment), 0, abs(swing / increment))}, signed=False
                )
        yield self._reporter.finding(
            station_feed(station),
            field,
            "gain",
            Estimate.around(1 + measured.value, _margin(measured)),
            "1",
            is_fault=is_beyond_doubt(measured),
            remark="It is against the station's own NO₂, by how much of each arrives as oxidant.",
            effects=effects,
            corrections=(Correction(field=field, gain=gain, offset=offset, **self._reporter.period),)
            if is_beyond_doubt(measured)
            else (),
        )

    def _between(self, segment: str, quantity: str) -> _Error | None:
        """The error of a segment's later station against its earlier one."""
        own, links = self._tube.site.segments[segment], []
        start_m, end_m = (self._tube.positions.get(each, np.nan) for each in (own.start, own.end))
        for pair, link in self._comparisons.by_quantity.get(quantity, {}).items():
            if start_m <= self._tube.positions[pair.first] < end_m:
                if not link:
                    return None
                links.append(link)
        has_ends = {own.start, own.end} <= self._errors.get(quantity, {}).keys()
        return _Error(tuple(links)) if links and has_ends else None

    def _increment(self, segment: str, quantity: str) -> float:
        """The mean true increment; 0 if it is not known."""
        if error := self._between(segment, quantity):
            return sum(each.increment for each in error.links)
        parts = [
            enters[quantity] * self._increment(segment, each) for each, enters in _ENTERS.items() if quantity in enters
        ]
        return sum(parts) if all(parts) else 0.0

    def _effects(self, station: str, quantity: str, check: str) -> Iterator[Effect]:
        """What the two ends' difference does, in each segment that the station is an end of."""
        forward = float(mean_of_present(np.sign(self._tube.velocity_m_s())))  # an offset's sign turns with the air
        for name, segment in self._tube.site.segments.items():
            if station not in (segment.start, segment.end) or not (error := self._between(name, quantity)):
                continue
            first, ratio = error.links[0], error.ratio("likely").value
            if check == "offset":
                on_hours = error.at(first.level).value
                sizes = on_hours, on_hours * forward, 2 * on_hours * forward  # all of it goes to the cars
            else:
                own = abs(ratio) * self._increment(name, quantity) if check == "gain" else 0
                on_hours = hypot(own, ratio * first.level_sd) if check == "gain" else float(error.by_day().std())
                sizes = on_hours, own, own or on_hours / 2
            shares: dict[str, Shares] = {}
            for each, part in ({quantity: 1.0} | _ENTERS.get(quantity, {})).items():
                if increment := self._increment(name, each):
                    shares[each] = (
                        sizes[0] * part / increment,
                        sizes[1] * part / increment,
                        sizes[2] * part / increment,
                    )
            pollutants = self._tube.grid.air.pollutants(segment.start, segment.end)
            yield from effects_on(name, pollutants, shares, signed=check == "offset")

    def false_rises(self) -> Iterator[FalseRise]:
        air = self._tube.grid.air
        for name, segment in self._tube.site.segments.items():
            for quantity in air.pollutants(segment.start, segment.end):
                parts = (
                    {quantity: 1.0}
                    if quantity in self._errors
                    else {each: its[quantity] for each, its in _ENTERS.items() if quantity in its}
                )
                errors = [self._between(name, each) for each in parts]
                rises = [
                    (part, error.at(error.links[0].level))
                    for part, error in zip(parts.values(), errors, strict=True)
                    if error
                ]
                if parts and len(rises) == len(parts):
                    rise = Estimate.around(
                        sum(part * each.value for part, each in rises),
                        hypot(*(part * _margin(each) for part, each in rises)),
                    )
                    scale = (
                        float(air.ugm3_per_unit(quantity).mean())
                        / quantity_named(quantity).measure.amount_per_increment
                    )
                    figures = [
                        scale * each
                        for each in (rise.value, rise.low, rise.high, self._increment(name, quantity) + rise.value)
                    ]
                    yield FalseRise(
                        name, quantity, figures[0], figures[1], figures[2], figures[3], is_beyond_doubt(rise)
                    )

    def plots(self) -> Iterator[Plot]:
        for quantity, pairs in self._comparisons.by_quantity.items():
            for pair, link in pairs.items():
                judged = [each for each in pair[::-1] if link and self._errors[quantity][each][1].links]
                if not link or quantity not in self._tube.fields(judged[0]):
                    continue
                field, scale = self._tube.fields(judged[0])[quantity], self._per_field_unit(judged[0], quantity)
                points = link.points[:, :: -(-link.points.shape[1] // _PLOTTED_POINTS)] / scale
                (expected, measured), unit = points[:, points[0].argsort()], FIELD_UNITS[field.rpartition("_")[2]].label
                yield Plot(
                    feed=station_feed(judged[0]),
                    field=field,
                    check="offset",
                    title=f"{quantity_label(quantity)} from '{pair.first}' to '{pair.second}', in half hours",
                    x_label=f"Rise that the traffic explains, {unit}",
                    y_label=f"Measured rise, {unit}",
                    x=expected.tolist(),
                    measured=measured.tolist(),
                    curves={
                        "As found": (expected + link.rise.value / scale).tolist(),
                        "Sound analysers": expected.tolist(),
                    },
                )


def _chains(pairs: dict[Pair, Comparison | None]) -> list[tuple[list[str], list[Comparison]]]:
    """The runs of stations that are linked by comparisons."""
    chains: list[tuple[list[str], list[Comparison]]] = []
    for pair, link in pairs.items():
        if link:
            if not chains or chains[-1][0][-1] != pair.first:
                chains.append(([pair.first], []))
            chains[-1][0].append(pair.second)
            chains[-1][1].append(link)
    return chains


def _against_the_middle(stations: list[str], links: list[Comparison]) -> dict[str, tuple[str, _Error]]:
    """Of three stations or more, the one whose readings lie between the others' is the reference; of two, the first."""
    rises = np.cumsum([0, *(each.rise.value for each in links)])
    middle = int(np.argsort(rises, kind="stable")[(len(stations) - 1) // 2]) if len(stations) > 2 else 0
    return {
        station: (
            stations[middle],
            _Error(tuple(links[min(place, middle) : max(place, middle)]), 1 if place > middle else -1),
        )
        for place, station in enumerate(stations)
    }
