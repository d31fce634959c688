"""A CSV file as columns of text, and those as numbers and times, with errors that name the line."""

import io
import re
import time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from analytics.arrays import Bools, Floats, Ints
from ingest.errors import InputError
from ingest.fields import MISSING_WORDS
from ingest.files.text import read_utf8
from ingest.stamps import StampError, parse_stamps

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class Table:
    """Trimmed text under lower-case headings, without the empty rows.

    A `private` table holds plates, which could be in any cell of a faulty file: its errors quote no value.
    """

    def __init__(self, path: Path, *, private: bool = False) -> None:
        self.path = path
        self._private = private
        cells = _read_cells(path)
        cells = cells[(cells != "").any(axis=1)]
        if cells.empty:
            raise InputError(f"{path}: the file is empty. Give it a header row, or remove it.")
        self._header_line = int(cells.index[0]) + 1
        headings = [str(heading).lower() for heading in cells.iloc[0]]
        cells = cells.iloc[1:].set_axis(headings, axis=1)
        self._cells = cells.loc[:, [heading != "" for heading in headings]]
        if (repeated := self._cells.columns[self._cells.columns.duplicated()]).size:
            raise self.header_error(f"{self._quote(repeated[0], 'a heading')} stands twice. Rename or remove one.")

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def headings(self) -> list[str]:
        return list(self._cells.columns)

    def require(self, *headings: str) -> None:
        for heading in headings:
            if heading not in self._cells:
                raise self.header_error(f"there is no column '{heading}'. The first row must name the columns.")

    def lines(self) -> Ints:
        return self._cells.index.to_numpy(np.int64) + 1

    def text(self, heading: str) -> "pd.Series[str]":
        """The column; all empty if the table has none such."""
        return self._cells[heading] if heading in self._cells else pd.Series("", self._cells.index, "str")

    def numbers(self, heading: str) -> Floats:
        text = self.text(heading)
        numeric = text.str.fullmatch(_NUMBER).to_numpy(bool)
        values = np.full(len(text), np.nan)
        values[numeric] = pa.array(text[numeric].str.removeprefix("+")).cast(pa.float64()).to_numpy()
        wrong = np.isinf(values)
        wrong[~numeric] = ~text[~numeric].str.lower().isin(MISSING_WORDS)
        self.refuse(wrong, heading, "is not a number. Write digits with a decimal point, or leave the cell empty.")
        return values

    def times_ms(self, zone: ZoneInfo) -> Ints:
        self.require("time")
        try:
            return parse_stamps(self.text("time"), zone, int(time.time() * 1000))
        except StampError as error:
            raise self.cell_error(error.row, "time", str(error)) from error

    def refuse(self, rows: Bools, heading: str, problem: str) -> None:
        if rows.any():
            raise self.cell_error(int(rows.argmax()), heading, problem)

    def refuse_repeats(self, keys: "pd.Series[Any]", heading: str, problem: str) -> None:
        """`keys` are indexed by row. `problem` may name the {line} on which the key stood first."""
        if len(again := keys[keys.duplicated()]):
            first = keys.index[keys == again.iloc[0]][0]
            raise self.cell_error(again.index[0], heading, problem.format(line=self.lines()[first]))

    def cell_error(self, row: int, heading: str, problem: str) -> InputError:
        value = self._quote(self.text(heading).iloc[row], "the value")
        return InputError(f"{self.path}, line {self.lines()[row]}, column '{heading}': {value} {problem}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self._header_line}: {problem}")

    def _quote(self, text: str, instead: str) -> str:
        return instead if self._private else repr(text[:60])


def _read_cells(path: Path) -> pd.DataFrame:
    """Every line as a row, so that a row's index is its line number less one."""
    content = read_utf8(path)
    first = re.search(rb"[^\r\n]*[^\s][^\r\n]*", content)
    if first is None:
        return pd.DataFrame()
    separator = max(",;\t", key=lambda each: first[0].count(each.encode()))
    names = [str(place) for place in range(re.sub(rb'"[^"]*"', b"", first[0]).count(separator.encode()) + 1)]
    content = re.sub(rb"(?m)^ +(?=\r?$)", b"", content) if b"\n " in content or first.start() else content
    ragged: list[str] = []

    def note_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(f"line {row.number}: {row.actual_columns} cells where the first row has {row.expected_columns}")
        return "error"

    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(content if content.endswith((b"\n", b"\r")) else content + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=note_ragged),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        # Arrow's own message quotes the row, which may hold a plate.
        problem = ragged[0] if ragged else "a quote is never closed"
        raise InputError(f"{path}, {problem}. The first row must name the columns, and each row fill them.") from None
    cells = pd.DataFrame({name: table[name].to_pandas().str.strip() for name in names})
    for name in names if b'"' in content else []:
        if (broken := cells[name].str.contains("\n", regex=False)).any():
            raise InputError(f"{path}, line {broken.argmax() + 1}: a quoted cell runs past the line. Close the quote.")
    return cells
