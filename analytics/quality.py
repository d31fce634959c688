"""Tests that tell an instrument's faults from what the air and the traffic really did."""

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags
from analytics.native.compiled import compiled
from analytics.native.loops import known_or, mean, ranked
from analytics.resampling import HOUR_MS, MINUTE_MS

ALWAYS_STUCK_MINUTES = 120
_NEIGHBOURS, _NEIGHBOURS_WITHIN_MS = 10, 30 * MINUTE_MS
_SPIKE_SHARE, _LONGEST_SPIKE_MINUTES = 0.25, 15
_SHORTEST_OUTAGE_MINUTES, _CERTAIN_OUTAGE_MINUTES = 3, 60
_DIP_SHARE, _DIP_FROM_PER_MINUTE, _DIP_MINUTES, _LONGEST_DIP_MINUTES = 0.2, 8.0, 5, 50
_BUSY_MINUTES, _BUSY_WITHIN_MINUTES = 20, 60


@compiled
def no_reading(value: Floats, missing_codes: Floats, low: float, high: float) -> Flags:
    """The values that are a logger's code for none, or cannot be."""
    fault = np.zeros(len(value), np.uint8)
    for at in range(len(value)):
        fault[at] = Flag.IMPOSSIBLE.value if value[at] < low or value[at] > high else 0
    for code in missing_codes:
        for at in range(len(value)):
            fault[at] = Flag.MISSING_CODE.value if value[at] == code else fault[at]
    return fault


@compiled
def stuck(time_ms: Ints, value: Floats, minutes: float, may_be_steady: Bools) -> Bools:
    """The readings in runs of one value that no working instrument would give.

    That is a run of `minutes` and 10 readings next to readings that change nearly every time; a coarse instrument,
    which repeats itself anyway, passes. Or it is any run of two hours and 6 readings, unless it `may_be_steady`.
    """
    found, first = np.zeros(len(value), np.bool_), 0
    for end in range(1, len(value) + 1):
        if end < len(value) and value[end] == value[first] and time_ms[end] - time_ms[end - 1] <= HOUR_MS + MINUTE_MS:
            continue
        if end - first >= 6:
            lasted = (time_ms[end - 1] - time_ms[first]) / MINUTE_MS
            # A long run's far end may lie outside the data at hand, so it must not decide for the near one.
            if lasted >= ALWAYS_STUCK_MINUTES:
                frozen = not may_be_steady[first]
            else:
                frozen = lasted >= minutes - 1 and end - first >= _NEIGHBOURS
                frozen = frozen and (
                    _is_lively(time_ms, value, first + 1 - _NEIGHBOURS, time_ms[first])
                    or _is_lively(time_ms, value, end, time_ms[end - 1])
                )
            for at in range(first, end):
                found[at] = frozen
        first = end
    return found


def _is_lively(time_ms: Ints, value: Floats, first: int, near_ms: int) -> bool:
    changes = 0
    for at in range(max(first, 1), min(first + _NEIGHBOURS, len(value))):
        changes += value[at] != value[at - 1] and abs(time_ms[at] - near_ms) <= _NEIGHBOURS_WITHIN_MS
    return changes >= 0.7 * _NEIGHBOURS


@compiled
def jumps_in_sigmas(by_minute: Floats, smallest: float) -> Floats:
    """Each minute's change, over the minute-to-minute noise of the hour before, or `smallest`. Takes whole hours."""
    change, steps, before = np.full(len(by_minute), np.nan), np.empty(60), np.nan
    for start in range(0, len(by_minute), 60):
        count = 0
        for at in range(max(start, 1), start + 60):
            change[at] = by_minute[at] - by_minute[at - 1]
            steps[count] = abs(change[at])
            count += not np.isnan(change[at])
        own = ranked(steps[:count], count // 2) if count else np.nan
        # From the median size of a normal change to its deviation.
        noise = max(1.5 * known_or(known_or(before, own), 0.0), smallest)
        for at in range(start, start + 60):
            change[at] /= noise
        before = own
    return change


@compiled
def spikes(by_minute: Floats, sigmas: Floats, witness: Floats, limit: float, ordinary: float, largest: float) -> Bools:
    """The minutes of sudden departures that end as suddenly within a quarter of an hour, and are no plume.

    Zero and span checks look like this too. A plume goes up, and by no more than `largest`. Either it is no more than
    `ordinary`, or other analysers see it: `witness` is their largest jump. With none, it may quadruple the level.
    """
    found, free_from = np.zeros(len(by_minute), np.bool_), 0
    for start in range(1, len(by_minute)):
        if start < free_from or not abs(sigmas[start]) > limit:
            continue
        level = by_minute[start - 1]
        minutes, height = _departure(by_minute[start : start + _LONGEST_SPIKE_MINUTES + 1], level, sigmas[start])
        if not minutes:
            continue
        free_from = start + minutes + 1
        if sigmas[start] < 0:
            natural = height <= ordinary / 3  # a lull between plumes
        else:
            seen = (
                height < 3 * abs(level) if np.isnan(witness[start]) else witness[start] >= max(2.5, sigmas[start] / 50)
            )
            natural = height <= ordinary or (seen and height <= largest)
        for at in range(start, start + minutes):
            found[at] = height > _SPIKE_SHARE * abs(level) and not natural
    return found


def _departure(by_minute: Floats, level: float, direction: float) -> tuple[int, float]:
    """Its minutes and its height. It has no minutes if it does not end, or if it fades."""
    height, last, last_but_one = 0.0, np.nan, np.nan
    for at in range(len(by_minute)):
        away = by_minute[at] - level if direction > 0 else level - by_minute[at]
        if away < _SPIKE_SHARE * height:
            fades = max(known_or(last, last_but_one), known_or(last_but_one, last)) < height / 2
            return 0 if fades else at, height
        height, last, last_but_one = max(height, known_or(away, 0.0)), away, last
    return 0, height


@compiled
def counting_outages(per_minute: Floats, expected_vehicles: float) -> Bools:
    """The minutes in which a camera or counter saw too few vehicles to be believed.

    These are silences in which the quieter of the half hours on either side would have brought `expected_vehicles`,
    all silences of an hour, and dips of busy traffic to under a fifth that are over within the hour.
    """
    minutes, silent, low = len(per_minute), 0, 0
    down, rate = np.zeros(minutes, np.bool_), np.zeros(minutes)
    for at in range(minutes):
        for back in range(max(at + 1 - _BUSY_MINUTES, 0), at + 1):
            rate[at] += known_or(per_minute[back], 0.0)
        rate[at] /= _BUSY_MINUTES
    for end in range(minutes + 1):
        if end < minutes and per_minute[end] == 0:
            silent += 1
        elif silent:
            start, silent = end - silent, 0
            before, after = mean(per_minute[max(start - 30, 0) : start]), mean(per_minute[end : end + 30])
            expected = min(known_or(before, after), known_or(after, before)) * (end - start)
            if end - start >= _CERTAIN_OUTAGE_MINUTES or (
                end - start >= _SHORTEST_OUTAGE_MINUTES and expected >= expected_vehicles
            ):
                _mark(down, start, end)
        if end < minutes and _is_dip(per_minute, rate, end):
            low += 1
        elif low:
            if low <= _LONGEST_DIP_MINUTES:
                _mark(down, max(end - low + 1 - _DIP_MINUTES, 0), end)
            low = 0
    return down


def _is_dip(per_minute: Floats, rate: Floats, at: int) -> bool:
    busy = 0.0
    for each in rate[max(at + 1 - _BUSY_WITHIN_MINUTES, 0) : at + 1]:
        busy = max(busy, each)
    return busy >= _DIP_FROM_PER_MINUTE and mean(per_minute[max(at + 1 - _DIP_MINUTES, 0) : at + 1]) < _DIP_SHARE * busy


def _mark(marks: Bools, start: int, end: int) -> None:
    for at in range(start, end):
        marks[at] = True
