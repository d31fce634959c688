"""The mass balance of one segment, hour by hour: which minutes and hours are valid, and the two steps in turn."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, or_else, running_mean
from analytics.flags import Flag, Flags, first_flag, flag_where, verdicts
from analytics.hourly.segment import Flow, Levels
from analytics.resampling import MINUTE_MS
from analytics.transit import fast
from analytics.transit.constants import (
    LONGEST_HISTORY_LENGTHS,
    LONGEST_HISTORY_MINUTES,
    LONGEST_READING_MINUTES,
    LONGEST_WAIT_MINUTES,
    TUNING,
    Tuning,
)
from analytics.transit.journeys import share_before
from analytics.transit.records import Carried, Columns, Fleet, Solution, Spans, Stream, Vehicles
from analytics.transit.transport import stream_of

_TIE = 1e-9  # rounded air speeds often add up to just a length, and the last bit must not decide


class Steps(Protocol):
    """The module `reference`, or `fast`."""

    @property
    def carry(self) -> Callable[[Floats, Flags, Stream, int, int, Tuning], Carried]: ...

    @property
    def solve(self) -> Callable[[Floats, Columns, Spans, Stream, Vehicles, Fleet, Tuning], Solution]: ...


class Segment(NamedTuple):
    """A segment's measurements by the minute, and its settings."""

    levels: Levels
    flow: Flow
    vehicles: Vehicles
    length_m: float
    area_m2: float
    dispersion_m: float
    min_valid_minutes: int
    smoothing: Floats  # by station, quantity and minute: the minutes of the running mean that each reading is


class Balances(NamedTuple):
    solution: Solution
    flag: Flags  # by column and hour, as is the next
    minutes: Floats  # the valid ones
    vehicles: Floats  # by hour, as are the next two: the vehicle-kilometres within the segment, over its length
    dispersion: Floats
    final_minute: Ints  # nothing after it enters the hour


def balances(
    segment: Segment, columns: Columns, fleet: Fleet, start: Ints, tuning: Tuning = TUNING, steps: Steps = fast
) -> Balances:
    """The balances of the hours that begin at the minutes `start`, which are 60 apart."""
    levels, flow = segment.levels, segment.flow
    stream = stream_of(flow, segment.length_m, segment.dispersion_m, tuning)
    first_air, end_air, first_vehicle, end_vehicle = _bounds(stream.moved, segment.vehicles, start, tuning)
    inlet, outlet = _equally_smooth(levels, segment.smoothing)
    carried = steps.carry(inlet, levels.inlet_flag, stream, int(first_air[0]), int(end_air.max()), tuning)
    lost = first_flag(levels.outlet_flag, flow.not_forward, carried.flag)
    excess = np.where(lost, np.nan, (outlet - carried.level) * levels.ugm3_per_unit * segment.area_m2)

    def by_hour(by_minute: NDArray[Any]) -> NDArray[Any]:
        return by_minute[..., start[0] : start[-1] + 60].reshape(-1, len(start), 60)

    vehicles, invalid = _vehicles_by_hour(segment.vehicles, start), by_hour(first_flag(lost, flow.vehicles_flag))
    reading_minutes = or_else(by_hour(levels.reading_ms), 0).max(axis=-1) / MINUTE_MS
    too_coarse = reading_minutes > LONGEST_READING_MINUTES + 0.5
    flag = first_flag(
        flag_where(too_coarse, Flag.TOO_COARSE),
        verdicts(invalid.reshape(-1, 60), segment.min_valid_minutes).reshape(too_coarse.shape),
        flag_where(vehicles <= 0, Flag.NO_TRAFFIC),
    )
    minutes, under = (invalid == 0).sum(axis=-1, dtype=float), np.where(columns.under < 0, columns.over, columns.under)
    flag, minutes = first_flag(flag[columns.over], flag[under]), np.minimum(minutes[columns.over], minutes[under])

    # A parcel is no shorter than the readings.
    coarse = ((reading_minutes > tuning.parcel_minutes + 0.5) & ~too_coarse).any(axis=0)
    parcel_minutes = np.where(coarse, LONGEST_READING_MINUTES, tuning.parcel_minutes)
    widest = segment.smoothing.max(axis=0)[:, start + 30]
    smoothing = np.maximum(widest[columns.over], widest[under])
    spans = Spans(start, first_air, end_air, first_vehicle, end_vehicle, parcel_minutes, flag == Flag.OK, smoothing)
    solution = steps.solve(excess, columns, spans, stream, segment.vehicles, fleet, tuning)
    flag = first_flag(flag, flag_where(np.isnan(solution.mass), Flag.LOW_CAPTURE))
    return Balances(solution, flag, minutes, vehicles, stream.dispersion[start + 59], end_vehicle)


def _equally_smooth(levels: Levels, smoothing: Floats) -> Floats:
    """The inlet's and the outlet's levels, with the sharper of the two smoothed as much as the other."""
    both = np.array([levels.inlet, levels.outlet])
    if (smoothing[0] != smoothing[1]).any():
        lacking = np.sqrt(smoothing.max(axis=0) ** 2 - smoothing**2)  # variances add
        for width in np.unique(lacking[lacking > 1]).tolist():
            both = np.where(lacking == width, running_mean(both, width), both)
    return both


def _bounds(moved: Floats, vehicles: Vehicles, start: Ints, tuning: Tuning) -> tuple[Ints, Ints, Ints, Ints]:
    """The four bounds of `Spans`."""
    first_air = start - tuning.minutes_before
    end_air = np.minimum(moved.searchsorted(moved[start + 60] + 1 - _TIE), start + 60 + LONGEST_WAIT_MINUTES)
    forgotten = moved.searchsorted(moved[first_air] - LONGEST_HISTORY_LENGTHS - _TIE) - 2
    last_out = np.arange(len(moved), dtype=float)  # of the vehicles that entered in each minute
    np.maximum.at(last_out, vehicles.at_inlet.clip(0, len(moved) - 1).astype(np.int64), vehicles.at_outlet)
    end_vehicle = np.maximum.accumulate(last_out)[end_air - 1].astype(np.int64) + 1
    return first_air, end_air, np.maximum(forgotten, first_air - LONGEST_HISTORY_MINUTES), end_vehicle


def _vehicles_by_hour(vehicles: Vehicles, start: Ints) -> Floats:
    """A vehicle that is in the segment on the stroke of an hour counts in both hours, by its way in each."""
    hour = np.floor((np.minimum(vehicles.at_inlet, vehicles.at_outlet) - start[0]) / 60)
    early = vehicles.weight * share_before(start[0] + 60 * (hour + 1), vehicles.at_inlet, vehicles.at_outlet)
    place = hour.clip(-2, len(start)).astype(np.int64) + 2
    own, following = (np.bincount(place, each, len(start) + 3) for each in (early, vehicles.weight - early))
    return np.asarray(own[2:-1] + following[1:-2], float)
