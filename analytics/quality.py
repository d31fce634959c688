"""Tests that tell an instrument's faults from what the air and the traffic really did."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Bools, Floats, Ints, divide, mean_of_present
from analytics.resampling import HOUR_MS, MINUTE_MS

ALWAYS_STUCK_MINUTES = 120
_NEIGHBOURS, _NEIGHBOURS_WITHIN_MS = 10, 30 * MINUTE_MS
_SPIKE_SHARE, _LONGEST_SPIKE_MINUTES = 0.25, 15
_SHORTEST_OUTAGE_MINUTES, _CERTAIN_OUTAGE_MINUTES = 3, 60
_DIP_SHARE, _DIP_FROM_PER_MINUTE, _DIP_MINUTES, _LONGEST_DIP_MINUTES = 0.2, 8.0, 5, 50


def stuck(time_ms: Ints, value: Floats, minutes: float, may_be_steady: Bools) -> Bools:
    """The readings in runs of one value that no working instrument would give.

    That is a run of `minutes` and 10 readings next to readings that change nearly every time; a coarse instrument,
    which repeats itself anyway, passes. Or it is any run of two hours and 6 readings, unless it `may_be_steady`.
    """
    changes = np.diff(value, prepend=np.nan) != 0
    first = np.flatnonzero(changes | (np.diff(time_ms, prepend=0) > HOUR_MS + MINUTE_MS))
    readings = np.diff(first, append=len(value))
    last = first + readings - 1
    lasted = (time_ms[last] - time_ms[first]) / MINUTE_MS
    endless = (lasted >= ALWAYS_STUCK_MINUTES) & (readings >= 6)
    found = endless & ~may_be_steady[first]
    for run in np.flatnonzero((lasted >= minutes - 1) & (readings >= _NEIGHBOURS) & ~found):
        # A long run's far end may lie outside the data at hand, so it must not decide for the near one.
        for edge, side in ((first[run], -1), (last[run] + 1, 1)):
            beside = np.arange(edge, edge + side * _NEIGHBOURS, side)
            beside = beside[(beside > 0) & (beside < len(value))]
            beside = beside[abs(time_ms[beside] - time_ms[min(edge, last[run])]) <= _NEIGHBOURS_WITHIN_MS]
            found[run] |= not endless[run] and changes[beside].sum() >= 0.7 * _NEIGHBOURS
    return np.repeat(found, readings)


def jumps_in_sigmas(by_minute: Floats, smallest: float) -> Floats:
    """Each minute's change, over the minute-to-minute noise of the hour before, or `smallest`. Takes whole hours."""
    change = np.diff(by_minute, prepend=np.nan)
    steps = np.sort(abs(change).reshape(-1, 60), axis=1)
    median = steps[np.arange(len(steps)), (~np.isnan(steps)).sum(axis=1) // 2]
    before = np.append(np.nan, median[:-1])
    noise = 1.5 * np.where(np.isnan(before), median, before)  # from the median size of a normal change to its deviation
    return np.asarray(change / np.fmax(np.repeat(noise, 60), smallest))


def spikes(by_minute: Floats, sigmas: Floats, witness: Floats, limit: float, ordinary: float, largest: float) -> Bools:
    """The minutes of sudden departures that end as suddenly within a quarter of an hour, and are no plume.

    Zero and span checks look like this too. A plume goes up, and by no more than `largest`. Either it is no more than
    `ordinary`, or other analysers see it: `witness` is their largest jump. With none, it may quadruple the level.
    """
    found, free_from = np.zeros(len(by_minute), bool), 0
    for start in np.flatnonzero(abs(sigmas) > limit).tolist():
        level = by_minute[start - 1]
        away = (by_minute[start : start + _LONGEST_SPIKE_MINUTES + 1] - level) * np.sign(sigmas[start])
        back = np.flatnonzero(away < _SPIKE_SHARE * np.fmax.accumulate(away))
        if (
            start < free_from
            or not len(back)
            or np.fmax.reduce(away[max(back[0] - 2, 0) : back[0]]) < np.nanmax(away[: back[0]]) / 2
        ):
            continue
        height, free_from = float(np.nanmax(away[: back[0]])), start + back[0] + 1
        if sigmas[start] < 0:
            natural = height <= ordinary / 3  # a lull between plumes
        else:
            seen = (
                height < 3 * abs(level) if np.isnan(witness[start]) else witness[start] >= max(2.5, sigmas[start] / 50)
            )
            natural = height <= ordinary or (seen and height <= largest)
        found[start : start + back[0]] = height > _SPIKE_SHARE * abs(level) and not natural
    return found


def counting_outages(per_minute: Floats, expected_vehicles: float) -> Bools:
    """The minutes in which a camera or counter saw too few vehicles to be believed.

    These are silences in which the quieter of the half hours on either side would have brought `expected_vehicles`,
    all silences of an hour, and dips of busy traffic to under a fifth that are over within the hour.
    """
    down = np.zeros(len(per_minute), bool)
    for start, end in _runs(per_minute == 0, _SHORTEST_OUTAGE_MINUTES):
        sides = (per_minute[max(start - 30, 0) : start], per_minute[end : end + 30])
        rate = np.fmin(*(mean_of_present(side) for side in sides))
        down[start:end] = end - start >= _CERTAIN_OUTAGE_MINUTES or rate * (end - start) >= expected_vehicles

    def trailing(values: Floats, minutes: int) -> Floats:
        return sliding_window_view(np.pad(values, (minutes - 1, 0)), minutes)

    counted, known = np.nan_to_num(per_minute), ~np.isnan(per_minute) + 0.0
    busy = trailing(trailing(counted, 20).mean(axis=1), 60).max(axis=1)
    recent = divide(trailing(counted, _DIP_MINUTES).sum(axis=1), trailing(known, _DIP_MINUTES).sum(axis=1))
    for start, end in _runs((busy >= _DIP_FROM_PER_MINUTE) & (recent < _DIP_SHARE * busy), 1):
        if end - start <= _LONGEST_DIP_MINUTES:
            down[max(start + 1 - _DIP_MINUTES, 0) : end] = True
    return down


def _runs(marked: Bools, shortest: int) -> Ints:
    """The start and end of each run of marks."""
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]
