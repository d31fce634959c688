"""Time stamps: a message's, and the rules that they share with a file's."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Ints
from analytics.resampling import HOUR_MS
from ingest.config.sources import EPOCHS_MS
from ingest.errors import InputError

LOCAL = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
OFFSET = r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_STAMP = re.compile(f"{LOCAL}{OFFSET}?", re.ASCII)
_COUNT = re.compile(r"\d{1,20}(?:\.\d*)?(?:e\+?\d\d?)?", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EARLIEST_MS = (datetime(1980, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
_LEAD_ALLOWED_MS = 24 * HOUR_MS

_NOT_A_STAMP = "is not a time. Write it as ISO 8601, such as 2017-08-08T13:00:00+08:00."
WRONG_CLOCK = "lies before 1980 or over a day ahead. Set the device's clock."
CLOCK_CHANGE = "is skipped or repeated by a clock change in {zone}. Add its UTC offset, or correct the site's timezone."


class StampError(InputError):
    """The message continues a sentence that starts with the stamp."""


def parse_stamp(text: object, zone: ZoneInfo, now_ms: int) -> int:
    if not isinstance(text, str) or not _STAMP.fullmatch(text):
        raise StampError(_NOT_A_STAMP)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise StampError(_NOT_A_STAMP) from error
    return _in_ms(moment, zone, now_ms)


def device_stamp(value: object, time_format: str | None, zone: ZoneInfo, now_ms: int) -> int:
    """With no format, ISO 8601 or a count from 1970, whose size shows its unit."""
    if time_format and "%" in time_format:
        try:
            moment = datetime.strptime(str(value), time_format)
        except (ValueError, re.error) as error:
            raise StampError(f"does not fit the pattern {time_format}. Correct time_format.") from error
        return _in_ms(moment, zone, now_ms)
    if time_format == "iso" or not (time_format or _COUNT.fullmatch(str(value))):
        return parse_stamp(value, zone, now_ms)
    if not _COUNT.fullmatch(str(value)):
        raise StampError("is not a number. Correct time_format.")
    unit_ms = EPOCHS_MS[time_format] if time_format else epoch_unit_ms(float(str(value))) or 0
    return _checked(int(float(str(value)) * unit_ms + 1e-3), now_ms)


def epoch_unit_ms(count: float) -> float | None:
    """Of seconds, milliseconds, microseconds and nanoseconds, the one that makes this a time from 1980 to 2100."""
    return next((each for each in EPOCHS_MS.values() if _EARLIEST_MS <= count * each < 4.1e12), None)


def is_plausible(time_ms: Ints | int, now_ms: int) -> Bools | bool:
    return (time_ms >= _EARLIEST_MS) & (time_ms <= now_ms + _LEAD_ALLOWED_MS)


def _in_ms(moment: datetime, zone: ZoneInfo, now_ms: int) -> int:
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise StampError(CLOCK_CHANGE.format(zone=zone))
    return _checked((moment - _EPOCH) // _MILLISECOND, now_ms)


def _checked(time_ms: int, now_ms: int) -> int:
    if not is_plausible(time_ms, now_ms):
        raise StampError(WRONG_CLOCK)
    return time_ms


def wall_to_utc(wall_ms: Ints, zone: ZoneInfo) -> tuple[Ints, Bools]:
    """The order of the rows settles the hour that a clock change repeats. Also gives the rows that it cannot."""
    if np.sign(np.diff(wall_ms)).sum() < 0:  # newest first
        time_ms, unsettled = wall_to_utc(wall_ms[::-1], zone)
        return time_ms[::-1], unsettled[::-1]
    wall = pd.DatetimeIndex(wall_ms.astype("datetime64[ms]"))
    one, other = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").to_numpy("int64")
        for summer in (True, False)
    )
    earlier, later = np.minimum(one, other), np.maximum(one, other)
    unsettled = earlier == np.iinfo(np.int64).min
    repeated = np.flatnonzero(earlier != later)
    day = wall_ms[repeated] // (24 * HOUR_MS)
    for rows in (repeated[day == each] for each in np.unique(day)):
        steps = np.diff(wall_ms[rows])
        turns = np.flatnonzero(steps <= 0 if len(rows) == 2 else steps < 0)
        if len(turns) == 1:
            earlier[rows[turns[0] + 1 :]] = later[rows[turns[0] + 1 :]]
        else:
            unsettled[rows] = True
    return earlier, unsettled
