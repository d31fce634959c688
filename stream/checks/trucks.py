"""How much of a truck each vehicle is, where the camera does not say.

Trucks make up more of the traffic at night. With one share for all hours, their exhaust would pass for an offset.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide, or_else
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.fields import TRAFFIC
from stream.engine import Grid
from stream.hours import local_hours
from stream.methods.directions import MOST_UNKNOWN_SHARE


class Trucks(NamedTuple):
    share: Floats  # by vehicle of the roll: 1 or 0 if it is identified, and otherwise its chance of being a truck
    known: Bools  # by minute: whether the camera or the counter says enough of the trucks


def trucks_of(site: Site, grid: Grid) -> Trucks:
    roll, minutes = grid.journeys.roll, grid.minutes.count
    minute, is_truck = roll.seen_at.astype(np.int64), np.append(grid.traffic.is_truck, False)[roll.passage]
    is_identified = roll.sort > 0
    trucks, identified, unknown = (
        np.bincount(minute, roll.weight * each, minutes).astype(float)
        for each in (is_truck, is_identified, ~is_identified)
    )
    by_camera = _in_hour(unknown) <= MOST_UNKNOWN_SHARE * _in_hour(identified + unknown)

    like = _like_hours(site, grid)
    usual = divide(np.bincount(like, trucks), np.bincount(like, identified))[like]
    usual = or_else(usual, trucks.sum() / max(identified.sum(), 1))

    counted = grid.minutes.channel(TRAFFIC, "count_hddv").value
    by_counter = ~by_camera & ~np.isnan(counted)
    # The two may see one truck in different minutes. The share is not clipped, so that the sums stay the counter's.
    guess = np.where(by_counter, or_else(divide(counted - trucks, unknown), 0), usual)
    return Trucks(np.where(is_identified, is_truck, guess[minute]), by_camera | by_counter)


def _in_hour(by_minute: Floats) -> Floats:
    """For each minute, the sum over its hour."""
    return np.repeat(by_minute.reshape(-1, 60).sum(axis=1), 60)


def _like_hours(site: Site, grid: Grid) -> Ints:
    """For each minute, a number that it shares with the same local hour of the other weekdays, or weekend days."""
    hours = grid.minutes.start_ms // HOUR_MS + np.arange(grid.minutes.count // 60)
    day, hour = np.divmod(local_hours(hours, site.zone), 24)
    is_weekend = (day + 3) % 7 >= 5  # 1970 began on a Thursday
    return np.repeat(hour + 24 * is_weekend, 60)
