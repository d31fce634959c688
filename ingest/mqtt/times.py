"""A message's stamp, read as a file's is. What only a file's other rows could settle is refused."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import pandas as pd

from ingest.config.sources import EPOCHS_MS
from ingest.errors import InputError
from ingest.stamps import CLOCK_CHANGE, LOCAL, OFFSET, WRONG_CLOCK, epoch_unit_ms, is_plausible
from ingest.values.dates import COMPACT_DATE, UndecidedError, read_stamps

_ISO = re.compile(f"{LOCAL}{OFFSET}?", re.ASCII)
_COUNT = re.compile(r"\d{1,20}(?:[.,]\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(COMPACT_DATE + r"(?:\d\d){0,3}")
_PAST_THE_HOUR = re.compile(r"([^:]*[ T_](?:[01]?\d|2[0-3])):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?([ +\-A-Za-z].*)?")
_HAS_CLOCK = re.compile(r"\d[:h时時点]|\d ?[ap]\.?m|\d[ t_]+\d\d?\.\d\d|^\d{8}[t _]?\d\d", re.IGNORECASE)
_MAY_BE_RANGE = re.compile(r" \d\d?:\d\d ?- ?\d\d?:\d\d$")
_LONGEST_STAMP = 64
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_AS_ISO = "Write it as ISO 8601, such as 2017-08-08T13:00:00+08:00"
_NOT_A_STAMP = f"is not a time. {_AS_ISO}."


class StampError(InputError):
    """The message continues a sentence that starts with the stamp."""


def stamp_ms(
    stamp: object,
    zone: ZoneInfo,
    now_ms: int,
    time_format: str | None = None,
    date_order: str | None = None,
    *,
    date_will_do: bool = False,
) -> int:
    """The stamp in UTC. A date alone is refused unless `date_will_do`, since its clock may stand in another field."""
    text = str(stamp).strip()
    if time_format and "%" in time_format:
        try:
            time_ms = _in_ms(datetime.strptime(text, time_format), zone)
        except (ValueError, re.error) as error:
            raise StampError(f"does not fit the pattern {time_format}. Correct time_format.") from error
    elif time_format in EPOCHS_MS:
        if not _COUNT.fullmatch(text):
            raise StampError("is not a number. Correct time_format.")
        time_ms = _from_epoch(text, EPOCHS_MS[time_format])
    elif _COUNT.fullmatch(text) and not _is_compact(text, now_ms):
        if time_format or not (time_ms := _from_epoch(text)):
            raise StampError(f"is no count from 1970 that we can place. {_AS_ISO}, or set the device's clock.")
    else:
        time_ms = _in_ms(_moment(text, date_order, date_will_do), zone)
    if not is_plausible(time_ms, now_ms):
        raise StampError(WRONG_CLOCK)
    return time_ms


def _from_epoch(text: str, unit_ms: float | None = None) -> int:
    """A count from 1970 in milliseconds; 0 if no unit is given and its size shows none."""
    count = float(text.replace(",", "."))
    return int(count * (unit_ms or epoch_unit_ms(count) or 0) + 1e-3)


def _is_compact(digits: str, now_ms: int) -> bool:
    """Whether the digits are a date and clock, such as 202403041300, rather than a count from 1970."""
    return bool(_COMPACT.fullmatch(digits)) and not is_plausible(_from_epoch(digits), now_ms)


def _moment(text: str, date_order: str | None, date_will_do: bool) -> datetime:
    if _ISO.fullmatch(text):
        with suppress(ValueError):  # 24:00, or a day that does not exist
            return datetime.fromisoformat(text)
    if len(text) > _LONGEST_STAMP or not (_HAS_CLOCK.search(text) or (date_will_do and re.search(r"\d", text))):
        raise StampError(_NOT_A_STAMP)
    if _MAY_BE_RANGE.search(text):
        raise StampError(f"may end in a UTC offset, or be a range of times. {_AS_ISO}.")
    past = timedelta()
    if found := _PAST_THE_HOUR.fullmatch(text):  # the file reader is slow on one stamp, so it gets each hour once
        text, past = f"{found[1]}:00:00{found[4] or ''}", timedelta(minutes=int(found[2]), seconds=float(found[3] or 0))
    if isinstance(moment := _as_in_a_file(text, date_order), str):
        raise StampError(moment)
    return moment + past


@lru_cache(maxsize=1024)
def _as_in_a_file(text: str, date_order: str | None) -> datetime | str:
    """The moment, or what is wrong with the text. The day on which a message arrives does not settle its date."""
    try:
        stamps = read_stamps(
            pd.Series([text.encode(errors="replace").decode()], dtype="str"), None, date_order, math.inf
        )
    except UndecidedError:
        return f"may have the day or the month first. {_AS_ISO}, or set the topic's date_order."
    try:
        moment = _EPOCH + timedelta(milliseconds=float(stamps.time_ms[0]))
    except (ValueError, OverflowError):  # NaN, or after the year 9999
        return _NOT_A_STAMP
    return moment if stamps.is_utc[0] else moment.replace(tzinfo=None)


def _in_ms(moment: datetime, zone: ZoneInfo) -> int:
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise StampError(CLOCK_CHANGE.format(zone=zone))
    return (moment - _EPOCH) // timedelta(milliseconds=1)
