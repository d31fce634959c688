"""The vehicles that pass a segment's outlet in a stretch of time."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.hourly.segment import Flow
from analytics.native.loops import clipped, known_or, mean

SPEED_ERROR = 0.12  # of a single vehicle's speed over the way from the camera
ENOUGH_IDENTIFIED = 20  # or half of those seen, in a quiet hour
_SLOWEST_KMH = 5.0
_STAMP_ERROR_MINUTES = 1 / 60
_LONGEST_SHIFT_MINUTES = 30
_NEARBY_MINUTES = 15


class Road(NamedTuple):
    length_m: float
    camera_to_outlet_m: float
    camera_is_placed: bool
    speed_kmh: float  # where no feed gives one


class Sightings(NamedTuple):
    """Vehicles of one sort have the same class in every split. Those of sort 0 are unidentified in all.

    The splits' classes stand side by side as columns, each split's followed by one for its unidentified.
    """

    minute: Floats  # by vehicle, as are the next two
    speed_kmh: Floats
    sort: Ints
    before: Ints  # by minute, as are the next three: the vehicles seen before it
    believed: Floats  # the camera's count
    by_counter: Bools
    counter_kmh: Floats
    column: Ints  # by sort and split
    split_starts: Ints  # each split's first column, and the end of the last. The first three: hddv, weight, fuel


class Passing(NamedTuple):
    """Each entry is `count` vehicles that pass the outlet at `minute` of the stretch, give or take `timing` minutes.

    Vehicles that the camera missed are filled in, as unidentified.
    """

    minute: Floats
    count: Floats  # type: ignore[assignment]
    sort: Ints
    chances: Floats  # by sort and column: of being of that class, or 1 for being unidentified
    timing: float
    crossing: float  # the minutes from inlet to outlet
    guessed: Floats  # by minute: the vehicles filled in over gaps in the count


def passing_in(road: Road, seen: Sightings, flow: Flow, start: int, stop: int, shares: Floats) -> Passing:
    """`shares` is the counter's mix, by column, used where the camera identifies too few."""
    usual_kmh = mean(seen.speed_kmh[seen.before[start] : seen.before[stop]])
    if not usual_kmh > 0:
        usual_kmh = mean(seen.counter_kmh[start:stop])
    if not usual_kmh > 0:
        usual_kmh = road.speed_kmh
    crossing, shift = _minutes_for(road.length_m, usual_kmh), _minutes_for(road.camera_to_outlet_m, usual_kmh)
    weight, missed = _missed(seen, flow, start, stop)

    first = seen.before[max(start - _LONGEST_SHIFT_MINUTES, 0)]
    last = seen.before[min(stop + _LONGEST_SHIFT_MINUTES, len(seen.before) - 1)]
    most, entries = last - first + stop - start, 0
    minute, count, sort = np.empty(most), np.full(most, weight), np.zeros(most, np.int64)
    of_sort = np.zeros(len(seen.column))
    for at in range(first, last):
        own_kmh = seen.speed_kmh[at]
        later = shift if np.isnan(own_kmh) else _minutes_for(road.camera_to_outlet_m, own_kmh)
        at_outlet = seen.minute[at] - start + later
        if 0 <= at_outlet < stop - start:
            minute[entries], sort[entries] = at_outlet, seen.sort[at]
            of_sort[seen.sort[at]] += 1
            entries += 1
    for gap in range(stop - start):
        if missed[gap] > 0:
            minute[entries], count[entries] = clipped(gap + 0.5 + shift, 0.0, stop - start + 0.0), missed[gap]
            entries += 1
        if not flow.vehicles_flag[start + gap]:
            missed[gap] = 0
    timing = SPEED_ERROR * abs(shift) + _STAMP_ERROR_MINUTES + (0.0 if road.camera_is_placed else crossing / 2)
    chances = _chances(seen, of_sort, shares)
    return Passing(minute[:entries], count[:entries], sort[:entries], chances, timing, crossing, missed)


def _minutes_for(metres: float, kmh: float) -> float:
    return clipped(0.06 * metres / max(kmh, _SLOWEST_KMH), -1.0 * _LONGEST_SHIFT_MINUTES, 1.0 * _LONGEST_SHIFT_MINUTES)


def _chances(seen: Sightings, of_sort: Floats, shares: Floats) -> Floats:
    chances, counts = np.zeros((len(of_sort), len(shares))), np.zeros(len(shares))
    for split in range(len(seen.split_starts) - 1):
        unknown, identified = seen.split_starts[split + 1] - 1, 0.0
        for sort in range(len(of_sort)):
            chances[sort, seen.column[sort, split]] = 1
            counts[seen.column[sort, split]] += of_sort[sort]
            identified += of_sort[sort] if seen.column[sort, split] != unknown else 0.0
        enough = identified > 0 and identified >= min(ENOUGH_IDENTIFIED, counts[unknown])
        for sort in range(len(of_sort)):
            if seen.column[sort, split] == unknown:
                for column in range(seen.split_starts[split], unknown):
                    chances[sort, column] = counts[column] / identified if enough else shares[column]
    return chances


def _missed(seen: Sightings, flow: Flow, start: int, stop: int) -> tuple[float, Floats]:
    """What each vehicle that the camera saw counts for, and the vehicles that it missed in each minute."""
    camera, counted, by_camera, by_counter = seen.believed[start:stop], flow.vehicles[start:stop], 0.0, 0.0
    for at in range(len(camera)):
        if seen.by_counter[start + at] and not np.isnan(camera[at] + counted[at]):
            by_camera, by_counter = by_camera + camera[at], by_counter + counted[at]
    caught, missed = by_camera / by_counter if by_counter else 1.0, np.empty(len(camera))
    for at in range(len(camera)):
        vehicles = _usual(counted, at) if np.isnan(counted[at]) else counted[at]
        sighted = seen.before[start + at + 1] - seen.before[start + at]
        missed[at] = max(vehicles - sighted if np.isnan(camera[at]) else vehicles * (1 - caught), 0.0)
    return 1 / max(caught, 1.0), missed


def _usual(counted: Floats, gap: int) -> float:
    """Over a gap in the count, traffic is taken to have gone on as in the minutes around it, or the nearest counted."""
    around = mean(counted[max(gap - _NEARBY_MINUTES, 0) : gap + _NEARBY_MINUTES + 1])
    for away in range(_NEARBY_MINUTES, len(counted) if np.isnan(around) else 0):
        for at in (gap - away, gap + away):
            if 0 <= at < len(counted) and not np.isnan(counted[at]):
                return float(counted[at])
    return known_or(around, 0.0)
