"""The periods in which the instruments are inspected."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ingest.config.fingerprint import site_from
from stream.checks.periods import periods

START = 19_786 * 24  # 2024-03-04


def site_in(zone):
    return site_from(f'{{"id": "a", "timezone": "{zone}", "stations": {{"a": {{}}}}}}')


def in_days(hours, clock_ms=None):
    found = periods(site_in("UTC"), START + np.array(hours, np.int64), clock_ms)
    return [tuple((hour - START) / 24 for hour in each) for each in found]


@pytest.mark.parametrize(
    ("hours", "wanted"),
    [
        ([], []),
        (range(12), []),
        (range(6, 84), [(0, 3, 0, 3.5)]),
        (range(14 * 24), [(0, 14, 0, 14)]),
        (range(14 * 24 + 12), [(0, 14, 0, 14.5)]),
        (range(17 * 24 + 6), [(0, 14, 0, 14), (3, 17, 14, 17.25)]),
        ([*range(5 * 24), *range(700 * 24, 704 * 24)], [(0, 5, 0, 5), (690, 704, 700, 704)]),
    ],
)
def test_periods_are_fortnights_and_the_last_borrows_days(hours, wanted):
    assert in_days(hours) == wanted


def test_a_monitors_day_is_not_whole_before_its_clock_has_left_it():
    assert in_days(range(4 * 24), (START + 95) * 3_600_000 + 60_000) == [(0, 3, 0, 4)]


@pytest.mark.parametrize(("zone", "minute"), [("Europe/Berlin", 0), ("Asia/Kolkata", 30)])
def test_periods_begin_at_local_midnight_through_a_change_of_the_clocks(zone, minute):
    found = periods(site_in(zone), START + np.arange(45 * 24))
    starts = [datetime.fromtimestamp(each.holds_from_hour * 3600, ZoneInfo(zone)) for each in found]
    assert [f"{each:%m-%d %H:%M}" for each in starts] == [
        f"{day} 00:{minute:02}" for day in ("03-04", "03-18", "04-01", "04-15")
    ]
