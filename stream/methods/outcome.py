"""What a method returns."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats
from analytics.flags import Flag, Flags, first_flag, flag_where
from ingest.quantities import APPARENT_NO2, quantity_named
from ingest.quantities import PER_FUEL as PER_FUEL


class Key(NamedTuple):
    segment: str
    quantity: str
    method: str

    @property
    def unit(self) -> str:
        return quantity_named(self.quantity).unit

    @property
    def is_factor(self) -> bool:
        """Whether the result is per vehicle and km, and so depends on the air flow and the count."""
        return quantity_named(self.quantity).kind == "factor"


class Ratio(NamedTuple):
    """A result that is `scale` times one quantity's amount over another's, or else over the vehicles."""

    over: str
    under: str = ""
    scale: float = 1.0


def ratios_of(pollutants: list[str]) -> dict[str, Ratio]:
    """The NO2 fractions, and the factors per kg of fuel. NOx weighs as NO2, so a fraction by mass is one by volume."""
    ratios = {}
    if "no2" in pollutants and "nox" in pollutants:
        ratios = {"f_no2": Ratio("no2", "nox", 1), "f_no2_apparent": Ratio(APPARENT_NO2, "nox", 1)}
    for name in pollutants if "fuel" in pollutants else ():
        if (quantity := quantity_named(name)).has_per_fuel:
            ratios[name + PER_FUEL] = Ratio(name, "fuel", quantity.measure.per_fuel_scale)
    return ratios


def too_small_to_divide_by(quantities: list[str], rise: Floats, level: Floats) -> Bools:
    """For increments and the downstream levels, in the grid's unit, with a row for each quantity."""
    smallest = np.array([quantity_named(each).smallest_divisor for each in quantities], float)
    return (rise <= smallest[:, None]) | (rise <= 0.02 * level)


@dataclass(frozen=True)
class Outcomes:
    """Results by key and window."""

    keys: list[Key]
    value: Floats
    flag: Flags
    half_width: Floats  # of the 95 % interval
    systematic: Floats  # its part from errors that do not average out over a campaign
    minutes: Floats  # the valid ones
    final_ms: Floats
    terms: tuple[Floats, ...]  # the window's row for the campaign's estimator, NaN if it has none

    def unless(self, condition: Bools, other: "Outcomes") -> "Outcomes":
        """These results, with the other's in the windows where the condition holds."""
        names = [each.name for each in fields(self) if each.name not in ("keys", "terms")]
        columns: dict[str, Any] = {
            each: np.where(condition, getattr(other, each), getattr(self, each)) for each in names
        }
        terms = tuple(np.where(condition, theirs, ours) for theirs, ours in zip(other.terms, self.terms, strict=True))
        return replace(self, terms=terms, **columns)

    @classmethod
    def of_ratios(
        cls,
        keys: list[Key],
        terms: tuple[Floats, Floats],
        errors: tuple[Floats, Floats],
        flag: Flags,
        minutes: Floats,
        final_ms: Floats,
        too_small: Bools,
    ) -> "Outcomes":
        """`terms` are the numerator and the denominator; `errors` the numerator's random and systematic half-widths.

        Where the denominator is `too_small` the window has no value, but counts in the campaign's sums all the same.
        Leaving those windows out would keep only the noise that made increments larger.
        """
        numerator, denominator = (np.where(flag, np.nan, each) for each in terms)
        flag = first_flag(flag, flag_where(too_small, Flag.SMALL_INCREMENT))
        divisor = np.where((flag != 0) | (denominator == 0), np.nan, denominator)
        half_width, systematic = np.hypot(*errors) / abs(divisor), errors[1] / divisor
        return cls(keys, numerator / divisor, flag, half_width, systematic, minutes, final_ms, (denominator, numerator))
