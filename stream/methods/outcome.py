"""What a method returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, divide
from analytics.flags import Flag, Flags, first_flag, flag_where

FRACTIONS = ("f_no2", "f_no2_apparent")


class Key(NamedTuple):
    segment: str
    quantity: str
    method: str

    @property
    def unit(self) -> str:
        return "ppb/ppb" if self.quantity in FRACTIONS else "mg/km"


@dataclass(frozen=True)
class Outcome:
    """One result for each window. `terms` are the window's row for the campaign's estimator, NaN if it has none."""

    value: Floats
    flag: Flags
    terms: Floats

    @classmethod
    def ratio(cls, numerator: Floats, denominator: Floats, flag: Flags, too_small: Bools | None = None) -> "Outcome":
        """Where the denominator is `too_small` the window has no value, but counts in the campaign's sums all the same.

        Leaving those windows out would keep only the noise that made increments larger.
        """
        terms = np.where((flag == Flag.OK)[:, None], np.column_stack([denominator, numerator]), np.nan)
        if too_small is not None:
            flag = first_flag(flag, flag_where(too_small, Flag.SMALL_INCREMENT))
        return cls(np.where(flag == Flag.OK, divide(numerator, denominator), np.nan), flag, terms)
