"""What a method returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, divide
from analytics.flags import Flag, Flags, first_flag, flag_where
from stream.grid.air import APPARENT_NO2

FACTOR_UNIT, PER_FUEL = "mg/km", "_per_fuel"
_SMALLEST_DIVISOR_PPB = {"nox": 5.0, "co": 50.0, "co2": 5000.0, "fuel": 5000.0}


class Key(NamedTuple):
    segment: str
    quantity: str
    method: str

    @property
    def unit(self) -> str:
        return (
            "ppb/ppb"
            if self.quantity.startswith("f_no2")
            else "g/kg"
            if self.quantity.endswith(PER_FUEL)
            else FACTOR_UNIT
        )


class Ratio(NamedTuple):
    """A result that is `scale` times one quantity's mass over another's."""

    over: str
    under: str
    scale: float


def ratios_of(pollutants: list[str]) -> dict[str, Ratio]:
    """The NO2 fractions, and the factors per kg of fuel. NOx weighs as NO2, so a fraction by mass is one by volume."""
    ratios = {}
    if "no2" in pollutants and "nox" in pollutants:
        ratios = {"f_no2": Ratio("no2", "nox", 1), "f_no2_apparent": Ratio(APPARENT_NO2, "nox", 1)}
    burnt = [each for each in pollutants if each not in ("fuel", "co2", "nox_mass_sum")] if "fuel" in pollutants else []
    return ratios | {each + PER_FUEL: Ratio(each, "fuel", 1000) for each in burnt}


def too_small_to_divide_by(quantity: str, rise: Floats, level: Floats) -> Bools:
    """For an increment and the downstream level, in the grid's unit."""
    return (rise <= _SMALLEST_DIVISOR_PPB.get(quantity, 0)) | (rise <= 0.02 * level)


@dataclass(frozen=True)
class Outcome:
    """One result for each window."""

    value: Floats
    flag: Flags
    random: Floats  # half the 95 % interval from errors that average out over a campaign
    systematic: Floats  # and from those that do not
    minutes: Floats  # the valid ones
    final_ms: Floats
    terms: Floats  # the window's row for the campaign's estimator, NaN if it has none

    @property
    def half_width(self) -> Floats:
        return np.hypot(self.random, self.systematic)

    @classmethod
    def ratio(
        cls,
        terms: tuple[Floats, Floats],
        errors: tuple[Floats, Floats],
        flag: Flags,
        minutes: Floats,
        final_ms: Floats,
        too_small: Bools | None = None,
    ) -> "Outcome":
        """`terms` are the numerator and the denominator; `errors` the numerator's random and systematic half-widths.

        Where the denominator is `too_small` the window has no value, but counts in the campaign's sums all the same.
        Leaving those windows out would keep only the noise that made increments larger.
        """
        numerator, denominator = terms
        summed = np.where((flag == Flag.OK)[:, None], np.column_stack([denominator, numerator]), np.nan)
        if too_small is not None:
            flag = first_flag(flag, flag_where(too_small, Flag.SMALL_INCREMENT))
        value, random, systematic = (
            np.where(flag == Flag.OK, divide(each, denominator), np.nan) for each in (numerator, *errors)
        )
        return cls(value, flag, random, systematic, minutes, final_ms, summed)
