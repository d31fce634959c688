"""A value for each minute, or the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, Flags, first_flag, flag_where

NOT_STATED = np.zeros(())
_ABSENT = np.uint8(Flag.LOW_CAPTURE)


@dataclass(frozen=True)
class Channel:
    value: Floats  # NaN wherever `flag` is not OK
    flag: Flags
    stated: Floats  # half the 95 % interval that the site file states for the instruments' calibration

    @classmethod
    def of(cls, value: Floats) -> "Channel":
        return cls(value, flag_where(np.isnan(value), Flag.LOW_CAPTURE), NOT_STATED)

    def dropping(self, flag: Flags) -> "Channel":
        """Without the minutes that `flag` marks; a minute keeps the first reason that it was given."""
        if not np.count_nonzero(flag):
            return self
        return Channel(np.where(flag, np.nan, self.value), first_flag(self.flag, flag), self.stated)

    def absent_as(self, flag: Flag) -> "Channel":
        return Channel(self.value, np.where(self.flag == _ABSENT, np.uint8(flag), self.flag), self.stated)

    def otherwise(self, other: "Channel") -> "Channel":
        """This channel, with `other` standing in for the minutes at which nothing was received."""
        absent = self.flag == _ABSENT
        if np.count_nonzero(absent) in (0, len(absent)):
            return other if absent[0] else self
        stated = np.where(absent, other.stated, self.stated) if self._states(other) else NOT_STATED
        return Channel(np.where(absent, other.value, self.value), np.where(absent, other.flag, self.flag), stated)

    def __add__(self, other: "Channel") -> "Channel":
        return self._with(other, self.value + other.value)

    def __sub__(self, other: "Channel") -> "Channel":
        return self._with(other, self.value - other.value)

    def __mul__(self, factor: Floats | float) -> "Channel":
        return Channel(self.value * factor, self.flag, self.stated * np.abs(factor) if self.stated.ndim else NOT_STATED)

    def _with(self, other: "Channel", value: Floats) -> "Channel":
        stated = np.hypot(self.stated, other.stated) if self._states(other) else NOT_STATED
        return Channel(value, first_flag(self.flag, other.flag), stated)

    def _states(self, other: "Channel") -> bool:
        return bool(self.stated.ndim or other.stated.ndim)
