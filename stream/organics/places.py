"""What the samples say of a station, its concentrations, and of a segment, the increments of its pairs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.hours import local_hours
from stream.organics.context import Context, Span, share_key
from stream.organics.levels import Laboratory, Levels

_PAIRED_WITHIN = 0.15  # of a sample's length, at its start and at its end


@dataclass(frozen=True)
class Place:
    """By sample, and by species where there are two axes. `ugm3` times `air` over `vehicles` is what is reported."""

    name: str
    is_segment: bool
    spans: Ints
    day: Ints
    ugm3: Floats
    sigma: Floats
    undetected: Bools  # at a segment, at both ends
    species_flag: Flags
    flag: Flags
    air: Floats
    vehicles: Floats
    context: pd.DataFrame  # `nox`, `co` and `fuel` are the station's, or the segment's increments

    @property
    def amounts(self) -> Floats:
        return self.ugm3 * np.where(self.flag == Flag.OK, self.air, np.nan)[:, None]

    def relative_doubts(self, site: Site) -> Floats:
        """Each sample's relative half-width from the air flow, area and count, as stated or as corrections leave it."""
        return np.hypot(site.uncertainty.of_factors, np.nan_to_num(self.column("factor_doubt"))) * self.is_segment

    def relative_doubt(self, site: Site) -> float:
        """The same for a figure over all samples. Their errors are taken to move together."""
        doubts, used = self.relative_doubts(site), self.flag == Flag.OK
        return float(np.average(doubts[used], weights=self.vehicles[used]) if used.any() else doubts.mean())

    def column(self, key: str) -> Floats:
        return self.context[key].to_numpy(float) if key in self.context else np.full(len(self.spans), np.nan)


def places(site: Site, laboratory: Laboratory, contexts: Mapping[Span, Context]) -> Iterator[Place]:
    levels = {name: found for name in site.stations if len((found := laboratory.levels(name)).spans)}
    for name, segment in site.segments.items():
        if segment.start in levels and segment.end in levels:
            yield _segment(site, name, levels[segment.start], levels[segment.end], contexts)
    for name, found in levels.items():
        context, ones = _frame(found.spans, contexts), np.ones(len(found.spans))
        context = context.assign(**{gas: context.get(f"{gas} {name}", np.nan) for gas in ("nox", "co")})
        cells = (found.ugm3, found.sigma, found.undetected, found.flag)
        yield Place(
            name,
            False,
            found.spans,
            _days(site, found.spans),
            *cells,
            np.zeros(len(ones), np.uint8),
            ones,
            ones,
            context,
        )


def _segment(site: Site, name: str, start: Levels, end: Levels, contexts: Mapping[Span, Context]) -> Place:
    """A pair goes by its downstream sample's interval. Samples without a partner are listed, and flagged."""
    partner = _partners(start.spans, end.spans)
    lone = np.setdiff1d(np.arange(len(start.spans)), partner)
    spans = np.concatenate([end.spans, start.spans[lone]])
    order = np.lexsort(spans.T[::-1])
    spans, upper = spans[order], np.append(partner, np.full(len(lone), -1))[order]
    lower, paired = np.append(np.arange(len(end.spans)), np.zeros(len(lone), np.int64))[order], upper >= 0
    undetected = start.undetected[upper] & end.undetected[lower] & paired[:, None]
    rise = np.where(undetected, 0, end.ugm3[lower] - start.ugm3[upper])
    context, segment = _frame(spans, contexts), site.segments[name]
    sign = np.where(np.asarray(context.get("backwards", np.zeros(len(spans)))) == 1, -1, 1)  # the stations change roles
    for gas in ("nox", "co", "fuel"):
        at_start, at_end = (context.get(f"{gas} {station}", np.nan) for station in (segment.start, segment.end))
        context[gas] = sign * (at_end - at_start)
    air = np.asarray(context.get(f"air {name}", np.full(len(spans), np.nan)), float)
    vehicles = context["vehicles"].to_numpy() * _emitting_share(site, context)
    flag = first_flag(
        flag_where(~paired, Flag.UNPAIRED),
        context["flag"].to_numpy(np.uint8),
        flag_where((sign < 0) & (np.nansum(rise, axis=1) > 0), Flag.WRONG_WAY),
        flag_where(np.isnan(air), Flag.NO_FLOW),
        flag_where(~(vehicles > 0), Flag.NO_FLEET_MIX),
    )
    # Across air that stood or turned, the difference between the stations is no emission.
    unusable = ~paired | np.isin(flag, [Flag.STILL_AIR, Flag.REVERSED_AIR, Flag.WRONG_WAY])
    sigma, reasons = np.hypot(start.sigma[upper], end.sigma[lower]), first_flag(start.flag[upper], end.flag[lower])
    cells = (np.where(unusable[:, None], np.nan, sign[:, None] * rise), sigma, undetected, reasons)
    return Place(name, True, spans, _days(site, spans), *cells, flag, air, vehicles, context)


def _partners(upstream: Ints, downstream: Ints) -> Ints:
    """For each downstream sample, the upstream one of the same interval, or -1."""
    near = (upstream[:, 0].searchsorted(downstream[:, 0])[:, None] + np.arange(-3, 4)).clip(0, len(upstream) - 1)
    apart = abs(upstream[near] - downstream[:, None]).max(axis=2) / np.diff(downstream)
    rows, best = np.arange(len(near)), apart.argmin(axis=1)
    return np.where(apart[rows, best] <= _PAIRED_WITHIN, near[rows, best], -1)


def _emitting_share(site: Site, context: pd.DataFrame) -> Floats | float:
    if not site.samples.count_split:
        return 1.0
    split = site.all_splits[site.samples.count_split]
    keys = [share_key(split, place) for place, each in enumerate(split.values()) if each.emits]
    return np.asarray(context.reindex(columns=keys).to_numpy(float).sum(axis=1))


def _frame(spans: Ints, contexts: Mapping[Span, Context]) -> pd.DataFrame:
    return pd.DataFrame([contexts[start_ms, end_ms] for start_ms, end_ms in spans.tolist()])


def _days(site: Site, spans: Ints) -> Ints:
    return local_hours(spans[:, 0] // HOUR_MS, site.zone) // 24
