"""A value for each minute, or the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, Flags, first_flag, flag_where


@dataclass(frozen=True)
class Channel:
    value: Floats  # NaN wherever `flag` is not OK
    flag: Flags

    @classmethod
    def of(cls, value: Floats, absent: Flag = Flag.LOW_CAPTURE) -> "Channel":
        return cls(value, flag_where(np.isnan(value), absent))

    def dropping(self, flag: Flags) -> "Channel":
        """Without the minutes that `flag` marks; a minute keeps the first reason that it was given."""
        return Channel(np.where(flag == Flag.OK, self.value, np.nan), first_flag(self.flag, flag))

    def absent_as(self, flag: Flag) -> "Channel":
        return Channel(self.value, np.where(self.flag == Flag.LOW_CAPTURE, np.uint8(flag), self.flag))

    def otherwise(self, other: "Channel") -> "Channel":
        """This channel, with `other` standing in for the minutes at which nothing was received."""
        absent = self.flag == Flag.LOW_CAPTURE
        return Channel(np.where(absent, other.value, self.value), np.where(absent, other.flag, self.flag))

    def __add__(self, other: "Channel") -> "Channel":
        return Channel(self.value + other.value, first_flag(self.flag, other.flag))

    def __sub__(self, other: "Channel") -> "Channel":
        return self + other * -1

    def __mul__(self, factor: Floats | float) -> "Channel":
        return Channel(self.value * factor, self.flag)
