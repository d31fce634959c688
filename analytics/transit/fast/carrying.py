"""Step 1: the inlet's air, carried to the outlet."""

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, Flags
from analytics.native.compiled import compiled
from analytics.native.loops import known_or, total
from analytics.transit.constants import LONGEST_HISTORY_MINUTES, Tuning
from analytics.transit.fast.tables import Tables, flushed_by, tables_for
from analytics.transit.records import Carried, Stream

_FLAGS = len(Flag)


def carry(inlet: Floats, inlet_flag: Flags, stream: Stream, first: int, end: int, tuning: Tuning) -> Carried:
    carried = Carried(np.full(inlet.shape, np.nan), np.full(inlet.shape, Flag.LOW_CAPTURE, np.uint8))
    _carry(
        inlet, inlet_flag, stream, tables_for(stream.dispersion[first:end]), first, tuning.least_known_share, carried
    )
    return carried


@compiled
def _carry(
    inlet: Floats, inlet_flag: Flags, stream: Stream, tables: Tables, first: int, least: float, carried: Carried
) -> None:
    weights, by_flag = np.empty(LONGEST_HISTORY_MINUTES + 1), np.empty(_FLAGS)
    for minute in range(first, first + len(tables.place)):
        table, oldest, sound_from = tables.place[minute - first], minute, 0
        while oldest > max(minute - LONGEST_HISTORY_MINUTES, 0):
            if stream.moved[minute] - stream.moved[oldest] >= tables.reach[table]:
                break
            oldest -= 1
        weight = weights[: minute + 1 - oldest]
        for at in range(len(weight)):
            weight[at] = 0
            sound_from = at + 1 if stream.fault[oldest + at] else sound_from
        per_flux = 1 / (stream.moved[minute + 1] - stream.moved[minute])
        add_inlet_weights(
            stream.moved[oldest:],
            stream.moved[minute],
            stream.moved[minute + 1],
            tables.flushed[table],
            per_flux,
            weight,
        )

        for quantity in range(len(inlet)):
            levels, known, level = inlet[quantity, oldest:], 0.0, 0.0
            for at in range(sound_from, len(weight)):
                known += 0.0 if np.isnan(levels[at]) else weight[at]
                level += weight[at] * known_or(levels[at], 0.0)
            if known >= least:
                carried.level[quantity, minute], carried.flag[quantity, minute] = level / known, 0
            elif total(weight) < least:
                carried.flag[quantity, minute] = Flag.STILL_AIR.value
            else:
                fault = stream.fault[oldest + max(sound_from - 1, 0)]
                flags = inlet_flag[quantity, oldest:]
                carried.flag[quantity, minute] = _heaviest_flag(weight, flags, fault, sound_from, by_flag)


def add_inlet_weights(entered: Floats, since: float, until: float, table: Floats, factor: float, sums: Floats) -> None:
    """Adds the outlet's air between two moves of the stream, by the minute in which it passed the inlet."""
    earlier = flushed_by(until - entered[0], table) - flushed_by(since - entered[0], table)
    for at in range(len(sums)):
        later = flushed_by(until - entered[at + 1], table) - flushed_by(since - entered[at + 1], table)
        sums[at] += factor * (later - earlier)
        earlier = later


def _heaviest_flag(weight: Floats, flags: Flags, fault: int, sound_from: int, by_flag: Floats) -> int:
    for code in range(len(by_flag)):
        by_flag[code] = 0
    for at in range(len(weight)):
        by_flag[fault if at < sound_from else flags[at]] += weight[at]
    heaviest = 1
    for code in range(2, len(by_flag)):
        heaviest = code if by_flag[code] > by_flag[heaviest] else heaviest
    return heaviest
