"""Time stamps: one grammar, for a single message and for a column of a file."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.arrays import Bools, Ints
from analytics.resampling import HOUR_MS
from ingest.errors import InputError

_LOCAL = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_OFFSET = r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_STAMP = re.compile(f"{_LOCAL}{_OFFSET}?", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EARLIEST_MS = (datetime(1980, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
_LEAD_ALLOWED_MS = 24 * HOUR_MS

_NOT_A_STAMP = "is not a time. Write it as ISO 8601, such as 2017-08-08T13:00:00+08:00."
_WRONG_CLOCK = "lies before 1980 or over a day ahead. Set the device's clock."
_CLOCK_CHANGE = (
    "is skipped or repeated by a clock change in {zone}. Add its UTC offset, or correct the site's timezone."
)


class StampError(InputError):
    """The message continues a sentence that starts with the stamp."""

    def __init__(self, problem: str, row: int = 0) -> None:
        super().__init__(problem)
        self.row = row


def parse_stamp(text: object, zone: ZoneInfo, now_ms: int) -> int:
    if not isinstance(text, str) or not _STAMP.fullmatch(text):
        raise StampError(_NOT_A_STAMP)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise StampError(_NOT_A_STAMP) from error
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise StampError(_CLOCK_CHANGE.format(zone=zone))
    time_ms = (moment - _EPOCH) // _MILLISECOND
    if not _EARLIEST_MS <= time_ms <= now_ms + _LEAD_ALLOWED_MS:
        raise StampError(_WRONG_CLOCK)
    return time_ms


def parse_stamps(texts: "pd.Series[str]", zone: ZoneInfo, now_ms: int) -> Ints:
    """As `parse_stamp`, except that the order of the rows settles the hour that a clock change repeats."""
    with_offset = texts.str.fullmatch(_LOCAL + _OFFSET).to_numpy(bool)
    local = ~with_offset
    if local.any():
        _refuse(local & ~texts.str.fullmatch(_LOCAL).to_numpy(bool), _NOT_A_STAMP)
    time_ms = np.zeros(len(texts), np.int64)
    try:
        for rows, timezone in ((with_offset, "UTC"), (local, None)):
            time_ms[rows] = (
                pa.array(texts[rows]).cast(pa.timestamp("ns", timezone)).cast(pa.int64()).to_numpy() // 10**6
            )
    except pa.ArrowInvalid as error:
        # A well-formed stamp of a day that does not exist; only the slow path can say which.
        for row, text in enumerate(texts):
            try:
                parse_stamp(text, ZoneInfo("UTC"), now_ms)
            except StampError as found:
                raise StampError(str(found), row) from error
        raise StampError(_NOT_A_STAMP) from error
    if local.any():
        time_ms[local], unsettled = _to_utc(time_ms[local], zone)
        local[local] = unsettled
        _refuse(local, _CLOCK_CHANGE.format(zone=zone))
    _refuse((time_ms < _EARLIEST_MS) | (time_ms > now_ms + _LEAD_ALLOWED_MS), _WRONG_CLOCK)
    return time_ms


def _to_utc(wall_ms: Ints, zone: ZoneInfo) -> tuple[Ints, Bools]:
    if wall_ms[0] > wall_ms[-1]:  # newest first
        time_ms, unsettled = _to_utc(wall_ms[::-1], zone)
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


def _refuse(rows: Bools, problem: str) -> None:
    if rows.any():
        raise StampError(problem, int(rows.argmax()))
