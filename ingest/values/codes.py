"""The numbers that loggers write where they have no value.

Such a number may also be a true reading, and only its neighbours tell which. A message has none, so readings keep
their codes until the engine judges them (`stream/grid/codes.py`). Where the engine cannot see a code, it is no value.
"""

from collections.abc import Collection

import numpy as np

from analytics.arrays import Bools, Floats
from ingest.vocabulary.units import Unit

LOGGER_CODES = frozenset(
    {-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -99999.0, -999999.0}
    | {999.9, 9999.0, 9999.9, 99999.0}
)
USUAL_READINGS = {"pressure_hpa": (999.9,)}  # by field: codes that are readings whatever their neighbours


def comes_near(values: Floats, code: float, share: float = 0.5) -> Bools:
    """Which values reach this share of the code, on its side of zero, and so show that it may be a reading."""
    return values / code > share


def far_codes(column: Floats) -> set[float]:
    """The codes in a whole column that none of its other values comes near."""
    coded = np.isin(column, list(LOGGER_CODES))
    return {code for code in set(column[coded].tolist()) if not comes_near(column[~coded], code).any()}


def changes_values(conversion: Unit | None) -> bool:
    return conversion is not None and (conversion.scale, conversion.offset) != (1, 0)


def codes_lost_in(conversion: Unit | None, site_codes: Collection[float]) -> frozenset[float]:
    """The codes that a conversion would disguise as readings. The site's own are passed on unconverted instead."""
    return LOGGER_CODES.difference(site_codes) if changes_values(conversion) else frozenset()
