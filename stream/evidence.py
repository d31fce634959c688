"""What the trackers and alerts need of each window besides its results. `Hours` lists the keys."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Floats, divide, mean_of_present
from analytics.flags import Flag, first_flag
from analytics.steps import LONGEST_READING_MS, lag_scores
from ingest.config.site import Site
from ingest.fields import FLOW, TRAFFIC, VEHICLE
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.hours import CAMERA
from stream.windows import Windows

Evidence = Iterator[tuple[tuple[str, ...], Floats]]
_NOTHING_RECEIVED = {Flag.LOW_CAPTURE, Flag.NO_FLOW, Flag.NO_COUNT, Flag.NO_TRAFFIC}
_LATEST_MINUTES = 3
_SHOW_VEHICLES, _TRUCK_IN_CARS = ("nox", "co2", "co", "pm25"), 20
_LIMIT_CAPTURE = 2 / 3


def on_traffic(site: Site, traffic: Traffic, windows: Windows) -> Evidence:
    vehicles, seen = traffic.vehicles(windows), traffic.seen("hddv", windows)
    for name in site.all_splits:
        yield ("mix", name), np.column_stack([vehicles, traffic.shares(name, windows)])
    identified = divide(seen[:, :-1].sum(axis=1), seen.sum(axis=1))
    yield ("mix", CAMERA), np.column_stack([vehicles, identified, 1 - identified])


def on_feeds(minutes: Minutes, air: Air, traffic: Traffic, windows: Windows) -> Evidence:
    for feed, pace_ms in (minutes.pace_ms | {VEHICLE: np.where(traffic.seen_per_minute > 0, 0, np.nan)}).items():
        yield ("heard", feed), windows.cut(pace_ms)
    flags = {(feed, field): each.flag for feed, fields in minutes.channels.items() for field, each in fields.items()}
    flags[FLOW, "velocity_ms"] = first_flag(air.velocity_ms.flag, air.not_forward)
    flags[TRAFFIC, "count"], flags[VEHICLE, "id"] = traffic.counter.flag, traffic.camera.flag
    for source, flag in flags.items():
        by_window = windows.cut(flag)
        for each in {Flag(code) for code in np.unique(by_window)} - _NOTHING_RECEIVED:
            count = (by_window == each).sum(axis=1, keepdims=True)
            yield ("minutes", *source, each.label), np.where(count > 0, count, np.nan)


def on_levels(site: Site, air: Air, windows: Windows) -> Evidence:
    channels = {(FLOW, "velocity_ms"): air.velocity_ms}
    for station in site.stations:
        channels |= {(station, field): air.in_unit(station, field) for field in air.usual_fields(station)}
    for source, channel in channels.items():
        hourly = np.where(windows.verdict(channel.flag) == Flag.OK, windows.mean(channel.value, channel.flag), np.nan)
        yield (
            ("level", *source),
            np.column_stack([hourly, mean_of_present(windows.cut(channel.value)[:, -_LATEST_MINUTES:])]),
        )


def on_lags(site: Site, air: Air, traffic: Traffic, windows: Windows) -> Evidence:
    """At the last station, by the first quantity that it measures often enough to show single vehicles."""
    outlets = {site.stations[each.end].position_m or 0: each for each in site.segments.values() if site.length_m(each)}
    if outlets and len(traffic.seen_at):
        segment = outlets[position_m := max(outlets)]
        at_outlet = traffic.seen_at + traffic.minutes_to(position_m, position_m - (site.length_m(segment) or 0) / 2)
        weight = np.where(traffic.places["hddv"] == 0, _TRUCK_IN_CARS, 1)
        scores = []
        for quantity in _SHOW_VEHICLES:
            often = air.pace_ms(segment.end, quantity) <= LONGEST_READING_MS
            level = np.where(often, air.measured(segment.end, quantity).value, np.nan)
            scores.append(lag_scores(level, at_outlet, weight, windows.offset, windows.count))
        yield ("lags", segment.end), reduce(lambda best, other: np.where(np.isnan(best), other, best), scores)


def on_limits(site: Site, air: Air, windows: Windows) -> Evidence:
    for place, limit in enumerate(site.alerts.limits):
        for station in limit.stations or site.stations:
            level = air.in_unit(station, limit.field).value
            spans = windows.cut(
                sliding_window_view(np.pad(level, (limit.minutes - 1, 0), constant_values=np.nan), limit.minutes)
            )
            # A mean needs its newest minute, or the last readings would be carried into time that has not come.
            enough = ((~np.isnan(spans)).mean(axis=2) >= _LIMIT_CAPTURE - 1e-9) & ~np.isnan(spans[:, :, -1])
            yield ("limit", str(place), station), np.where(enough, mean_of_present(spans), np.nan)
