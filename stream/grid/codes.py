"""Telling a logger's code for no value from a reading of the same number, by the readings around it."""

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.records import Series
from ingest.values.codes import LOGGER_CODES, USUAL_READINGS, comes_near, converted_codes

_CODES = np.array(sorted(LOGGER_CODES | converted_codes()))
_NEARBY_MS = HOUR_MS + MINUTE_MS  # reaches the neighbours of an hourly reading
_SHARE_IF_REPEATED = 0.9  # a working instrument repeats a value only where its level rests


def without_codes(series: Series, field: str, site_codes: tuple[float, ...], *, may_be_pegged: bool = False) -> Series:
    """The series as if nothing had been sent in place of each code, so that whatever can stand in for it does.

    The site's own codes stay, to be flagged. With `may_be_pegged` positive ones stay too, as the top of a range.
    """
    if not np.count_nonzero(coded := _logger_codes(series.time_ms, series.value, site_codes)):
        return series
    coded &= ~np.isin(series.value, (*site_codes, *USUAL_READINGS.get(field, ())))
    if may_be_pegged:
        coded &= series.value < 0
    return Series(series.time_ms[~coded], series.value[~coded])


def _logger_codes(time_ms: Ints, value: Floats, site_codes: tuple[float, ...]) -> Bools:
    """The readings, such as 999.9, that no true reading within an hour comes near.

    Near is half the code, or nine tenths of it where the code stands twice in a row.
    """
    found: Bools = _CODES.take(_CODES.searchsorted(value), mode="clip") == value
    if not np.count_nonzero(found):
        return found
    true = ~found & ~np.isin(value, site_codes)
    other_ms, other = time_ms[true], value[true]
    again = (value[1:] == value[:-1]) & (np.diff(time_ms) <= _NEARBY_MS)
    repeated = np.append(again, False) | np.append(False, again)
    for code in np.unique(value[found]).tolist():
        for rows, near in (
            ((value == code) & ~repeated, comes_near(other, code)),
            ((value == code) & repeated, comes_near(other, code, _SHARE_IF_REPEATED)),
        ):
            near_ms, at_ms = other_ms[near], time_ms[rows]
            found[rows] = near_ms.searchsorted(at_ms - _NEARBY_MS) == near_ms.searchsorted(at_ms + _NEARBY_MS, "right")
    return found
