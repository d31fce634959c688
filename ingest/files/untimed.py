"""A table of named columns without times, from files or from a DataFrame."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.files.remarks import Remarks
from ingest.files.tables.table import read_tables
from ingest.files.values.numbers import Numbers
from ingest.vocabulary.spelling import squeezed

Given = Files | pd.DataFrame


@dataclass(frozen=True)
class Columns:
    texts: Sequence[str]
    numbers: Sequence[str]
    required: Sequence[str]


def matching(pattern: str, folder: Path) -> list[Path]:
    exact = (folder / pattern).is_file()
    names = [pattern] if exact else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207  # it may be absolute
    return sorted(path for each in names if (path := folder / each).is_file())


def read_untimed(given: Given, name: str, folder: Path, columns: Columns, remarks: Remarks) -> pd.DataFrame:
    """Absent columns are empty. The index is each row's place, for messages."""
    if isinstance(given, pd.DataFrame):
        _no_stray_years({str(each): column for each, column in given.items()}, name, columns)
        return _complete(_of_frame(given, name, columns), name, columns)
    names, parts = (*columns.texts, *columns.numbers), []
    layout = msgspec.structs.replace(given, fields={each: each for each in names} | given.fields)
    for pattern in given.path or [""]:
        if not (paths := matching(pattern, folder)):
            raise InputError(f"{folder / pattern}: there is no such file. Correct the path of '{name}'.")
        for table in (each for path in paths for each in read_tables(path, layout, remarks)):
            places = {squeezed(each.text): place for place, each in enumerate(table.headings)}
            found = {each: places[key] for each in names if (key := squeezed(layout.fields[each])) in places}
            found |= {
                each: table.column(given.fields[each], f"fields.{each}") for each in names if each in given.fields
            }
            unread = {each.text: table.cells[at] for at, each in enumerate(table.headings) if at not in found.values()}
            _no_stray_years({} if "year" in found else unread, table.place, columns)
            reader = Numbers(table)
            cells = {
                each: reader.of(table.headings[place], table.cells[place])
                if each in columns.numbers
                else table.cells[place].to_numpy()
                for each, place in found.items()
            }
            lines = pd.Index([f"{table.place}, line {each}" for each in table.cells.index])
            parts.append(_complete(pd.DataFrame(cells, lines), table.place, columns))
    return pd.concat(parts)


def refuse(wrong: "pd.Series[bool]", problem: str) -> None:
    """Names the first wrong row of a table from `read_untimed`."""
    if wrong.any():
        raise InputError(f"{wrong.idxmax()}: {problem}")


def _no_stray_years(cells: Mapping[str, "pd.Series[str]"], place: str, columns: Columns) -> None:
    """Rows of several years would be added up as one."""
    ours = set(map(squeezed, columns.numbers))
    if "year" in ours and "year" not in map(squeezed, cells):
        for name, column in cells.items():
            text = column.astype("str")
            if squeezed(name) not in ours and text.nunique() > 1 and text.str.fullmatch(r"(19|20)\d\d(\.0)?").all():
                raise InputError(f"{place}: '{name}' holds years. Call it 'year', or add a column of that name.")


def _of_frame(given: pd.DataFrame, name: str, columns: Columns) -> pd.DataFrame:
    ours = {squeezed(each): each for each in (*columns.texts, *columns.numbers)}
    table = pd.DataFrame({ours[key]: column for each, column in given.items() if (key := squeezed(str(each))) in ours})
    table = (
        table.reset_index(drop=True)
        .reindex(range(len(given)))
        .set_axis([f"{name}, row {each}" for each in range(len(given))])
    )
    for each in table.columns.intersection(list(columns.numbers)):
        numbers = pd.to_numeric(table[each], errors="coerce").astype(float)
        refuse(table[each].notna() & ~np.isfinite(numbers), f"'{each}' is not a number. Correct it.")
        table[each] = numbers
    return table


def _complete(table: pd.DataFrame, place: str, columns: Columns) -> pd.DataFrame:
    if lacking := [each for each in columns.required if each not in table]:
        raise InputError(f"{place}: there is no column '{lacking[0]}'. It needs {', '.join(columns.required)}.")
    table = table.reindex(columns=[*columns.texts, *columns.numbers])
    return table.assign(**{each: table[each].astype("str").fillna("").str.strip() for each in columns.texts})
