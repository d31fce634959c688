"""A value for each minute, or the reason why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, Flags, first_flag, flag_where


@dataclass(frozen=True)
class Channel:
    value: Floats  # NaN wherever `flag` is not OK
    flag: Flags
    stated: Floats  # half the 95 % interval that the site file states for the instruments' calibration

    @classmethod
    def of(cls, value: Floats) -> "Channel":
        return cls(value, flag_where(np.isnan(value), Flag.LOW_CAPTURE), np.zeros(len(value)))

    def dropping(self, flag: Flags) -> "Channel":
        """Without the minutes that `flag` marks; a minute keeps the first reason that it was given."""
        return Channel(np.where(flag == Flag.OK, self.value, np.nan), first_flag(self.flag, flag), self.stated)

    def absent_as(self, flag: Flag) -> "Channel":
        return replace(self, flag=np.where(self.flag == Flag.LOW_CAPTURE, np.uint8(flag), self.flag))

    def otherwise(self, other: "Channel") -> "Channel":
        """This channel, with `other` standing in for the minutes at which nothing was received."""
        absent = self.flag == Flag.LOW_CAPTURE
        return Channel(
            np.where(absent, other.value, self.value),
            np.where(absent, other.flag, self.flag),
            np.where(absent, other.stated, self.stated),
        )

    def __add__(self, other: "Channel") -> "Channel":
        return Channel(self.value + other.value, first_flag(self.flag, other.flag), np.hypot(self.stated, other.stated))

    def __sub__(self, other: "Channel") -> "Channel":
        return self + other * -1

    def __mul__(self, factor: Floats | float) -> "Channel":
        return Channel(self.value * factor, self.flag, self.stated * np.abs(factor))
