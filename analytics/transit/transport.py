"""Where the air at the outlet came from, and when each vehicle's exhaust arrives there.

Distances are in lengths of the segment and times in minutes. Air is labelled by how far the stream has moved,
which takes a varying speed out of the problem and makes every kernel here conserve mass exactly.
"""

from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from analytics.arrays import Floats

_STEPS, _STEPS_A_LENGTH = 1200, 200
_SHORTEST_TRAIL = 0.1  # where the air keeps pace with the traffic, a vehicle's trail shrinks to a puff


def dispersion_number(dispersion_m: float, velocity_ms: Floats, length_m: float) -> Floats:
    """D / (v · L), given D / v in slow air.

    Stirring by traffic does not grow with the air's speed, so above 1 m/s only the 30 % taken to come from shear stays.
    """
    return np.minimum(dispersion_m * (0.3 + 0.7 / np.fmax(velocity_ms, 1)) / length_m, 0.2)


@lru_cache(maxsize=512)
def _flushed(dispersion: float) -> tuple[Floats, Floats]:
    """The share of the segment's air that has left once the stream has moved by d, in steps of d, and its rise in each.

    With advection and dispersion, the move that takes a molecule across is inverse Gaussian, of mean 1 and
    variance 2 · dispersion. The share is the integral of its survival function; below d = 0 it continues as d.
    """
    moved = np.arange(1, _STEPS + 1) / _STEPS_A_LENGTH
    width = np.sqrt(2 * dispersion * moved)
    inside = np.append(1, ndtr((1 - moved) / width) - np.exp(1 / dispersion + log_ndtr(-(moved + 1) / width)))
    share = np.cumsum(inside[1:] + inside[:-1])
    table = np.concatenate([[-1 / _STEPS_A_LENGTH, 0], share / share[-1]])
    return table, np.diff(table, append=1)


def _left(moved: Floats, table: tuple[Floats, Floats]) -> Floats:
    """`np.interp` in that table, without its search."""
    steps = moved * _STEPS_A_LENGTH + 1
    place = steps.clip(0, _STEPS + 1).astype(np.intp)
    return np.asarray(table[0].take(place) + (steps - place) * table[1].take(place))


class Transport:
    """One stretch of time. The outlet's minutes, the rows, are those from `first_row` on.

    `advance` is how far the air moves in each minute, above zero. `dispersion` is D / (v · L).
    `crossing` is the minutes that a vehicle takes.
    """

    def __init__(self, advance: Floats, first_row: int, dispersion: float, crossing: float) -> None:
        table = _flushed(float(f"{dispersion:.2g}"))
        moved = np.append(0, np.cumsum(advance))
        self.first_row = first_row
        self.flux: Floats = advance[first_row:]
        since = moved[first_row:, None] - moved

        # (row, minute): the share of the row's air that passed the inlet in that minute.
        self.inlet: Floats = np.diff(np.diff(_left(since, table), axis=0), axis=1) / self.flux[:, None]

        # A vehicle that passes the outlet at the start of a minute has left exhaust in all the air behind it, back
        # to the air that was at the inlet when it passed there.
        starts = np.arange(len(moved))
        lead = np.minimum(moved - np.interp(starts - crossing, starts, moved), 1 - _SHORTEST_TRAIL)
        missed = _left(lead, table)
        arrived = ((_left(since + lead, table) - missed) / (1 - missed)).clip(0, 1)
        tilted = arrived * (1 - arrived)

        # (shape, row, minute): what 1 mg/m from that vehicle adds to area × concentration. The first shape is an
        # even trail. The other two move mass along it and add none: a slope makes vehicles emit more at one end.
        shapes = np.array([arrived, tilted, tilted * (1 - 2 * arrived)])
        self.trails: Floats = np.diff(shapes, axis=1) / self.flux[:, None]

    def on_path(self, minutes: Floats) -> Floats:
        """For each row, the largest share of its air that was in the segment during a minute marked 1."""
        rows, count = self.inlet.shape
        entered = np.cumsum(self.inlet, axis=1) + 1 - self.inlet.sum(axis=1, keepdims=True)
        inside = np.where(np.arange(count) <= self.first_row + np.arange(rows)[:, None], entered, 0)
        largest: Floats = (inside * minutes).max(axis=1)
        return largest
