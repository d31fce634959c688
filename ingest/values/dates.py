"""Stamps as they are written, to milliseconds on the clock that wrote them."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Bools, Floats, Ints
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.sources import EPOCHS_MS
from ingest.stamps import LOCAL, OFFSET, epoch_unit_ms
from ingest.values.cells import plain_numbers
from ingest.vocabulary.spelling import squeezed

DAY_MS = 24 * HOUR_MS
CLOCK = (
    r"(?P<before>上午|下午)? ?(?P<hour>\d\d?)(?:[:.h时時点]"
    r"(?:(?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?)秒?)?)?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<east>\d\d?):?(?P<east_minutes>\d\d)?)?"
)
_WORD, _BETWEEN = r"\pL+\.?", r"(?:st|nd|rd|th)?(?P<%s>[ ./,年月-]+)"
_STAMP = (
    rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<a>\d{{1,4}}|{_WORD}){_BETWEEN % 'mark'}(?P<b>\d\d?|{_WORD})"
    rf"{_BETWEEN % 'second_mark'}(?P<c>\d{{4}}|\d\d?)(?:日|(?:日 ?|[t_]|[ ,-]+){CLOCK})?$"
)
_PAST_THE_HOUR = r"^(?P<head>[^:]*):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?(?P<half> ?[AaPp][Mm])?$"
COMPACT_DATE = r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)"
_SERIAL_ZEROS = {"excel": -25_569, "excel_1904": -24_107}  # days from 1970
_SERIALS = (20_000, 80_000)
_UNITS_MS = {"seconds": 1000, "minutes": MINUTE_MS, "hours": HOUR_MS, "days": DAY_MS}
_SINCE = re.compile(r"(seconds|minutes|hours|days) since (\d{4}-\d\d-\d\d)")
_LOCALES = ("en", "zh", "de", "fr", "es", "it", "pt", "nl", "sv", "nb", "da")
_PLACES = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}  # of the year, the month and the day


class UndecidedError(Exception):
    def __init__(self, problem: str, key: str, *choices: str) -> None:
        super().__init__(problem)
        self.key, self.choices = key, choices


@dataclass(frozen=True)
class Stamps:
    time_ms: Floats  # NaN where the text is no stamp
    is_utc: Bools  # otherwise it is on a wall clock
    remark: str = ""
    order: str | None = None  # of day and month, if the stamps themselves show it

    def __getitem__(self, rows: Bools) -> "Stamps":
        return replace(self, time_ms=self.time_ms[rows], is_utc=self.is_utc[rows])


def read_stamps(
    text: "pd.Series[str]", time_format: str | None, order: str | None, latest_ms: float | None = None
) -> Stamps:
    """An `order` of day and month that puts stamps after `latest_ms`, by default a day from now, is ruled out."""
    if time_format and "%" in time_format:
        return _by_pattern(text, time_format)
    if time_format not in (None, "iso"):
        return _counted(text, time_format)
    with suppress(pa.ArrowInvalid):  # 24:00, or a day that does not exist
        if stamps := _all_iso(text):
            return stamps
    compact = text.str.fullmatch(COMPACT_DATE + r"(?:\d\d){0,3}").sum()
    if (numbers := text.str.fullmatch(r"\d+(?:[.,]\d*)?(?:[eE]\+?\d+)?").sum()) > max(len(text) / 2, 2 * compact):
        return _counted(text, None)
    return (
        _spelt(text, order, latest_ms or time.time() * 1000 + DAY_MS)
        if numbers < len(text) or compact
        else _counted(text, None)
    )


def _all_iso(text: "pd.Series[str]") -> Stamps | None:
    is_utc = text.str.fullmatch(LOCAL + OFFSET).to_numpy(bool)
    if not text[~is_utc].str.fullmatch(LOCAL).all() or text[is_utc][:500].str.contains(r" \d\d:\d\d-").any():
        return None  # a western offset may be the end of a range, which `_spelt` can tell
    time_ms = np.zeros(len(text))
    for rows, zone in ((is_utc, "UTC"), (~is_utc, None)):
        time_ms[rows] = pa.array(text[rows]).cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy() // 10**6
    return Stamps(time_ms, is_utc)


def _by_pattern(text: "pd.Series[str]", pattern: str) -> Stamps:
    try:
        moments = pd.to_datetime(text, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise UndecidedError(f"'{pattern}' is no pattern for a time.", "time_format", '"%d/%m/%Y %H:%M"') from error
    time_ms = np.where(moments.isna(), np.nan, moments.to_numpy("datetime64[ms]").astype(np.int64))
    return Stamps(time_ms, np.full(len(text), "%z" in pattern))


def _counted(text: "pd.Series[str]", time_format: str | None) -> Stamps:
    count, remark = plain_numbers(text.str.replace(",", ".")), ""
    count[np.isinf(count)] = np.nan
    usual = float(np.median(known)) if len(known := count[~np.isnan(count)]) else np.nan
    if not time_format and _SERIALS[0] < usual < _SERIALS[1]:
        time_format, remark = (
            "excel",
            "times were read as Excel's day numbers. For an old Mac's, set time_format = \"excel_1904\"",
        )
    if time_format in _SERIAL_ZEROS:
        time_ms = (count + _SERIAL_ZEROS[time_format]) * DAY_MS
        digits = text.str.extract(r"[.,](\d+)$")[0].str.len().fillna(0).max()
        return Stamps(_rounded(time_ms, DAY_MS * 10.0**-digits), np.zeros(len(text), bool), remark)
    if since := _SINCE.fullmatch(time_format or ""):
        time_ms = np.datetime64(since[2], "ms").astype(np.int64) + count * _UNITS_MS[since[1]]
        return Stamps(_rounded(time_ms, 100) if since[1] == "days" else time_ms.round(), np.zeros(len(text), bool))
    if not (epoch_ms := EPOCHS_MS.get(time_format) if time_format else epoch_unit_ms(usual)):
        choices = ('"epoch_s"', '"excel"', '"seconds since 2024-03-01"', 'a pattern such as "%d/%m/%Y %H:%M"')
        raise UndecidedError("it is not known what its times count.", "time_format", *choices)
    return Stamps(np.floor(count * epoch_ms + 1e-3), np.ones(len(text), bool))


def _rounded(time_ms: Floats, precision_ms: float) -> Floats:
    """Fractions of a day, to the whole minutes or seconds that they stand for."""
    for step_ms in (MINUTE_MS, 1000):
        whole = np.round(time_ms / step_ms) * step_ms
        if not (abs(whole - time_ms) > max(precision_ms, 5)).any():
            return whole
    return time_ms.round()


def _spelt(text: "pd.Series[str]", order: str | None, latest_ms: float) -> Stamps:
    distinct, row, past_ms = _by_hour(text)
    parts = _parts(distinct)
    hour_ms, east_ms = _clock_ms(parts)
    clock_ms = np.where(hour_ms[row] + past_ms <= DAY_MS, hour_ms[row] + past_ms, np.nan)
    readings: dict[str, Floats] = {
        each: (_days_ms(parts, each, bool(order)) - np.nan_to_num(east_ms))[row] + clock_ms
        for each in ([order] if order else _PLACES)
    }
    chosen, remark, shown = _likeliest(readings, latest_ms, dotted=bool((parts["mark"] == ".").any()))
    if (clock_ms == DAY_MS).any():
        remark = (
            remark or '24:00 was read as the next midnight. If stamps mark the end of each reading, set stamps = "end"'
        )
    return Stamps(readings[chosen], ~np.isnan(east_ms)[row], remark, chosen if shown else None)


def _by_hour(text: "pd.Series[str]") -> tuple["pd.Series[str]", Ints, Floats]:
    """The distinct stamps once plain minutes and seconds are taken off; and by row, which it is and what was taken.

    Spelling a stamp out takes ten times as long as this.
    """
    cells = pa.array(text, pa.large_string())
    head, minute, second, half = pc.extract_regex(cells, _PAST_THE_HOUR).flatten()
    ends_in_hour = pc.match_substring_regex(head, r"[ T_]\d\d?$").fill_null(False)
    on_the_hour = pc.binary_join_element_wise(head, half, pa.scalar(":00", head.type))
    row, distinct = pd.Series(pd.array(pc.if_else(ends_in_hour, on_the_hour, cells), "str")).factorize(
        use_na_sentinel=False
    )
    minutes, seconds = (
        pc.if_else(pc.and_kleene(ends_in_hour, pc.not_equal(each, "")), each, "0").cast(pa.float64())
        for each in (minute, second)
    )
    return pd.Series(distinct), row, _in_ms(np.array(minutes), np.array(seconds))


def _in_ms(minutes: Floats, seconds: Floats) -> Floats:
    return np.asarray(minutes * MINUTE_MS + np.floor(seconds * 1000 + 1e-6))


def _parts(text: "pd.Series[str]") -> dict[str, "pd.Series[str]"]:
    text = text.str.normalize("NFKC").str.lower().str.replace(r"\s+", " ", regex=True)
    text = text.str.replace(COMPACT_DATE + r"[t _]?(\d\d)(\d\d)", r"\1-\2-\3 \4:\5", regex=True)
    text = text.str.replace(COMPACT_DATE + r"(\d\d$|$|[t _])", r"\1-\2-\3 \4", regex=True).str.replace(
        r" [t_]| $", " ", regex=True
    )
    text = text.str.replace(r"^(\d\d?)([a-z]{3})(\d\d)", r"\1 \2 \3", regex=True).str.strip()
    # "08:00-09:00" is a range if its end follows its start, and moves with it.
    ends = (
        text.str.extract(r" (\d\d?):(\d\d) ?[-~–] ?(\d\d?):(\d\d)$").dropna().astype(int).to_numpy()
        if text[:50].str.contains(r":\d\d ?[-~–]").any()
        else np.zeros((0, 4))
    )
    if len(ends) and len(set(ends @ [-60, -1, 60, 1] % 1440)) < len(set(ends @ [0, 0, 60, 1])):
        text = text.str.replace(r"( \d\d?:\d\d) ?[-~–] ?\d\d?:\d\d$", r"\1", regex=True)
    found = pc.extract_regex(pa.array(text), _STAMP)
    return {each.name: pd.Series(pc.struct_field(found, each.name).fill_null("").to_pandas()) for each in found.type}


def _clock_ms(parts: dict[str, "pd.Series[str]"]) -> tuple[Floats, Floats]:
    """The time of day, and the UTC offset or NaN."""
    hour, minute, second, east, east_minutes = (
        np.nan_to_num(plain_numbers(parts[name].str.replace(",", ".")))
        for name in ("hour", "minute", "second", "east", "east_minutes")
    )
    half = parts["half"].str[:1] + parts["before"]
    twelve = (half != "").to_numpy()
    valid = (minute < 60) & (second < 61) & ~(twelve & (hour > 12))
    hour = np.where(twelve, hour % 12 + 12 * half.isin(["p", "下午"]), hour)
    clock_ms = hour * HOUR_MS + _in_ms(minute, second)
    east_ms = np.where(parts["sign"] == "-", -1, 1) * (east * HOUR_MS + east_minutes * MINUTE_MS)
    return np.where(valid, clock_ms, np.nan), np.where(parts["zone"] + parts["sign"] == "", np.nan, east_ms)


def _days_ms(parts: dict[str, "pd.Series[str]"], order: str, told: bool) -> Floats:
    """A four-digit year or a month's name overrules the order."""
    numbers = {name: plain_numbers(parts[name]) for name in "abc"}
    named = {name: np.isnan(numbers[name]) & (parts[name] != "").to_numpy() for name in "ab"}
    for name, rows in named.items():
        if rows.any():
            numbers[name][rows] = parts[name][rows].map(lambda word: _months().get(squeezed(word), np.nan))
    year_first, year_last = (parts[name].str.len().eq(4).to_numpy() & ~named.get(name, np.False_) for name in "ac")
    orders = np.select(
        [year_first, named["a"], named["b"]], ["ymd", "mdy", "ymd" if order == "ymd" and told else "dmy"], order
    )
    year, month, day = (
        np.select([orders == each for each in _PLACES], [numbers[places[part]] for places in _PLACES.values()])
        for part in range(3)
    )
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    first = np.nan_to_num((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = first.astype("datetime64[D]") + np.nan_to_num(day - 1).astype(np.int64)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (year > 1900) & (dates.astype("datetime64[M]") == first)
    return np.where(valid & ~(year_last & (orders == "ymd")), dates.astype(np.int64) * float(DAY_MS), np.nan)


def _likeliest(readings: dict[str, Floats], latest_ms: float, *, dotted: bool) -> tuple[str, str, bool]:
    """The order; what to say of it; and whether the stamps left no other."""
    possible = {order: int((each < latest_ms).sum()) for order, each in readings.items()}
    left = [order for order, count in possible.items() if count == max(possible.values())]
    if all(np.array_equal(readings[left[0]], readings[each], equal_nan=True) for each in left):
        return (
            left[0],
            f'dates were read by date_order = "{left[0]}"' * (left == ["ymd"] and len(readings) > 1),
            len(left) == 1,
        )
    if dotted and "dmy" in left and "ymd" not in left:
        return "dmy", "dates with dots were read as day first. If that is wrong, set date_order", False
    # Readings that run on through midnight show which part of the date moved.
    days = {order: np.unique(readings[order][~np.isnan(readings[order])] // DAY_MS) for order in left}
    steady = [order for order in left if len(days[order]) > 1 and (np.diff(days[order]) == 1).all()]
    if len(steady) == 1 and np.nanmax(np.diff(np.sort(readings[steady[0]]))) <= 2 * HOUR_MS:
        return steady[0], f'dates were read by date_order = "{steady[0]}", by which the days follow one another', False
    raise UndecidedError(
        "its dates may have the day or the month first.", "date_order", *(f'"{each}"' for each in left)
    )


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names  # slow, and seldom needed

    names = (get_month_names(width, locale=each) for each in reversed(_LOCALES) for width in ("wide", "abbreviated"))
    return {squeezed(name): month for each in names for month, name in each.items()} | {"sept": 9}
