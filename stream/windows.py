"""Windows of 60 minutes in event time: clock hours for the record, or the last 60 minutes for the live view."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, mean_of_present
from analytics.flags import Flag, Flags, commonest_fault
from analytics.resampling import MINUTE_MS
from stream.grid.channel import Channel

T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Windows:
    """`count` windows back to back, from minute `offset` of a grid that starts at `grid_start_ms`."""

    grid_start_ms: int
    offset: int
    count: int
    min_valid_minutes: int

    @property
    def end_ms(self) -> Floats:
        return (self.grid_start_ms + (self.offset + 60 * np.arange(1, self.count + 1)) * MINUTE_MS).astype(float)

    def cut(self, by_minute: NDArray[T]) -> NDArray[T]:
        """The minutes as one row of 60 for each window."""
        return by_minute[self.offset : self.offset + 60 * self.count].reshape(self.count, 60, *by_minute.shape[1:])

    def verdict(self, flag: Flags) -> Flags:
        """OK for a window with enough valid minutes, else the reason that cost it the most."""
        enough = self.valid_minutes(flag) >= self.min_valid_minutes
        return np.where(enough, np.uint8(Flag.OK), commonest_fault(self.cut(flag)))

    def valid_minutes(self, flag: Flags) -> Floats:
        return np.asarray((self.cut(flag) == Flag.OK).sum(axis=1), float)

    def silent(self, *channels: Channel) -> NDArray[np.bool_]:
        """The windows in which one of the channels received nothing at all."""
        absent = np.array([self.cut(each.flag) == Flag.LOW_CAPTURE for each in channels])
        return np.asarray(absent.all(axis=2).any(axis=0))

    def valid(self, by_minute: Floats, flag: Flags) -> Floats:
        """As `cut`, with NaN for the minutes that `flag` marks."""
        return self.cut(np.where(flag == Flag.OK, by_minute, np.nan))

    def mean(self, by_minute: Floats, flag: Flags) -> Floats:
        return mean_of_present(self.valid(by_minute, flag))
