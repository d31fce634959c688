"""Windows of minutes in event time: clock hours for the record, or the last 60 minutes for the live view."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Bools, Floats
from analytics.flags import Flag, Flags, verdicts
from analytics.native.loops import window_means
from analytics.resampling import MINUTE_MS
from stream.grid.channel import Channel

T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Windows:
    """`count` windows back to back, from minute `offset` of a grid that starts at `grid_start_ms`.

    Minutes are an array's last axis.
    """

    grid_start_ms: int
    offset: int
    count: int
    min_valid_minutes: int
    length: int = 60

    @property
    def end_ms(self) -> Floats:
        ends: Floats = self.offset + self.length * np.arange(1, self.count + 1, dtype=float)
        return self.grid_start_ms + ends * MINUTE_MS

    def cut(self, by_minute: NDArray[T]) -> NDArray[T]:
        """The minutes as one row for each window."""
        within = by_minute[..., self.offset : self.offset + self.length * self.count]
        return within.reshape(*by_minute.shape[:-1], self.count, self.length)

    def verdict(self, flag: Flags) -> Flags:
        """OK for a window with enough valid minutes, else the reason that cost it the most."""
        return verdicts(self.cut(flag), self.min_valid_minutes)

    def silent(self, flag: Flags) -> Bools:
        """The windows in which nothing at all was received."""
        return np.asarray((self.cut(flag) == Flag.LOW_CAPTURE.value).all(axis=-1))

    def mean(self, by_minute: Floats) -> Floats:
        """Of the minutes that are not NaN."""
        means = window_means(by_minute.reshape(-1, by_minute.shape[-1]), self.offset, self.length, self.count)
        return means.reshape(*by_minute.shape[:-1], self.count)

    def valid_mean(self, channel: Channel) -> Floats:
        """NaN for a window with too few valid minutes."""
        return np.where(self.verdict(channel.flag), np.nan, self.mean(channel.value))
