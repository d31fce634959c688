"""Windows of 60 minutes in event time: clock hours for the record, or the last 60 minutes for the live view."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, mean_of_present
from analytics.flags import Flag, Flags, commonest_fault
from analytics.resampling import MINUTE_MS
from stream.grid.channel import Channel

MIN_VALID_MINUTES = 45  # 75 %, as in Directive 2008/50/EC
T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Windows:
    """`count` windows back to back, from minute `offset` of a grid that starts at `grid_start_ms`."""

    grid_start_ms: int
    offset: int
    count: int

    @property
    def end_ms(self) -> Floats:
        return (self.grid_start_ms + (self.offset + 60 * np.arange(1, self.count + 1)) * MINUTE_MS).astype(float)

    def cut(self, by_minute: NDArray[T]) -> NDArray[T]:
        """The minutes as one row of 60 for each window."""
        return by_minute[self.offset : self.offset + 60 * self.count].reshape(self.count, 60, *by_minute.shape[1:])

    def verdict(self, flag: Flags) -> Flags:
        """OK for a window with enough valid minutes, else the reason that cost it the most."""
        minutes = self.cut(flag)
        return np.where(
            (minutes == Flag.OK).sum(axis=1) >= MIN_VALID_MINUTES, np.uint8(Flag.OK), commonest_fault(minutes)
        )

    def silent(self, *channels: Channel) -> NDArray[np.bool_]:
        """The windows in which one of the channels received nothing at all."""
        absent = np.array([self.cut(each.flag) == Flag.LOW_CAPTURE for each in channels])
        return np.asarray(absent.all(axis=2).any(axis=0))

    def mean(self, by_minute: Floats, flag: Flags) -> Floats:
        """The mean over the minutes that `flag` lets stand."""
        return mean_of_present(self.cut(np.where(flag == Flag.OK, by_minute, np.nan)))
