"""Tests that tell an instrument's faults from what the air and the traffic really did."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Bools, Floats, Ints, divide, mean_of_present
from analytics.resampling import HOUR_MS, MINUTE_MS

ALWAYS_STUCK_MINUTES = 120
_NEIGHBOURS, _NEIGHBOURS_WITHIN_MS = 10, 30 * MINUTE_MS
_SPIKE_SHARE_OF_LEVEL = 0.25
_SHORTEST_OUTAGE_MINUTES, _CERTAIN_OUTAGE_MINUTES = 3, 60
_DIP_SHARE, _DIP_FROM_PER_MINUTE, _DIP_MINUTES, _LONGEST_DIP_MINUTES = 0.2, 8.0, 5, 50


def stuck(time_ms: Ints, value: Floats, minutes: float, may_be_steady: Bools) -> Bools:
    """The readings in runs of one value that no working instrument would give.

    That is a run of `minutes` and 10 readings next to readings that change nearly every time; a coarse instrument,
    which repeats itself anyway, passes. Or it is any run of two hours and 5 readings, unless it `may_be_steady`.
    """
    changes = np.diff(value, prepend=np.nan) != 0
    first = np.flatnonzero(changes | (np.diff(time_ms, prepend=0) > HOUR_MS + MINUTE_MS))
    readings = np.diff(first, append=len(value))
    last = first + readings - 1
    lasted = (time_ms[last] - time_ms[first]) / MINUTE_MS
    endless = (lasted >= ALWAYS_STUCK_MINUTES) & (readings >= 5)
    found = endless & ~may_be_steady[first]
    for run in np.flatnonzero((lasted >= minutes - 1) & (readings >= _NEIGHBOURS) & ~found):
        # A long run's far end may lie outside the data at hand, so it must not decide for the near one.
        for edge, side in ((first[run], -1), (last[run] + 1, 1)):
            beside = np.arange(edge, edge + side * _NEIGHBOURS, side)
            beside = beside[(beside > 0) & (beside < len(value))]
            beside = beside[abs(time_ms[beside] - time_ms[min(edge, last[run])]) <= _NEIGHBOURS_WITHIN_MS]
            found[run] |= not endless[run] and changes[beside].sum() >= 0.7 * _NEIGHBOURS
    return np.repeat(found, readings)


def excursions(by_minute: Floats, smallest: float) -> tuple[Floats, Floats]:
    """How far each minute stands out from the two before and the two after it: as a value, and in standard deviations.

    A step, which is what a vehicle leaves in slow air, does not stand out. The standard deviation is that of the
    minute-to-minute noise in the hour before, and at least `smallest`. The minutes must fill whole hours.
    """
    near = sliding_window_view(np.pad(by_minute, 2, constant_values=np.nan), len(by_minute))
    above = by_minute - np.maximum(np.fmin(near[0], near[1]), np.fmin(near[3], near[4]))
    below = by_minute - np.minimum(np.fmax(near[0], near[1]), np.fmax(near[3], near[4]))
    height = np.where(above > 0, above, np.where(below < 0, below, 0))
    steps = np.sort(abs(by_minute - near[1]).reshape(-1, 60), axis=1)
    median = steps[np.arange(len(steps)), (~np.isnan(steps)).sum(axis=1) // 2]
    before = np.append(np.nan, median[:-1])
    noise = 1.05 * np.where(np.isnan(before), median, before)  # a median step of white noise is 0.95 of its deviation
    return height, height / np.fmax(np.repeat(noise, 60), smallest)


def spikes(level: Floats, height: Floats, sigmas: Floats, witness: Floats, limit: float) -> Bools:
    """The excursions beyond `limit` deviations that are no plume. A plume goes up, and other analysers see it too.

    `witness` is their largest excursion in deviations. Where there is none, a spike must quadruple the `level`.
    """
    plume = np.where(np.isnan(witness), height < 3 * level, witness >= np.maximum(2.5, abs(sigmas) / 50))
    return (abs(sigmas) > limit) & (abs(height) > _SPIKE_SHARE_OF_LEVEL * level) & ((height < 0) | ~plume)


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
