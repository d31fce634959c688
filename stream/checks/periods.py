"""The periods in which a site's instruments are inspected: fortnights of local days, from its first day."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.files.fast_csv import Mapper
from ingest.records import Inputs
from stream.checks.findings import Inspection
from stream.checks.inspection import inspect
from stream.hours import local_hours

PERIOD_DAYS = 14
InputsBetween = Callable[[int, int], Inputs]  # from one time to another, in milliseconds


class Period(NamedTuple):
    """The whole days from `first_hour` to `end_hour` are inspected, and what they show holds for the period's hours."""

    first_hour: int
    end_hour: int
    holds_from_hour: int
    holds_until_hour: int


def periods(site: Site, hours: Ints, clock_ms: int | None = None) -> list[Period]:
    """The periods that have any of these sorted hours. A monitor gives its clock, so that only past days are whole.

    An unfinished period borrows days from the one before it. Until it has a whole day, it is part of that one.
    """
    if not len(hours):
        return []
    zone, day = site.zone, local_hours(hours, site.zone) // 24
    first_day, number = int(day[0]), (day - day[0]) // PERIOD_DAYS
    numbers, found = np.unique(number).tolist(), list[Period]()
    for each in numbers:
        own_day = first_day + each * PERIOD_DAYS
        start, until = (first_hour_of_day(own_day + days, zone) for days in (0, PERIOD_DAYS))
        if each + 1 not in numbers:
            until = int(hours[number.searchsorted(each, "right") - 1]) + 1
        end_day = day_of(min(until, clock_ms // HOUR_MS) if clock_ms else until, zone)
        if end_day > own_day:
            window = (first_hour_of_day(its, zone) for its in (max(end_day - PERIOD_DAYS, first_day), end_day))
            found.append(Period(next(window), next(window), start, until))
        elif found and found[-1].holds_until_hour == start:
            found[-1] = found[-1]._replace(holds_until_hour=until)
    return found


def inspections(site: Site, hours: Ints, inputs_between: InputsBetween, each_of: Mapper = map) -> list[Inspection]:
    """An inspection for each period of these sorted hours, the newest last. `each_of` may spread them over threads."""

    def inspected(period: Period) -> Inspection:
        inputs = inputs_between(period.first_hour * HOUR_MS, period.end_hour * HOUR_MS)
        found = inspect(site, inputs, period.first_hour, period.end_hour, period.holds_from_hour)
        return held(found, period.end_hour, period)

    return list(each_of(inspected, periods(site, hours)))


def held(inspection: Inspection, end_hour: int, period: Period) -> Inspection:
    """An inspection of the days before `end_hour`, with its findings carried on or cut to the period's hours."""
    start_ms, until_ms = period.holds_from_hour * HOUR_MS, period.holds_until_hour * HOUR_MS
    findings = (
        replace(
            each,
            start_ms=max(each.start_ms, start_ms),
            end_ms=until_ms if each.end_ms >= end_hour * HOUR_MS else min(each.end_ms, until_ms),
        )
        for each in inspection.findings
    )
    return replace(inspection, findings=tuple(each for each in findings if each.start_ms < each.end_ms))


def day_of(hour: int, zone: ZoneInfo) -> int:
    """The local day in which the hour begins, counted from 1970."""
    return (datetime.fromtimestamp(hour * 3600, zone).replace(tzinfo=None) - datetime(1970, 1, 1)).days


def first_hour_of_day(day: int, zone: ZoneInfo) -> int:
    """The first hour that begins in the local day."""
    return -int(-(datetime(1970, 1, 1, tzinfo=zone) + timedelta(days=day)).timestamp() // 3600)
