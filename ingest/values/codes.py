"""The numbers that loggers write where they have no value.

Such a number may also be a true reading, and only its neighbours tell which. A message has none, so readings keep
their codes until the engine judges them (`stream/grid/codes.py`). Where the engine cannot see a code, it is no value.
"""

import math
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from analytics.arrays import Bools, Floats
from ingest.fields import GROSS_WEIGHT
from ingest.vocabulary.units import Unit

LOGGER_CODES = frozenset(
    {-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -99999.0, -999999.0}
    | {999.9, 9999.0, 9999.9, 99999.0}
)
USUAL_READINGS = {"pressure_hpa": (999.9,)}  # by field: codes that are readings whatever their neighbours
_POWERS_OF_TEN = tuple(float(f"1e{power}") for power in range(-9, 10) if power)
_HEAVIEST_KG = 60_000


def comes_near(values: Floats, code: float, share: float = 0.5) -> Bools:
    """Which values reach this share of the code, on its side of zero, and so show that it may be a reading."""
    return values / code > share


def far_codes(column: Floats) -> set[float]:
    """The codes in a whole column that none of its other values comes near."""
    coded = np.isin(column, list(LOGGER_CODES))
    return {code for code in set(column[coded].tolist()) if not comes_near(column[~coded], code).any()}


def changes_values(conversion: Unit | None) -> bool:
    return conversion is not None and (conversion.scale, conversion.offset) != (1, 0)


def converted(value: float, conversion: Unit) -> float:
    """The value in our unit. A code comes out one last binary digit higher, by which the engine still knows it."""
    ours = round(value * conversion.scale + conversion.offset, 12)
    return math.nextafter(ours, math.inf) if value in LOGGER_CODES else ours


def converted_codes() -> set[float]:
    """What `converted` makes of the codes, between units that differ by a power of ten."""
    return {math.nextafter(round(code * scale, 12), math.inf) for code in LOGGER_CODES for scale in _POWERS_OF_TEN}


def codes_lost_in(conversion: Unit | None, site_codes: Collection[float]) -> frozenset[float]:
    """The codes that the engine could not know after a conversion. The site's own are passed on unconverted."""
    if conversion is None or not changes_values(conversion):
        return frozenset()
    return _codes_unknown_after(conversion).difference(site_codes)


@lru_cache(maxsize=256)
def _codes_unknown_after(conversion: Unit) -> frozenset[float]:
    known = converted_codes()
    return frozenset(code for code in LOGGER_CODES if converted(code, conversion) not in known)


@lru_cache(maxsize=256)
def codes_of_a_vehicle(field: str, conversion: Unit | None) -> frozenset[float]:
    """The codes in a camera's field. A vehicle has no neighbours to go by, so a weight that it can have is believed."""
    scale = conversion.scale if conversion else 1
    return frozenset(code for code in LOGGER_CODES if not (field == GROSS_WEIGHT and 0 < code * scale <= _HEAVIEST_KG))
