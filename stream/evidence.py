"""Each window's results, and what the trackers and alerts need besides. Their kinds are in `evidence_kinds`."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from analytics.arrays import Floats, divide, mean_of_present, or_else
from analytics.dirtiest import BINS, bands_and_bins
from analytics.flags import Flag, count_flags, first_flag
from analytics.native.loops import running_means
from analytics.resampling import MINUTE_MS
from analytics.speeds import band_sums
from analytics.steps import LAGS_MINUTES, LONGEST_READING_MS, lag_scores
from ingest.config.site import Site
from ingest.fields import FLOW, TRAFFIC, VEHICLE
from stream.evidence_kinds import (
    CAMERA,
    DIRECTION,
    FlaggedMinutes,
    Heard,
    Lags,
    Level,
    LimitMeans,
    Mix,
    RiseDoubt,
    Speeds,
    TruckSpread,
    TruckSums,
    Values,
)
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.methods.outcome import Outcomes
from stream.singles import Singles
from stream.windows import Windows

_NOTHING_RECEIVED = {Flag.LOW_CAPTURE, Flag.NO_FLOW, Flag.NO_COUNT, Flag.NO_TRAFFIC}
_LATEST_MINUTES = 3
_SHOW_VEHICLES, _TRUCK_IN_CARS = ("nox", "co2", "co", "pm25"), 20
_LIMIT_CAPTURE = 2 / 3
_SURE_CHANCE = 0.95


def on_values(outcomes: Iterable[Outcomes]) -> Iterator[Values]:
    for each in outcomes:
        # One for each key and window, with nothing at all where there was no data.
        known = np.where(each.flag == Flag.NO_DATA.value, np.nan, 1.0)
        columns = (each.value, each.flag, each.half_width, each.systematic, each.minutes, each.final_ms)
        value, flag, half_width, systematic, minutes, final_ms = (known * column for column in columns)
        terms = np.stack([known * term for term in each.terms], axis=-1)
        for at, key in enumerate(each.keys):
            yield Values(
                *key, value[at], flag[at], half_width[at], systematic[at], minutes[at], final_ms[at], terms[at]
            )


def on_traffic(site: Site, traffic: Traffic, windows: Windows) -> Iterator[Mix]:
    vehicles, seen = traffic.vehicles(windows), traffic.seen("hddv", windows)
    for name in site.all_splits:
        yield Mix(name, vehicles, traffic.shares(name, windows))
    identified = divide(seen[:, :-1].sum(axis=1), seen.sum(axis=1))
    yield Mix(CAMERA, vehicles, np.column_stack([identified, 1 - identified]))
    count = traffic.per_minute.value
    reverse = divide(windows.mean(traffic.reverse_share * count), windows.mean(count))
    yield Mix(DIRECTION, vehicles, np.column_stack([1 - reverse, reverse]))


def on_speeds(site: Site, journeys: Journeys, windows: Windows) -> Iterator[Speeds]:
    roll, fleet = journeys.roll, journeys.traffic.fleet(windows)
    rows = slice(*roll.seen_at.searchsorted([windows.offset, windows.offset + windows.length * windows.count]))
    minute, way = roll.seen_at[rows].astype(np.int64), roll.reverse[rows].view(np.int8)
    sorts, measured = fleet.chances.shape[1], ~np.isnan(journeys.measured_kmh)[way, minute]
    group = (minute - windows.offset) // windows.length * sorts + roll.sort[rows]
    sums = band_sums(group, windows.count * sorts, journeys.speed_kmh[way, minute], measured, roll.weight[rows])
    by_class = or_else(fleet.chances, 0).swapaxes(1, 2) @ sums.reshape(windows.count, sorts, -1)
    for name, (first, end) in zip(site.all_splits, pairwise(fleet.split_starts.tolist()), strict=True):
        yield Speeds(name, by_class[:, first : end - 1].reshape(windows.count, -1, *sums.shape[1:]))


def on_feeds(minutes: Minutes, air: Air, traffic: Traffic, windows: Windows) -> Iterator[Heard | FlaggedMinutes]:
    for feed, pace_ms in (minutes.pace_ms | {VEHICLE: np.where(traffic.seen_per_minute > 0, 0, np.nan)}).items():
        yield Heard(feed, windows.cut(pace_ms))
    flags = {(feed, field): each.flag for feed, fields in minutes.channels.items() for field, each in fields.items()}
    flags[FLOW, "velocity_ms"] = first_flag(air.velocity_m_s.flag, air.not_along(windows))
    flags[TRAFFIC, "count"], flags[VEHICLE, "id"] = traffic.counter.flag, traffic.camera.flag
    for source, coded in minutes.coded.items():
        flag = flags.get(source, minutes.absent.flag)
        flags[source] = np.where(coded & np.isin(flag, list(_NOTHING_RECEIVED)), np.uint8(Flag.MISSING_CODE), flag)
    counts = count_flags(windows.cut(np.array(list(flags.values()))))
    sources, minutes_with = list(flags), np.where(counts, counts, np.nan)
    for place, code in np.argwhere(counts.any(axis=1)).tolist():
        if code not in _NOTHING_RECEIVED:
            yield FlaggedMinutes(*sources[place], Flag(code).label, minutes_with[place, :, code])


def on_levels(site: Site, air: Air, windows: Windows) -> Iterator[Level]:
    levels = {(FLOW, "velocity_ms"): air.velocity_m_s.value}
    for station in site.stations:
        levels |= {(station, field): air.in_unit(station, field).value for field in air.usual_fields(station)}
    by_window = windows.cut(values := np.array(list(levels.values())))
    enough = (by_window == by_window).sum(axis=-1) >= windows.min_valid_minutes
    hourly, latest = np.where(enough, windows.mean(values), np.nan), mean_of_present(by_window[..., -_LATEST_MINUTES:])
    return (Level(*source, hourly[at], latest[at]) for at, source in enumerate(levels))


def on_rise_doubts(site: Site, air: Air, windows: Windows) -> Iterator[RiseDoubt]:
    for name, segment in site.segments.items():
        if site.doubts_a_zero(name) and (pollutants := air.pollutants(segment.start, segment.end)):
            stated = windows.mean(air.levels(segment.start, segment.end, pollutants).stated_ugm3)
            yield from (RiseDoubt(name, *each) for each in zip(pollutants, stated, strict=True))


def on_lags(site: Site, air: Air, journeys: Journeys, windows: Windows) -> Iterator[Lags]:
    """At the last station, by the first quantity that it measures often enough to show single vehicles."""
    outlets = {site.stations[each.end].position_m or 0: each for each in site.segments.values() if site.length_m(each)}
    if outlets and len(journeys.traffic.seen_at):
        segment, seen = outlets[position_m := max(outlets)], journeys.roll.passage >= 0
        at_outlet = journeys.between(position_m - (site.length_m(segment) or 0), position_m).at_outlet[seen]
        weight = np.where(journeys.traffic.is_truck, _TRUCK_IN_CARS, 1.0)
        best = np.full((windows.count, len(LAGS_MINUTES)), np.nan)
        for quantity in _SHOW_VEHICLES:
            if not np.isnan(best).any():
                break
            often = air.pace_ms(segment.end, quantity) <= LONGEST_READING_MS
            level = np.where(often, air.measured(segment.end, quantity).value, np.nan)
            best = np.where(np.isnan(best), lag_scores(level, at_outlet, weight, windows.offset, windows.count), best)
        yield Lags(segment.end, best)


def on_limits(site: Site, air: Air, windows: Windows) -> Iterator[LimitMeans]:
    for place, limit in enumerate(site.alerts.limits):
        for station in limit.stations or site.stations:
            level = air.in_unit(station, limit.field).value
            yield LimitMeans(place, station, windows.cut(running_means(level, limit.minutes, _LIMIT_CAPTURE)))


def on_trucks(singles: Singles, windows: Windows) -> Iterator[TruckSums | TruckSpread]:
    trucks = singles.estimates[singles.estimates["is_truck"] & singles.estimates["value"].notna()]
    place = ((trucks["time_ms"] - windows.grid_start_ms) // MINUTE_MS - windows.offset) // windows.length
    trucks = trucks.assign(place=place, emitted=trucks["value"] / trucks["multiple"])
    for (segment, quantity), own in trucks.groupby(["segment", "quantity"]):
        hours = own.groupby("place")
        columns = hours.size(), hours["emitted"].sum(), hours["gauge"].median()
        by_window = np.array([each.reindex(range(windows.count)) for each in columns], float)
        yield TruckSums(str(segment), str(quantity), *by_window)
        yield from _on_spread(str(segment), str(quantity), own, windows.count)


def _on_spread(segment: str, quantity: str, trucks: pd.DataFrame, count: int) -> Iterator[TruckSpread]:
    """`value` shares a step out over its suspects, which would make several fairly dirty trucks of one gross one."""
    value, if_source, error = (
        (trucks[each] / trucks["multiple"]).to_numpy() for each in ("value", "if_source", "error")
    )
    chance = np.where(trucks["chance"] > _SURE_CHANCE, 1, trucks["chance"])
    if_not = or_else(divide(value - chance * if_source, 1 - chance), 0)
    usual_error = pd.Series(error).groupby(place := trucks["place"].to_numpy()).transform("median").to_numpy()
    error = np.r_[error, np.where(chance > 0, np.minimum(error, usual_error), error)]
    weight, place = np.r_[chance, 1 - chance], np.tile(place, 2)
    band, its_bin = bands_and_bins(value := np.r_[if_source, if_not], error)
    as_driven = value * np.tile(trucks["multiple"], 2)
    for each in np.unique(band[weight > 0]).tolist():
        own = weight * (band == each)
        counts = np.bincount(place * BINS + its_bin, own, count * BINS).reshape(count, BINS)
        known: Floats = np.where(counts.any(axis=1), 1, np.nan)
        emitted, variances = (
            known * np.bincount(place, own * its, count).astype(float) for its in (as_driven, error**2)
        )
        yield TruckSpread(segment, quantity, each, emitted, variances, known[:, None] * counts)
