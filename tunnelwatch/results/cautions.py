"""Cross-checks that cast doubt on a figure which could be computed."""

from collections.abc import Iterator

import pandas as pd

from ingest.config.site import Site
from stream.alerts.trends import SHOWN_BY_OTHERS
from stream.labels import increment_unit_label, quantity_label
from stream.trackers.bundle import Totals
from tunnelwatch.results.cells import rows

_DISAGREEMENT = 0.05  # in f_no2
_FUEL_G_KM = {"ldv": (20, 150), "hdv": (100, 700)}  # from a thrifty downhill to a laden uphill
_DISAGREE = (
    "The ratio of increments ({ratio:.1%}) and the oxidant slope ({slope:.1%}) disagree. An offset between the "
    "analysers, or different background air, spoils the ratio but not the slope."
)
_FUEL = (
    "The carbon balance gives {found:.0f} g of fuel per km, where this fleet burns {low:.0f} to {high:.0f}. Check the "
    "CO₂ analysers, and then the flowmeter, area_m2 and the vehicle count, on which every factor per km depends."
)
_OFFSET = (
    "There is an offset in {label}: whatever the traffic, '{end}' reads {value:+,.1f} {unit} against '{start}', in "
    "a mean increment of {mean_increment:,.1f}. Fleet factors include it. Compare the analysers, and add a correction."
)
Caution = tuple[str, str, str]  # segment, quantity, text


def with_notes(site: Site, totals: Totals) -> pd.DataFrame:
    """The summary, with each caution in the `note` of the rows that it concerns."""
    notes = {(segment, quantity): text for segment, quantity, text in cautions(site, totals)}
    keys = zip(totals.summary["segment"], totals.summary["quantity"], strict=True)
    return totals.summary.assign(note=[notes.get(key, "") for key in keys])


def cautions(site: Site, totals: Totals) -> Iterator[Caution]:
    yield from cross_checks(site, totals)
    yield from on_offsets(site, totals.offsets)


def cross_checks(site: Site, totals: Totals) -> Iterator[Caution]:
    figures = {
        (row["segment"], row["quantity"], row["method"]): row
        for row in rows(totals.summary)
        if row["value"] is not None
    }
    heavy = _heavy_share(totals.fleet)
    for name in site.segments:
        ratio, slope = (figures.get((name, "f_no2", method)) for method in ("pierson", "oxidant_slope"))
        # In slow tunnel air the two differ by nature: the slope follows the trucks, which vary most.
        if ratio and slope and (name, "nox", "pierson") not in figures:
            apart = not (ratio["low"] <= slope["high"] and slope["low"] <= ratio["high"])
            if apart and abs(ratio["value"] - slope["value"]) >= _DISAGREEMENT:
                yield name, "f_no2", _DISAGREE.format(ratio=ratio["value"], slope=slope["value"])
        if fuel := figures.get((name, "fuel", "transit")) or figures.get((name, "fuel", "pierson")):
            yield from _on_fuel(name, fuel["value"] / 1000, heavy)


def _heavy_share(fleet: pd.DataFrame) -> float | None:
    shares = zip(*(fleet[name].tolist() for name in ("split", "class", "hour_of_day", "share")), strict=True)
    return next((share for *its, share in shares if its == ["weight", "hdv", "all"]), None)


def _on_fuel(segment: str, fuel_g_km: float, heavy: float | None) -> Iterator[Caution]:
    shares = (0.0, 0.5) if heavy is None else (heavy, heavy)
    low, high = (
        share * _FUEL_G_KM["hdv"][end] + (1 - share) * _FUEL_G_KM["ldv"][end] for end, share in enumerate(shares)
    )
    if not low <= fuel_g_km <= high:
        yield segment, "fuel", _FUEL.format(found=fuel_g_km, low=low, high=high)


def on_offsets(site: Site, offsets: pd.DataFrame) -> Iterator[Caution]:
    for row in (each for each in rows(offsets) if each["detected"] and each["quantity"] not in SHOWN_BY_OTHERS):
        segment, label = site.segments[row["segment"]], quantity_label(row["quantity"])
        words = {"label": label, "unit": increment_unit_label(row["quantity"])}
        text = _OFFSET.format_map(row | words | {"start": segment.start, "end": segment.end})
        yield row["segment"], row["quantity"], text
