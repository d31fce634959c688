"""The rules of time that the stamps of files and of messages share."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Ints
from analytics.resampling import HOUR_MS
from ingest.config.sources import EPOCHS_MS

LOCAL = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
OFFSET = r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_EARLIEST_MS = int(datetime(1980, 1, 1, tzinfo=UTC).timestamp() * 1000)
_LEAD_ALLOWED_MS = 24 * HOUR_MS

WRONG_CLOCK = "lies before 1980 or over a day ahead. Set the device's clock."
CLOCK_CHANGE = "is skipped or repeated by a clock change in {zone}. Add its UTC offset, or correct the site's timezone."


def epoch_unit_ms(count: float) -> float | None:
    """Of seconds, milliseconds, microseconds and nanoseconds, the one that makes this a time from 1980 to 2100."""
    return next((each for each in EPOCHS_MS.values() if _EARLIEST_MS <= count * each < 4.1e12), None)


def is_plausible(time_ms: Ints | int, now_ms: int) -> Bools | bool:
    return (time_ms >= _EARLIEST_MS) & (time_ms <= now_ms + _LEAD_ALLOWED_MS)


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
