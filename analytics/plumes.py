"""Telling the trail of a very dirty vehicle from an instrument's spike, by what the air and the traffic did.

A trail starts at a station as its vehicle passes, and lasts until the air that the vehicle met at the upwind portal
arrives. The same vehicle raises the neighbouring stations within its time of driving there.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats

_SHORTEST, _LONGEST = 0.3, 1.5  # times the air's travel; slow vehicles shorten a trail and oncoming ones lengthen it
_MINUTE_MEANS = 2  # that a trail may touch beyond its length
_LEAST_SHARE = 1 / 3  # of the height that a neighbour must see, since a slope changes emissions along the way
_LEAST_DWELL_MINUTES = 0.2  # however near the portal a neighbour stands, it must see something to be a witness
_LEAST_SIGMAS, _NOISE_MINUTES = 4, 60
_FLOOR_MINUTES = 30


class Departure(NamedTuple):
    """A run of minutes that looks like a spike."""

    start: int
    minutes: int
    height: float  # above the minute before it; below zero for a dip


def departures(level: Floats, marked: Bools) -> list[Departure]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()
    away = [(start, level[start:end] - level[start - 1]) for start, end in edges]
    return [Departure(start, len(each), float(each[np.nanargmax(abs(each))])) for start, each in away]


def is_lull(level: Floats, dip: Departure, allowed: float) -> bool:
    """Whether a dip only returns to the level of the last half hour, as the air does between two trails."""
    floor = np.nanmin(level[max(dip.start - _FLOOR_MINUTES, 0) : dip.start])
    bottom = level[dip.start - 1] + dip.height
    return bool(bottom >= max(floor - allowed, floor / 4))


def lasts_as_a_trail(rise: Departure, from_station_minutes: float, from_portal_minutes: float) -> bool:
    """The times are the air's, from the nearest upwind station (0 with none) and from the portal (inf if unknown)."""
    return _SHORTEST * from_station_minutes <= rise.minutes <= _LONGEST * from_portal_minutes + _MINUTE_MEANS


def is_seen_at(neighbour: Floats, rise: Departure, earliest: int, latest: int, dwell_minutes: float) -> bool:
    """Whether a neighbour's level rose as the vehicle passed there, which was between these two minutes.

    A trail that dwells there for under a minute shows less in a minute's mean, and may be split between two. The rise
    must also stand out from the neighbour's noise, which would otherwise vouch for any spike.
    """
    level = neighbour[max(earliest - 1, 0) : latest + 2]
    expected = _LEAST_SHARE * rise.height * min(max(dwell_minutes, _LEAST_DWELL_MINUTES) / 2, 1)
    noise = _noise(neighbour[max(earliest - _NOISE_MINUTES, 0) : max(earliest, 0)])
    # Where trails crowd, the noise is other trails. A rise of the full share needs no more.
    least = max(expected, min(_LEAST_SIGMAS * noise, _LEAST_SHARE * rise.height))
    return bool(np.fmax.reduce(level - np.fmin.accumulate(level), initial=-np.inf) >= least)


def _noise(level: Floats) -> float:
    """The standard deviation of a level's changes from minute to minute, from their median size; inf with none."""
    changes = abs(np.diff(level))
    changes = changes[~np.isnan(changes)]
    return 1.5 * float(np.median(changes)) if len(changes) else np.inf
