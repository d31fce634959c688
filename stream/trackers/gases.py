"""The analysers' gains and zeros, from span gas and from side-by-side periods."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd
from msgspec.structs import replace

from analytics.arrays import Floats
from analytics.resampling import HOUR_MS
from ingest.config.instruments import references_first
from ingest.config.site import Site
from stream.checks.findings import Finding, Plot
from stream.checks.gas_effects import UsualLevels, judged
from stream.checks.gas_verdicts import Fault, mended
from stream.checks.side_by_side import Pairs, against_reference
from stream.checks.span_gas import Checks, against_gases
from stream.evidence_kinds import GasCheck, SameAir
from stream.trackers.tracker import Days, Tracker

K = TypeVar("K")
_CHANCE_OF_BLAME = 0.01  # for all of a site's sound analysers together
_AFTER_CORRECTIONS = " The other corrections from reference gases were applied first."


class ReferenceGases(Tracker):
    def __init__(self, site: Site) -> None:
        self._site, self._usual = site, UsualLevels()
        self._record_ms: tuple[int, int] | None = None
        self._checks: dict[tuple[str, str, str], Floats] = {}  # by station, field and gas
        self._pair_ms: dict[tuple[str, str, int, str], Floats] = {}  # by station, field, period and reference
        self._pair_means: dict[tuple[str, str, int, str], Floats] = {}

    def learn(self, days: Days) -> None:
        site, time_ms = self._site, days.hour * float(HOUR_MS)
        if not len(time_ms) or not (site.side_by_side or any(each.span_gas for each in site.stations.values())):
            return
        self._record_ms = int((self._record_ms or time_ms)[0]), int(time_ms[-1]) + HOUR_MS
        self._usual.learn(site, days)
        for check in days.all_of(GasCheck):
            rows = check.stored_rows()[~np.isnan(check.time_ms)]
            _extend(self._checks, (check.station, check.field, check.gas), rows)
        for pair in days.all_of(SameAir):
            key, known = (pair.station, pair.field, pair.since_ms, pair.reference), ~np.isnan(pair.means).all((1, 2))
            _extend(self._pair_ms, key, time_ms[known])
            _extend(self._pair_means, key, pair.means[known])

    def findings(self, classes: pd.DataFrame) -> tuple[list[Finding], list[Plot]]:
        """The findings in the order in which their corrections apply. `classes` is the table of class factors."""
        if not (record_ms := self._record_ms):
            return [], []
        site, none = self._site, np.zeros((0, 3))
        spanned = sorted({(name, gas.field) for name, each in site.stations.items() for gas in each.span_gas})
        chance = _CHANCE_OF_BLAME / max(2 * (len(spanned) + len(self._pair_ms)), 1)
        faults: list[Fault] = []
        plots: list[Plot] = []
        for station, field in spanned:
            checks = Checks(
                station, field, *(self._checks.get((station, field, gas), none) for gas in ("zero", "span"))
            )
            found, drawn = against_gases(site, checks, record_ms, self._usual.level(site, station, field), chance)
            faults, plots = faults + found, plots + drawn
        for read, holds_ms in self._periods():
            # Otherwise a fault that the span gas has shown too would be mended twice.
            means, time_ms = read.means.copy(), read.time_ms + HOUR_MS / 2
            for row, station in enumerate((read.reference, read.station)):
                for part in range(means.shape[2]):
                    means[:, row, part] = mended(site, faults, station, read.field, time_ms, means[:, row, part])
            usual = self._usual.level(site, read.station, read.field)
            found, drawn = against_reference(site, read._replace(means=means), holds_ms, record_ms, usual, chance)
            if not np.array_equal(means, read.means, equal_nan=True):
                remarked = (replace(each.finding, remark=each.finding.remark + _AFTER_CORRECTIONS) for each in found)
                found = [each._replace(finding=its) for each, its in zip(found, remarked, strict=True)]
            faults, plots = faults + found, plots + drawn
        cars = classes[(classes["class"] == "non_hddv") & (classes["split"] == "hddv")].dropna(subset="emission_share")
        cars = cars.sort_values("method", kind="stable")  # `transit` comes last, and prevails
        shares = dict(zip(zip(cars["segment"], cars["quantity"], strict=True), cars["emission_share"], strict=True))
        return judged(site, faults, self._usual, shares), plots

    def _periods(self) -> Iterator[tuple[Pairs, tuple[float, float]]]:
        """Each field's periods, with the time that each stands for: up to half-way to the next."""
        for station in references_first(self._site.side_by_side):
            for field in sorted({key[1] for key in self._pair_ms if key[0] == station}):
                keys = sorted(key for key in self._pair_ms if key[:2] == (station, field))
                times = [self._pair_ms[key] for key in keys]
                cuts = [(one[-1] + HOUR_MS + other[0]) / 2 for one, other in pairwise(times)]
                for key, holds_ms in zip(keys, pairwise([-np.inf, *cuts, np.inf]), strict=True):
                    yield Pairs(station, field, key[3], self._pair_ms[key], self._pair_means[key]), holds_ms


def _extend(kept: dict[K, Floats], key: K, rows: Floats) -> None:
    if len(rows):
        kept[key] = np.concatenate([kept[key], rows]) if key in kept else rows
