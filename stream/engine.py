"""Inputs in, results out, for live and replay alike. Its rules:

- No I/O and no clock: a result is a function of the site and its inputs.
- A window depends on no input from more than HOURS_BEFORE before it or HOURS_AFTER after it. So a few hours
  give the same numbers as a week, and new data revises only the hours within that reach.
"""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain
from math import isnan
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.records import Inputs
from stream.alerts.alert import Suspect
from stream.checks.gas_evidence import on_gas_checks, on_same_air
from stream.evidence import (
    on_feeds,
    on_lags,
    on_levels,
    on_limits,
    on_rise_doubts,
    on_speeds,
    on_traffic,
    on_trucks,
    on_values,
)
from stream.evidence_kinds import Evidence, LimitMeans
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.grid.minutes import Minutes
from stream.grid.side_by_side import without_side_by_side
from stream.grid.spikes import drop_spikes
from stream.grid.traffic import Traffic
from stream.hours import Hours, stored_form
from stream.methods.directions import SegmentMethods, by_direction
from stream.methods.oxidant_slope import oxidant_slopes
from stream.methods.plausibility import plausible
from stream.methods.singles import SiteVehicles
from stream.singles import Singles
from stream.windows import Windows

VERSION = version("tunnelwatch")
HOURS_BEFORE, HOURS_AFTER = 7, 5


class Grid(NamedTuple):
    minutes: Minutes
    air: Air
    traffic: Traffic
    journeys: Journeys


def context_ms(first_hour: int, last_hour: int) -> tuple[int, int]:
    """The span of inputs that these hours depend on."""
    return (first_hour - HOURS_BEFORE) * HOUR_MS, (last_hour + 1 + HOURS_AFTER) * HOUR_MS


def clock_hours(site: Site, inputs: Inputs, hour: Ints) -> Hours:
    """Results for the sorted hours given."""
    return _analyse(site, inputs, hour, 0, for_trackers=True)


def rolling_hour(site: Site, inputs: Inputs, end_ms: int) -> Hours:
    """Results for the 60 minutes up to a whole minute, under the hour in which they start."""
    hour, minute = divmod(end_ms // MINUTE_MS - 60, 60)
    return _analyse(site, inputs, np.array([hour]), minute, for_trackers=False)


def rolling_limits(site: Site, inputs: Inputs, end_ms: int) -> Hours:
    """Of those 60 minutes, only what the limits apply to."""
    hour, minute = divmod(end_ms // MINUTE_MS - 60, 60)
    windows = _windows(site, hours := np.array([hour]), minute)
    return Hours(hours, stored_form(_on_limits(site, inputs, hours, windows)), [])


def suspects_of(site: Site, inputs: Inputs, hour: int, segment: str, quantity: str) -> tuple[Suspect, ...]:
    """The vehicles likeliest to have made an hour's factor high."""
    (_, air, _, journeys), windows = grid_of(site, inputs, hour, hour), _windows(site, np.array([hour]), 0)
    vehicles = SiteVehicles(site, air, journeys, windows, by_direction(site, air, journeys, windows))
    return vehicles.suspects(segment, quantity)


def grid_of(site: Site, inputs: Inputs, first_hour: int, last_hour: int) -> Grid:
    """The minutes of these hours and their context, without those in which stations sampled the same air."""
    return _apart(site, _as_sampled(site, inputs, first_hour, last_hour))


def _apart(site: Site, grid: Grid) -> Grid:
    minutes = without_side_by_side(site, grid.minutes)
    return grid if minutes is grid.minutes else grid._replace(minutes=minutes, air=Air(site, minutes))


def _as_sampled(site: Site, inputs: Inputs, first_hour: int, last_hour: int) -> Grid:
    start_ms, end_ms = context_ms(first_hour, last_hour)
    inputs = inputs.between(start_ms, end_ms)
    minutes = Minutes(site, inputs, start_ms // HOUR_MS, (end_ms - start_ms) // HOUR_MS)
    journeys = Journeys(site, Traffic(site, inputs, minutes))
    drop_spikes(site, minutes, journeys)
    return Grid(minutes, Air(site, minutes), journeys.traffic, journeys)


def _analyse(site: Site, inputs: Inputs, hour: Ints, minutes_past: int, *, for_trackers: bool) -> Hours:
    sampled = _as_sampled(site, inputs, int(hour[0]), int(hour[-1]))
    _, air, traffic, journeys = _apart(site, sampled)
    windows = _windows(site, hour, minutes_past)
    methods = SegmentMethods(site, air, journeys, windows)
    outcomes = chain(methods.outcomes(), oxidant_slopes(site, air, windows))
    evidence: Iterator[Evidence] = chain(
        on_traffic(site, traffic, windows),
        on_feeds(sampled.minutes, air, traffic, windows),
        on_levels(site, sampled.air, windows),
        on_values(plausible(site, outcomes, traffic, windows)),
    )
    vehicles = SiteVehicles(site, air, journeys, windows, methods.segments)
    singles = vehicles.singles(hour) if for_trackers else Singles(looks_ms=tuple(vehicles.looks_ms()))
    if for_trackers:
        of_traffic = chain(on_speeds(site, journeys, windows), on_lags(site, air, journeys, windows))
        evidence = chain(evidence, methods.class_rows(), of_traffic, _on_limits(site, inputs, hour, windows))
        of_gases = chain(on_same_air(site, sampled.minutes, sampled.air, windows), on_gas_checks(site, inputs, windows))
        evidence = chain(evidence, of_gases, on_rise_doubts(site, air, windows), on_trucks(singles, windows))
    stored = stored_form(evidence)
    if len(hour) < windows.count:
        stored = {key: rows[hour - hour[0]] for key, rows in stored.items()}
    # The first look is enough for nearly all.
    kept = {key: rows for key, rows in stored.items() if not isnan(rows.flat[0]) or not np.isnan(rows).all()}
    return Hours(hour, kept, [(fingerprint(site), VERSION)] * len(hour), singles=singles)


def _windows(site: Site, hour: Ints, minutes_past: int) -> Windows:
    start_ms, count = context_ms(int(hour[0]), int(hour[-1]))[0], int(hour[-1] - hour[0]) + 1
    return Windows(start_ms, HOURS_BEFORE * 60 + minutes_past, count, site.quality.min_valid_minutes)


def _on_limits(site: Site, inputs: Inputs, hour: Ints, windows: Windows) -> Iterator[LimitMeans]:
    """In a fire an analyser leaps, or sits at the top of its range, and must be believed."""
    if site.alerts.limits:
        fields = tuple(field for _, field in inputs.series)
        credulous = replace(site, quality=replace(site.quality, may_be_steady=fields, spike_sigmas=np.inf))
        yield from on_limits(site, _as_sampled(credulous, inputs, int(hour[0]), int(hour[-1])).air, windows)
