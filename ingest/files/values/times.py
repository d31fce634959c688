"""A table's times: which columns hold them, and the start of each reading in UTC."""

import re
from contextlib import suppress
from functools import reduce
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.table import NOT_DATA, Table
from ingest.stamps import CLOCK_CHANGE, wall_to_utc
from ingest.values.cells import plain_numbers
from ingest.values.dates import CLOCK, DAY_MS, UndecidedError, read_stamps
from ingest.vocabulary.headings import role_of
from ingest.vocabulary.spelling import folded

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_SAMPLE_ROWS = 60
_OTHER_ZONES = r"(?<![a-z])(?:mez|mesz|cet|cest|bst|[ecmp][sd]t|aest|lst|standard time)(?![a-z])"
_DATE = r"(?i)\d{1,4}\s*[-/.年]\s*\w{1,9}\s*[-/.月]\s*\d{1,4}|\d\d? [a-z]{3,9},? \d{4}|[a-z]{3,9} \d\d?, \d{4}"
_RANGE = r"^(\d\d?:\d\d) ?[-~–] ?\d\d?:\d\d$"


class Times:
    """Rows without a time are dropped from the table, and `stamps` has one for each that is left."""

    def __init__(self, table: Table, zone: ZoneInfo | None, *, dates_only: bool = False) -> None:
        self._table, layout = table, table.layout
        self.columns = [table.column(each, "time") for each in layout.time] or _found(table, dates_only)
        self._heading = " + ".join(table.headings[each].text for each in self.columns)
        self._doubt = ""
        self._zone = ZoneInfo(layout.timezone) if layout.timezone else self._zone_in_heading() or zone
        self._at_end = (layout.stamps or role_of(table.headings[self.columns[-1]].text)) == "end"
        self._text = _joined(table, self.columns)
        halves = [
            each for each in table.cells if table.cells[each][:_SAMPLE_ROWS].str.fullmatch("(?i)[ap]m|[上下]午").all()
        ]
        if halves and len(table.cells) and halves[0] not in self.columns and not layout.time_format:
            self._text += " " + table.cells[halves[0]].replace({"上午": "am", "下午": "pm"})
        try:
            self.stamps = read_stamps(self._text, layout.time_format, layout.date_order)
        except UndecidedError as error:
            problem = f"{table.place}, column '{self._heading}': {error}"
            raise SettingNeededError(problem, error.key, *error.choices) from None
        if layout.time_format == "epoch_s" and len(self.columns) == 2:
            self.stamps.time_ms[:] += np.nan_to_num(plain_numbers(table.cells[self.columns[1]])) // 1e6
        # A day's value is stamped with that day, whichever end of an hour the format stamps.
        self._at_end &= dates_only or not table.format.flag_columns or bool(np.nansum(self.stamps.time_ms % DAY_MS))
        if self.stamps.remark and not (self.stamps.remark.startswith("24:00") and layout.stamps):
            table.remark(self.stamps.remark)
        self._drop_untimed()

    def starts_ms(self, rows: Ints, later_ms: Ints | int = 0) -> Floats:
        """For rows of one series, in the file's order. NaN for those that the settings say to skip."""
        table, text = self._table, self._text.iloc[rows]
        time_ms, local = self.stamps.time_ms[rows] + later_ms, ~self.stamps.is_utc[rows]
        if local.any():
            if self._doubt:
                problem = f"{table.place}: it says that its times are {self._doubt}, which may keep no summer time."
                raise SettingNeededError(problem, "timezone", '"Etc/GMT-1" (that is UTC+1)', '"Europe/Berlin"')
            if self._zone is None:
                raise SettingNeededError(
                    f"{table.place}: its stamps have no UTC offset.", "timezone", '"Asia/Shanghai"'
                )
            wall_ms = time_ms[local].astype(np.int64)
            utc_ms, unsettled = wall_to_utc(wall_ms, self._zone)
            if unsettled.any() and self._at_end:  # an end may be stamped by the clock that ran until then
                utc_ms, unsettled = wall_to_utc(wall_ms - 1, self._zone)
                utc_ms = utc_ms + 1
            time_ms[local] = np.where(unsettled, np.nan, utc_ms)
        if (lost := np.isnan(time_ms)).any() and not table.layout.skip_bad:
            problem = table.cell_error(text, lost, self._heading, CLOCK_CHANGE.format(zone=self._zone))
            fixed = f"Etc/GMT{-_winter_hours(self._zone):+d}"
            raise SettingNeededError(
                problem,
                "timezone",
                f'"{fixed}" if the logger keeps no summer time',
                "skip_bad = true to do without that hour",
            )
        table.remark("readings in an hour that a clock change skips or repeats were skipped", text.index[lost])
        return time_ms - self._lengths_ms(time_ms) if self._at_end and len(time_ms) else time_ms

    def _lengths_ms(self, end_ms: Floats) -> Floats | float:
        table = self._table
        table.remark("its stamps were moved from the end of each reading to its start")
        if table.layout.interval_s:
            return table.layout.interval_s * 1000
        if len(ends := np.unique(end_ms[~np.isnan(end_ms)])) < 2:
            raise SettingNeededError(
                f"{table.place}: one stamp does not show how long a reading is.", "interval_s", "60"
            )
        usual = pd.Series(np.diff(ends)).rolling(9, center=True, min_periods=1).quantile(0.5, "lower").to_numpy()
        return np.asarray(usual[(ends.searchsorted(end_ms) - 1).clip(0, len(usual) - 1)])

    def _zone_in_heading(self) -> ZoneInfo | None:
        """Such as "Time (UTC)" or "Date Time, GMT+08:00"; or the same under the heading, in a title or in a column."""
        table = self._table
        of_zones = [
            each for each, its in enumerate(table.headings) if re.fullmatch("time ?zone|tz|时区", folded(its.text))
        ]
        titles = [" ".join(row) for row in table.titles if re.search(r"time|zone|zeit|时间", folded(" ".join(row)))]
        said = [self._heading, *(table.headings[each].odd_unit for each in self.columns), *titles]
        words = folded(" ; ".join([*said, *(word for each in of_zones for word in table.cells[each].unique()[:5])]))
        if other := re.search(_OTHER_ZONES, words):
            self._doubt = other[0].upper()
        if not (found := re.search(r"(?<![a-z/])(?:utc|gmt)(?![a-z]) ?(?:([+-]) ?(\d\d?)(?::?(\d\d))?)?", words)):
            return None
        if int(found[3] or 0) or int(found[2] or 0) > 12 + 2 * (found[1] == "+"):
            raise SettingNeededError(
                self._table.about_header("its offset names no zone."), "timezone", '"Asia/Kolkata"'
            )
        self._table.remark(f"its times are {found[0].upper().strip()}, as the file says")
        return ZoneInfo(f"Etc/GMT{-int((found[1] or '') + (found[2] or '0')):+d}")

    def _drop_untimed(self) -> None:
        table, untimed = self._table, np.isnan(self.stamps.time_ms)
        if not untimed.any():
            return
        notes, rows = untimed.copy(), table.cells[untimed]
        first = rows[self.columns[0]]
        has_numbers = rows.apply(lambda column: column.str.match(r"[-+<]?\d")).any(axis=1)
        outside = np.logical_and.accumulate(untimed) | np.logical_and.accumulate(untimed[::-1])[::-1]
        # A word where the time should be makes a note. So does no time at all, before or after the data.
        notes[untimed] = ~has_numbers | (~first.str.contains(r"\d") & ((first != "") | outside[untimed]))
        notes[untimed] |= outside[untimed] & first.str.contains(r"^\D{4}")
        if untimed.all() or ((wrong := untimed & ~notes).any() and not table.layout.skip_bad):
            problem = (
                "is not a time. Write it as ISO 8601, such as 2017-08-08T13:00:00+08:00, or say how it is written:"
            )
            problem = table.cell_error(self._text, untimed if untimed.all() else wrong, self._heading, problem)
            raise SettingNeededError(problem, "time_format", '"%d/%m/%Y %H:%M"', "skip_bad = true")
        table.skip(notes, NOT_DATA)
        table.skip(untimed[~notes], "rows whose time cannot be read were skipped")
        self._text, self.stamps = self._text[~untimed], self.stamps[~untimed]


def _winter_hours(zone: ZoneInfo | None) -> int:
    return min(int(pd.Timestamp(2024, month, 1, tz=zone).strftime("%z")[:3]) for month in (1, 7))


def _found(table: Table, dates_only: bool) -> list[int]:
    """The one column, date and clock, or set of parts that can be the time."""
    roles = [role_of(each.text) for each in table.headings]
    texts = [folded(each.text) for each in table.headings]
    if "time" in texts and _shape(table.cells[place := texts.index("time")], "time") == "stamp":
        return [place]
    shapes = [_shape(table.cells[place], role) for place, role in enumerate(roles)]
    stamps, dates, clocks = (
        [place for place, its in enumerate(shapes) if its == shape] for shape in ("stamp", "date", "clock")
    )
    clocks = [] if dates_only else clocks or [place for place, role in enumerate(roles) if role == "hour"]
    ways = [[each] for each in stamps] + [[date, clock] for date in dates for clock in clocks]
    ways += [[each] for each in dates if roles[each] == "start" and not clocks and ways]  # all at midnight
    if not ways and set(_PARTS[:3]) <= set(roles) and not dates:
        present = [part in roles for part in _PARTS]
        ways = [[roles.index(part) for part in _PARTS[: [*present, False].index(False)]]]
        ways = [ways[0] + clocks[:1]] if len(ways[0]) == 3 else ways
    ways = ways or [[each] for each in dates]
    if len(ways) == 1 and len(ways[0]) == 2 and roles[ways[0][1]] == "hour" and "minute" in roles:
        ways[0].append(roles.index("minute"))
    for preferred in (
        lambda way: roles[way[-1]] == "start",
        lambda way: all(roles[each] for each in way),
        lambda way: True,
    ):
        if len(left := [way for way in ways if preferred(way)]) == 1:
            return left[0]
    if table.cells.empty and "time" in roles:
        return [roles.index("time")]
    choices = [", ".join(f'"{table.headings[each].text}"' for each in way) for way in ways[:6]]
    problem = (
        "several columns could be its time." if ways else "there is no column 'time', nor another that holds times."
    )
    raise SettingNeededError(
        table.about_header(problem), "time", *(f"[{each}]" for each in choices or ['"its heading"'])
    )


def _shape(column: "pd.Series[str]", role: str | None) -> str | None:
    sample = column.iloc[:: max(len(column) // _SAMPLE_ROWS, 1)]
    named = role in ("time", "start", "end")
    if not named and not any(re.search(r"\w\s*[-/:年 ]\s*\w|\..*\.", each) for each in sample.tolist()):
        return None
    sample = sample[sample.str.contains(r"\d")].str.normalize("NFKC").str.lower()
    if not len(sample):
        return "stamp" if named and len(column[column != ""]) else None

    def mostly(pattern: str) -> bool:
        return bool(2 * sample.str.fullmatch(pattern).sum() >= len(sample))

    if (mostly(CLOCK) and (named or mostly(r".*:.*"))) or mostly(_RANGE) or (named and mostly(r"0[.,]\d+|\d{1,4}")):
        return "clock"
    if not named and not mostly(f"(?:{_DATE.removeprefix('(?i)')})(?:\\D.*)?"):
        return None
    if sample.str.contains(r"\d[ t]+(?:\d?[1-9]:\d\d|\d\d?:\d?[1-9])").any():
        return "stamp"
    with suppress(UndecidedError):
        time_ms = read_stamps(sample, None, "dmy").time_ms
        time_ms = np.where(np.isnan(time_ms), read_stamps(sample, None, "mdy").time_ms, time_ms)
        if not np.isnan(time_ms).all():
            return "stamp" if np.nansum(time_ms % DAY_MS) or mostly(r".*[:\d](z|[+-]\d\d:\d\d)") else "date"
    return "stamp" if named else None


def _joined(table: Table, columns: list[int]) -> "pd.Series[str]":
    texts = [table.cells[each] for each in columns]
    if len(texts) == 1 or table.layout.time_format == "epoch_s":
        return texts[0]
    if table.layout.time_format:
        return _glued(texts, " ")
    texts = [each.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True) for each in texts]
    if len(texts) > 2 and texts[0].str.fullmatch(r"\d{4}").any():
        date, clock = _glued(texts[:3], "-"), texts[3:]
    else:
        date, *clock = texts[::-1] if _shape(texts[0], "time") == "clock" else texts
        date = _as_date(date, clock[0], table)
    if len(clock) > 1:
        return date + " " + _glued([each.str.zfill(2) for each in clock], ":")
    return date + " " + _as_clock(clock[0]) if clock else date


def _glued(texts: list["pd.Series[str]"], between: str) -> "pd.Series[str]":
    return reduce(lambda whole, part: whole + between + part, texts)


def _as_date(date: "pd.Series[str]", clock: "pd.Series[str]", table: Table) -> "pd.Series[str]":
    if (left_out := (date == "") & clock.str.match(r"\d")).any():  # written once a day, as in merged cells
        table.remark("empty dates were taken from the row above", date.index[left_out])
        date = date.mask(left_out).ffill().fillna("")
    if (serial := date.str.fullmatch(r"\d{5}")).any():
        days = pd.to_datetime(plain_numbers(date[serial]), unit="D", origin="1899-12-30")
        date = date.mask(serial, pd.Series(days.strftime("%Y-%m-%d"), date.index[serial]))
    return date.str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "", regex=True)


def _as_clock(clock: "pd.Series[str]") -> "pd.Series[str]":
    """From a range, a fraction of a day, or hours and minutes as one number. An absent one is no midnight."""
    number = plain_numbers(clock.str.replace(",", "."))
    largest = np.fmax.reduce(number, initial=0)
    if largest <= 1 and clock.str.contains(r"^0[.,]\d{3}").any():
        seconds = pd.Series(np.round(number * DAY_MS / 1000), clock.index).astype("Int64")
        parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
        clock = _glued([each.astype("str").str.zfill(2) for each in parts], ":").fillna("")
    elif largest > 24:
        width = 4 if largest <= 2400 else 6
        clock = clock.mask(~np.isnan(number), clock.str.zfill(width).str.replace(r"^(\d\d)", r"\1:", regex=True))
    return clock.str.replace(_RANGE, r"\1", regex=True).replace("", "?")
