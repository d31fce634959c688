"""A table of any layout as columns with their times: wide, long, or with the hours of a day across."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.errors import InputError
from ingest.fields import DIRECTION, concentration, is_status
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.header import Heading
from ingest.files.tables.table import Table
from ingest.files.values.times import Times
from ingest.values.directions import SAY_WHICH
from ingest.vocabulary.headings import POLLUTANTS, meaning_of, name_and_unit, role_of
from ingest.vocabulary.spelling import folded, same_word
from ingest.vocabulary.units import Unit, unit_of

_HOUR = re.compile(r"(?:h|hr|hour|monitorvalue)?[ _]?(\d\d?)(?::00(?::00)?|h|时|時|点)?")
_FLAG = re.compile(r"(status|units?)(?: \(\d+\))?")
_SUSPECT = "s"


@dataclass(frozen=True)
class Column:
    heading: Heading
    text: "pd.Series[str]"  # by line
    time_ms: Ints


@dataclass(frozen=True)
class Timed:
    """In a wide table all columns have the same rows. `labels` are the columns that may tell series apart."""

    table: Table
    columns: list[Column]
    is_wide: bool
    time_ms: Ints  # of a wide table's rows
    time_columns: list[int]
    labels: list[int]
    date_order: str | None
    is_local: bool


def timed(table: Table, zone: ZoneInfo | None) -> Timed:
    hours = _hour_columns(table)
    name, value, unit = (_role(table, each) for each in ("name", "value", "unit"))
    if not table.layout.name_column and any(concentration(each.text) for each in table.headings):
        name = None  # our own names make it wide, whatever else is there
    times = Times(table, zone, dates_only=bool(hours))
    others = [place for place in range(len(table.headings)) if place not in times.columns]
    is_wide, whole_ms = not hours and (name is None or value is None), np.zeros(0, np.int64)
    if not is_wide:
        columns = list(_long(table, times, name, unit, hours or {value or 0: 0}))
        others = [place for place in others if place not in (name, value, unit) and place < min(hours or [10_000])]
    else:
        if not table.layout.status and not table.format.flag_columns and not table.format.names:
            _unheeded(table, [each for each in others if not is_status(folded(table.headings[each].text))])
        time_ms = times.starts_ms(np.arange(len(table.cells)))
        table.cells, whole_ms = table.cells[~np.isnan(time_ms)], time_ms[~np.isnan(time_ms)].astype(np.int64)
        columns = [Column(table.headings[each], table.cells[each], whole_ms) for each in others]
        columns = [each for each in _with_flags(table, columns) if each.heading.text or (each.text != "").any()]
    return Timed(
        table, columns, is_wide, whole_ms, times.columns, others, times.stamps.order, not times.stamps.is_utc.all()
    )


def two_values_error(found: Timed, other: str, lines: tuple[int, int], heading: str) -> InputError:
    """`lines` are the later value's in `found`, and the earlier one's in the file `other`."""
    table, (line, earlier) = found.table, lines
    elsewhere = "" if other == table.place else f" of {other}"
    problem = f"{table.place}, line {line}, column '{heading}': "
    problem += f"it differs from line {earlier}{elsewhere}, which has the same time."
    differing = (
        []
        if elsewhere
        else [each for each in found.labels if table.cells.at[line, each] != table.cells.at[earlier, each]]
    )
    for place in differing:
        words = table.cells[place].unique()
        is_label = (
            not found.is_wide
            or not table.cells[place].str.contains(r"^[-+\d.,eE]*$").all()
            or re.search("site|station|lane|direction|站|点", folded(table.headings[place].text))
        )
        if is_label and len(words) <= len(table.cells) / 2 and not table.private:
            key = f'where."{table.headings[place].text}"'
            problem += f' To add counts up, set sum_by = "{table.headings[place].text}".' * ("count" in folded(heading))
            problem += f" For two directions, say {SAY_WHICH}." * (folded(table.headings[place].text) == DIRECTION)
            return SettingNeededError(
                f"{problem} The file holds several series.", key, *(f'"{each}"' for each in words[:30])
            )
    return SettingNeededError(f"{problem} Keep one, or say which counts:", "overlap", '"first"', '"last"')


def _role(table: Table, role: str) -> int | None:
    if given := getattr(table.layout, f"{role}_column"):
        return table.column(given, f"{role}_column")
    places = [place for place, each in enumerate(table.headings) if role_of(each.text) == role]
    return places[0] if places else None


def _hour_columns(table: Table) -> dict[int, int]:
    """Each hour's column, with its start. Hours from 1 to 24 are named by their ends."""
    found = {
        place: int(hour[1]) for place, each in enumerate(table.headings) if (hour := _HOUR.fullmatch(folded(each.text)))
    }
    if (numbers := sorted(found.values())) not in (list(range(24)), list(range(1, 25))):
        return {}
    if numbers[0] and not table.layout.stamps:
        table.remark("hours numbered from 1 to 24 were taken to be named by their ends. If not, set stamps")
    return {place: hour - (0 if table.layout.stamps else numbers[0]) for place, hour in found.items()}


def _long(table: Table, times: Times, name: int | None, unit: int | None, hours: dict[int, int]) -> Iterator[Column]:
    cells, places = table.cells, list(hours)
    own = table.headings[places[0]] if len(places) == 1 else _in_title(table)
    names = cells[name] if name is not None else pd.Series(own.text, cells.index)
    units = (
        cells[unit].map({each: unit_of(each) or each or None for each in cells[unit].unique()})
        if unit is not None
        else None
    )
    # A row without a value often has no unit either.
    stated = (
        pd.Series(None, cells.index, object)
        if units is None
        else units.groupby(names).transform(lambda each: each.ffill().bfill())
    )
    text = _valid(table, places)
    for (label, _), rows in pd.Series(np.arange(len(cells)), cells.index).groupby([names, stated.map(str)], sort=False):
        picked = rows.to_numpy()
        flat = pd.Series(text[picked].ravel(), cells.index[picked].repeat(len(places)), "str")
        later_ms = np.tile(np.array(list(hours.values())) * HOUR_MS, len(picked))
        time_ms = times.starts_ms(picked.repeat(len(places)), later_ms)
        given = stated.iloc[picked[0]]
        heading = Heading(str(label), given if isinstance(given, Unit) else own.unit or name_and_unit(own.text)[1])
        heading = Heading(str(label), odd_unit=given) if isinstance(given, str) else heading
        yield Column(heading, flat[~np.isnan(time_ms)], time_ms[~np.isnan(time_ms)].astype(np.int64))


def _valid(table: Table, places: list[int]) -> np.ndarray:
    """The values' text, without those whose flag says that they are not valid."""
    text, layout = table.cells[places].to_numpy(object), table.layout
    if len(places) > 1 and (np.diff(places) == 2).all() and places[-1] + 1 < len(table.headings):
        flags = table.cells[[each + 1 for each in places]]
    elif layout.status:
        flags = table.cells[[table.column(layout.status, "status")]]
    else:
        _unheeded(table, range(len(table.headings)))
        return text
    words = pd.unique(flags.to_numpy().ravel()).tolist()
    if not layout.ok_status:
        problem = table.about_header("it is not known which of its flags mark a valid reading.")
        raise SettingNeededError(problem, "ok_status", *(f'["{each}"]' for each in words[:8]))
    valid = flags.isin([each for each in words if same_word(each) in map(same_word, layout.ok_status)]).to_numpy()
    table.remark(
        "readings that are flagged as not valid were left empty",
        table.cells.index[np.nonzero(~valid & (text != ""))[0]],
    )
    return np.where(valid, text, "")


def _unheeded(table: Table, places: Iterable[int]) -> None:
    for place in places:
        if (
            re.search("status|flag|valid", folded(text := table.headings[place].text))
            and table.cells[place].nunique() > 1
        ):
            table.remark(f"the column '{text}' was not heeded. To drop values by it, set status and ok_status")


def _in_title(table: Table) -> Heading:
    """Where the hours go across and no column names the quantity, a title may: "Nitrogen dioxide ug/m3"."""
    for words in (folded(cell).split() for row in table.titles for cell in row):
        phrases = [" ".join(words[at : at + size]) for size in (4, 3, 2, 1) for at in range(len(words) - size + 1)]
        unit = next((unit for each in words if len(each) > 2 and (unit := unit_of(each))), None)
        if unit and (
            name := next(
                (each for each in phrases if (its := meaning_of(each, unit)) and its.quantity in POLLUTANTS), None
            )
        ):
            table.remark(f"its values were taken to be {name}, as its title says")
            return Heading(name, unit)
    return Heading("value")


def _with_flags(table: Table, columns: list[Column]) -> list[Column]:
    """Where each value is followed by its status and its unit, such as "P" and "ugm-3", or "V ugm-3"."""
    done: list[Column] = []
    owner = -1
    for column in columns:
        if not (table.format.flag_columns and done and (flag := _FLAG.fullmatch(folded(column.heading.text)))):
            owner = len(done)
            done.append(column)
            continue
        value, words = done[owner], column.text.unique()
        units = {unit_of(each) or unit_of(each.partition(" ")[2]) for each in words if len(each) > 1} - {None}
        if len(units) > 1:
            raise InputError(table.about_header(f"the unit of '{value.heading.text}' changes. Split the file there."))
        suspect = (column.text.str.lower().str.split(" ").str[0] == _SUSPECT) & (value.text != "")
        table.remark("readings that are flagged as suspect were left empty", value.text.index[suspect])
        heading = replace(value.heading, unit=next(iter(units), value.heading.unit))
        done[owner] = Column(heading, value.text.mask(suspect, ""), value.time_ms)
        done.append(replace(column, heading=Heading(f"{value.heading.text}: {flag[1]}")))
    return done
