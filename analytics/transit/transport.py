"""Where the air at the outlet came from, and when each vehicle's exhaust arrives there.

Distances are in lengths of the segment and times in minutes. Air is labelled by how far the stream has moved,
which takes a varying speed out of the problem and makes every kernel here conserve mass exactly.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from analytics.arrays import Floats, Ints
from analytics.flags import Flags
from analytics.native.loops import clipped, dot, total

INLET, EVEN, SHAPES = 0, 1, 4
_STEPS, _STEPS_A_LENGTH = 1200, 200
_SHORTEST_TRAIL = 0.1  # where the air keeps pace with the traffic, a vehicle's trail shrinks to a puff
_AS_GOOD_AS_GONE = 1e-6


class Transport(NamedTuple):
    """One stretch of time. The outlet's minutes, the rows, are those from `first_row` on.

    `kernels` is by shape, row and minute, and is set only from the row's `earliest` minute up to its own.
    The shape INLET is the share of the row's air that passed the inlet in that minute. The others are what 1 mg/m from
    a vehicle that passed the outlet at the minute's start adds to area × concentration. The first, EVEN, is an even
    trail. The last two move mass along it and add none: a slope makes vehicles emit more at one end.
    """

    first_row: int
    flux: Floats
    earliest: Ints
    kernels: Floats


def dispersion_number(dispersion_m: float, velocity_m_s: Floats, length_m: float) -> Floats:
    """D / (v · L), given D / v in slow air.

    Stirring by traffic does not grow with the air's speed, so above 1 m/s only the 30 % taken to come from shear stays.
    """
    return np.minimum(dispersion_m * (0.3 + 0.7 / np.fmax(velocity_m_s, 1)) / length_m, 0.2)


def flushing_tables(dispersion: Floats) -> tuple[Floats, Ints]:
    """Those that `transport_of` takes, and the place among them of each dispersion number, to two digits."""
    places: dict[str, int] = {}
    place = np.array([places.setdefault(f"{each:.2g}", len(places)) for each in dispersion.tolist()])
    return np.array([_flushed(float(each)) for each in places]), place


@lru_cache(maxsize=512)
def _flushed(dispersion: float) -> Floats:
    """The share of the segment's air that has left once the stream has moved by d, in steps of d.

    With advection and dispersion, the move that takes a molecule across is inverse Gaussian, of mean 1 and
    variance 2 · dispersion. The share is the integral of its survival function; below d = 0 it continues as d.
    """
    moved = np.arange(1, _STEPS + 1) / _STEPS_A_LENGTH
    width = np.sqrt(2 * dispersion * moved)
    inside = np.append(1, ndtr((1 - moved) / width) - np.exp(1 / dispersion + log_ndtr(-(moved + 1) / width)))
    share = np.cumsum(inside[1:] + inside[:-1])
    share = np.where(share > share[-1] * (1 - _AS_GOOD_AS_GONE), 1, share / share[-1])
    return np.concatenate([[-1 / _STEPS_A_LENGTH, 0], share, [1]])


def _left(moved: float, table: Floats) -> float:
    steps = moved * _STEPS_A_LENGTH + 1
    place = np.uint32(np.int32(min(max(steps, 0.0), _STEPS + 1.0)))
    return float(table[place] + (steps - place) * (table[place + 1] - table[place]))


def transport_of(advance: Floats, first_row: int, table: Floats, crossing: float) -> Transport:
    """`advance` is how far the air moves in each minute, above zero. `crossing` is the minutes that a vehicle takes."""
    starts, rows = len(advance) + 1, len(advance) - first_row
    moved, lead, missed, stretch = np.zeros(starts), np.empty(starts), np.empty(starts), np.empty(starts)
    for minute in range(1, starts):
        moved[minute] = moved[minute - 1] + advance[minute - 1]
    # A vehicle that passes the outlet at the start of a minute has left exhaust in all the air behind it, back
    # to the air that was at the inlet when it passed there.
    for minute in range(starts):
        entered = max(minute - crossing, 0.0)
        whole = min(int(entered), starts - 2)
        lead[minute] = min(moved[minute] - moved[whole] - (entered - whole) * advance[whole], 1 - _SHORTEST_TRAIL)
        missed[minute] = _left(lead[minute], table)
        stretch[minute] = 1 / (1 - missed[minute])

    steps = len(table) - 1
    while table[steps - 1] == 1:
        steps -= 1
    reach, first = steps / _STEPS_A_LENGTH, 0
    earliest, kernels = np.empty(rows, np.int64), np.empty((SHAPES, rows, starts))
    before, now = np.zeros((2, starts)), np.zeros((2, starts))  # by minute: the air that has left, the trail's share
    for row in range(-1, rows):
        own = first_row + row
        while moved[own] - moved[first + 1] >= reach:
            first += 1
        end, at = min(own + 3, starts), moved[own + 1]
        _flush(at, moved[first:end], lead[first:], missed[first:], stretch[first:], table, now[:, first:])
        if row >= 0:
            earliest[row] = first
            _differences(before, now, 1 / advance[own], kernels, row, first, own + 1)
        before, now = now, before
    return Transport(first_row, advance[first_row:], earliest, kernels)


def _flush(at: float, moved: Floats, lead: Floats, missed: Floats, stretch: Floats, table: Floats, now: Floats) -> None:
    for minute in range(len(moved)):
        since = at - moved[minute]
        now[0, minute] = _left(since, table)
        now[1, minute] = clipped((_left(since + lead[minute], table) - missed[minute]) * stretch[minute], 0.0, 1.0)


def _differences(before: Floats, now: Floats, per_flux: float, kernels: Floats, row: int, first: int, end: int) -> None:
    had_left, has_left, inlet = before[0, first:], now[0, first:], kernels[INLET, row, first:end]
    for at in range(len(inlet)):
        inlet[at] = (has_left[at + 1] - had_left[at + 1] - (has_left[at] - had_left[at])) * per_flux
    had, has, even = before[1, first:], now[1, first:], kernels[EVEN, row, first:end]
    tilted, skewed = kernels[EVEN + 1, row, first:end], kernels[EVEN + 2, row, first:end]
    for at in range(len(even)):
        old, new = had[at], has[at]
        even[at], tilted[at] = (new - old) * per_flux, (new * (1 - new) - old * (1 - old)) * per_flux
        skewed[at] = (new * (1 - new) * (1 - 2 * new) - old * (1 - old) * (1 - 2 * old)) * per_flux


def applied(transport: Transport, shape: int, row: int, by_minute: Floats) -> float:
    first, end = transport.earliest[row], transport.first_row + row + 1
    return dot(transport.kernels[shape, row, first:end], by_minute[first:end])


def traced(transport: Transport, row: int) -> float:
    """The share of the row's air that passed the inlet within the stretch."""
    return total(transport.kernels[INLET, row, transport.earliest[row] : transport.first_row + row + 1])


def on_path(transport: Transport, row: int, faults: Flags) -> float:
    """The largest share of the row's air that was in the segment during a minute with a fault."""
    inside = 1.0
    for minute in range(transport.first_row + row, -1, -1):
        if faults[minute]:
            return inside
        if minute >= transport.earliest[row]:
            inside -= transport.kernels[INLET, row, minute]
    return 0.0
