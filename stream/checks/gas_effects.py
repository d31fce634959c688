"""What an analyser's gain and zero do to the results: the false rise over the segment's mean increment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import isnan

import numpy as np
from msgspec.structs import replace

from analytics.arrays import Floats, or_else
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import FLOW, concentration
from ingest.quantities import APPARENT_NO2, quantity_named
from stream.checks.findings import Effect, Finding
from stream.checks.gas_verdicts import Fault, mended
from stream.evidence_kinds import FlaggedMinutes, Level
from stream.grid.screening import bounds_ms, grid_units_per_unit
from stream.hours import Hours
from stream.methods.outcome import ratios_of

_MATTERS_TO_A_FACTOR, _MATTERS_TO_A_LEVEL = 0.03, 0.05
_LARGEST_SHARE = 10.0  # where the true increment is about zero
_NO_AS_NO2 = 30.006 / 46.005
_MADE_OF = {  # as `Air.conserved` has them
    "no": {"no": 1.0, "o3": -1.0},
    "no2": {"no2": 1.0, "o3": 1.0},
    "nox_mass_sum": {"no": _NO_AS_NO2, "no2": 1.0, "o3": 1 - _NO_AS_NO2},
    "fuel": {"co2": 1.0},
    APPARENT_NO2: {"no2": 1.0},
}
_DERIVED = {"nox": {"no": 1.0, "no2": 1.0}, "no": {"nox": 1.0, "no2": -1.0}, "no2": {"nox": 1.0, "no": -1.0}}


class UsualLevels:
    """Mean levels outside the side-by-side periods, in the grid's units."""

    def __init__(self) -> None:
        self._levels: dict[tuple[str, str], Floats] = {}  # by station and quantity: the hours, and their sum
        self._rises: dict[tuple[str, str], Floats] = {}  # by segment: hours, and sums of the air's sign and its rise
        self._sent: set[tuple[str, str]] = set()  # feeds and their quantities

    def learn(self, site: Site, hours: Hours) -> None:
        levels, time_ms = {}, hours.hour * HOUR_MS
        for each in hours.all_of(Level):
            if found := concentration(each.field):
                levels[each.station, found[0]] = each.mean * grid_units_per_unit(site, each.field)
        for period in site.side_by_side:
            start_ms, end_ms = bounds_ms(period, site.zone)
            for (station, _), level in levels.items():
                level[(station in period.stations) & (time_ms + HOUR_MS > start_ms) & (time_ms < end_ms)] = np.nan
        flow = hours.get(Level, FLOW, "velocity_ms")
        sign = np.where(or_else(flow.mean, 0) < 0, -1, 1) if flow else np.ones(len(time_ms))
        for (station, quantity), level in levels.items():
            _add(self._levels, (station, quantity), level)
            for name, segment in site.segments.items():
                if segment.end == station and (segment.start, quantity) in levels:
                    _add(self._rises, (name, quantity), sign, sign * (level - levels[segment.start, quantity]))
        for counted in hours.all_of(FlaggedMinutes):
            if found := concentration(counted.field):
                self._sent.add((counted.feed, found[0]))

    def level(self, site: Site, station: str, field: str) -> float:
        """The mean in the field's own unit, or NaN."""
        sums = self._levels.get((station, field.rpartition("_")[0]))
        return np.nan if sums is None else float(sums[1] / sums[0]) / grid_units_per_unit(site, field)

    def rises(self, segment: str) -> dict[str, tuple[float, float]]:
        """By measured quantity: the mean of the air's sign, and the mean rise along the air."""
        found = sorted((quantity, sums) for (name, quantity), sums in self._rises.items() if name == segment)
        return {quantity: (float(sums[1] / sums[0]), float(sums[2] / sums[0])) for quantity, sums in found}

    def weight(self, station: str, field: str, quantity: str) -> float:
        """How much of the field goes into the station's level of a quantity, which may be derived from others."""
        is_sent = (station_feed(station), quantity) in self._sent
        parts = {quantity: 1.0} if is_sent else _DERIVED.get(quantity, {})
        return parts.get(field.rpartition("_")[0], 0.0)


def _add(sums: dict[tuple[str, str], Floats], key: tuple[str, str], *columns: Floats) -> None:
    if (known := ~np.isnan(columns[-1])).any():
        sums[key] = sums.get(key, 0) + np.array([known.sum(), *(each[known].sum() for each in columns)], float)


def judged(site: Site, faults: list[Fault], usual: UsualLevels, cars: Mapping[tuple[str, str], float]) -> list[Finding]:
    """The findings with their effects and verdicts. `cars` is their share of a segment's emissions of a quantity."""
    errors = [_errors(site, each, faults, usual) for each in faults]
    findings = []
    for place, fault in enumerate(faults):
        if fault.finding.verdict != "small":
            findings.append(fault.finding)
            continue
        # One analyser's gain and zero may cancel at its usual level, or matter only together.
        together = [errors[at] for at, each in enumerate(faults) if _analyser(each) == _analyser(fault)]
        net = np.sum(together, axis=0)
        alike = np.sum([each * (each * net > 0) for each in together], axis=0)
        own = net * errors[place] * (errors[place] * net > 0) / np.where(alike, alike, 1)
        effects, of_both = (tuple(_effects(site, fault, each, faults, errors, usual, cars)) for each in (own, net))
        moved = [abs(each.on_hours) for each in of_both if quantity_named(each.quantity).kind == "factor"]
        if moved:
            is_off = bool(effects) and max(moved) > _MATTERS_TO_A_FACTOR
        else:
            level = 1.0 if fault.finding.check == "gain" else usual.level(site, fault.station, fault.finding.field)
            is_off = abs(fault.typical) > _MATTERS_TO_A_LEVEL * abs(level)
        findings.append(replace(fault.finding, effects=effects, verdict="off" if is_off else "small"))
    return findings


def _analyser(fault: Fault) -> tuple[object, ...]:
    return fault.station, fault.finding.field, fault.finding.source, fault.finding.start_ms


def _errors(site: Site, fault: Fault, faults: list[Fault], usual: UsualLevels) -> Floats:
    """What the fault adds to the station's level in a typical hour and on average, in the grid's unit."""
    finding, size = fault.finding, np.array([fault.typical, fault.mean])
    if finding.check == "gain" and finding.corrections:
        read, middle_ms = usual.level(site, fault.station, finding.field), (finding.start_ms + finding.end_ms) / 2
        true = mended(site, faults, fault.station, finding.field, np.array([middle_ms]), np.array([read]))
        size = size * (0.0 if isnan(read) else true[0])
    return np.asarray(size * grid_units_per_unit(site, finding.field))


def _effects(
    site: Site,
    fault: Fault,
    error: Floats,
    faults: list[Fault],
    errors: list[Floats],
    usual: UsualLevels,
    cars: Mapping[tuple[str, str], float],
) -> Iterator[Effect]:
    middle_ms = (fault.finding.start_ms + fault.finding.end_ms) / 2
    meanwhile = [at for at, each in enumerate(faults) if each.finding.start_ms <= middle_ms < each.finding.end_ms]
    for name, segment in site.segments.items():
        rises, sides = usual.rises(name), defaultdict(float, {segment.start: -1.0, segment.end: 1.0})
        pollutants = [each for each in rises if each != "o3"]
        pollutants += ["nox_mass_sum"] * ({"no", "no2"} <= set(rises)) + ["fuel"] * ("co2" in rises)
        shares: dict[str, Floats] = {}
        for quantity in pollutants + [APPARENT_NO2] * ("no2" in rises):
            false, true = np.zeros(2), 0.0
            for part, weight in _MADE_OF.get(quantity, {quantity: 1.0}).items():
                sign, rise = rises.get(part, (1.0, 0.0))
                into = [
                    sides[each.station] * usual.weight(each.station, each.finding.field, part)
                    for each in (fault, *(faults[at] for at in meanwhile))
                ]
                false += weight * into[0] * error * [1, sign]
                true += weight * (rise - sign * np.dot(into[1:], [errors[at][1] for at in meanwhile]))
            shares[quantity] = (false / max(abs(true), 1e-12)).clip(-_LARGEST_SHARE, _LARGEST_SHARE)
        for quantity, ratio in ratios_of(pollutants).items():
            under = np.maximum(1 + shares[ratio.under], 1 / _LARGEST_SHARE)
            shares[quantity] = (1 + shares[ratio.over]) / under - 1
        for quantity, (on_hours, on_campaign) in ((each, its.tolist()) for each, its in shares.items()):
            if abs(on_hours) > 1e-9 and quantity != APPARENT_NO2:
                # A false rise does not follow the trucks, so a class fit gives all of it to the cars.
                on_classes = on_campaign / max(cars.get((name, quantity), 1.0), 1 / _LARGEST_SHARE)
                yield Effect(name, quantity, on_hours, on_campaign, on_classes)
