"""The vehicles of a stretch of time, and what is assumed of them before looking at the air.

The assumptions are of relative size only. They decide how exhaust near the ends of an hour is shared out, not how
much there is.
"""

import numpy as np
from scipy.sparse import csc_array

from analytics.arrays import Floats

TRUCK_SCATTER, OTHER_LARGE_SCATTER = 30.0, 5.0  # between vehicles of a kind, in multiples of that between cars
MEAN_SQUARE_PER_VARIANCE = 5.0  # for emissions that scatter by half their mean
_MEAN_UNKNOWN_TO = np.array([100, 5 * TRUCK_SCATTER, 3 * OTHER_LARGE_SCATTER])  # of all, trucks, other large ones


class Fleet:
    """Each entry is `count` vehicles that pass the outlet at `minute`, give or take `timing` minutes.

    `truck` and `other_large` are the chances that they are heavy diesels, or else diesel or heavy.
    """

    def __init__(
        self, minute: Floats, count: Floats, truck: Floats, other_large: Floats, timing: float, minutes: int
    ) -> None:
        self.minute, self.count, self.timing = minute, count, timing
        self._starts = minutes + 1
        self._before = np.minimum(minute.astype(np.int64), minutes - 1)
        late, entries = minute - self._before, np.arange(0, 2 * len(minute) + 1, 2)
        shares, sides = (np.column_stack(each).ravel() for each in ([1 - late, late], [self._before, self._before + 1]))
        self._sharing = csc_array((shares, sides, entries), (self._starts, len(minute)))
        hidden_truck = truck * (1 - truck) * (MEAN_SQUARE_PER_VARIANCE - 1)
        self.variance: Floats = count * (
            1 + (truck + hidden_truck) * TRUCK_SCATTER**2 + other_large * OTHER_LARGE_SCATTER**2
        )
        self.means: Floats = (
            count[:, None] * np.column_stack([np.ones(len(count)), truck, other_large]) * _MEAN_UNKNOWN_TO
        )

        blur = MEAN_SQUARE_PER_VARIANCE * timing**2
        self._own = self._sum(0, self.variance * ((1 - late) ** 2 + blur)) + self._sum(
            1, self.variance * (late**2 + blur)
        )
        self._shared = self._sum(0, self.variance * (late * (1 - late) - blur))[:-1]

    def by_minute(self, amounts: Floats) -> Floats:
        """Each column of amounts, shared between the starts of the minutes on either side of its vehicles."""
        return np.asarray(self._sharing @ amounts)

    def covariance(self, trail: Floats) -> Floats:
        """Between the rows of a trail, from the differences between single vehicles."""
        weighted = trail * self._own
        weighted[:, 1:] += trail[:, :-1] * self._shared
        weighted[:, :-1] += trail[:, 1:] * self._shared
        return weighted @ trail.T

    def _sum(self, step: int, amounts: Floats) -> Floats:
        return np.bincount(self._before + step, amounts, self._starts).astype(float)
