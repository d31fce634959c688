"""Delimited text as a grid of cells, with a row for each line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.files.tables.header import HEAD_ROWS, header_of, is_data

SPACES = " "
_HEAD_BYTES = 2**20
_MOST_COLUMNS = 10_000


@dataclass(frozen=True)
class Grid:
    """Trimmed text by line number and column. `widths` has the number of cells on lines that had too few or many."""

    cells: pd.DataFrame
    widths: dict[int, int] = field(default_factory=dict)
    separator: str | None = None
    sheet: str | None = None

    def head(self) -> list[list[str]]:
        rows: list[list[str]] = self.cells.iloc[:HEAD_ROWS].to_numpy().tolist()
        return rows


def read_delimited(content: bytes, path: Path, layout: Files, first_line: int = 1) -> Grid:
    if content.count(b"\0") > len(content) / 4 or len(re.findall(rb"[\x01-\x08]", content[:4096])) > 20:
        raise InputError(f"{path}: this is neither text, nor an Excel or Parquet file. Save it as one of those.")
    content = content.replace(b"\0", b"")  # what a power cut leaves in a logger's file
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    separator = layout.separator or max(("\t", ";", ",", "|", SPACES), key=lambda each: _fit(head, each, layout))
    rows = _rows(head, separator)
    found = header_of(rows, layout)
    usual = Counter(len(row) for row in rows if is_data(row)).most_common(1) or [(1, 0)]
    if (width := max(usual[0][0], len(rows[found[0]]) if found else 1)) > _MOST_COLUMNS:
        raise InputError(
            f"{path}: it has over {_MOST_COLUMNS:,} columns, the limit. Put each row on a line of its own."
        )
    if separator == SPACES:
        content = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", content))
    cells, widths = _parsed(content, path, separator, width)
    lines = np.arange(len(cells)) + first_line
    if b'"' in content:
        lines += _lines_inside_quotes(cells, path, separator, lines)
    return Grid(cells.set_axis(lines), {int(lines[row]): each for row, each in widths.items()}, separator)


def _rows(text: str, separator: str) -> list[list[str]]:
    lines: Iterable[str] = io.StringIO(text)
    if separator == SPACES:
        lines = (" ".join(line.split()) for line in lines)
    try:
        return [[cell.strip() for cell in row] for row in islice(csv.reader(lines, delimiter=separator), HEAD_ROWS)]
    except csv.Error:
        return []


def _fit(head: str, separator: str, layout: Files) -> tuple[bool, bool, int]:
    """Whether it makes a table, and then how much of the header means something."""
    rows = _rows(head, separator)
    place, known = header_of(rows, layout) or (-1, 0)
    widths = [len(row) for row in rows[place + 1 :] if any(row)]
    wanted = len(rows[place]) if place >= 0 else max(set(widths), key=widths.count, default=0)
    divides = wanted > 1 and 2 * sum(each > 1 and abs(each - wanted) <= wanted / 2 for each in widths) >= len(widths)
    return divides, divides and separator != SPACES, known


def _parsed(content: bytes, path: Path, separator: str, width: int) -> tuple[pd.DataFrame, dict[int, int]]:
    names, ragged = [str(place) for place in range(width)], {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = next(iter(_rows(row.text, separator)), [])
        return "skip"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        # Arrow's own message quotes the row, which may hold a plate.
        raise InputError(f"{path}: a quote is never closed, or a line never ends. Mend that line.") from None
    cells = pd.DataFrame({place: table[name].to_pandas().str.strip() for place, name in enumerate(names)})
    if ragged:
        cells.index = pd.Index(np.delete(np.arange(len(cells) + len(ragged)), list(ragged)))
        fitted = [(row + [""] * width)[:width] for row in ragged.values()]
        cells = pd.concat([cells, pd.DataFrame(fitted, list(ragged), dtype="str")]).sort_index()
    if separator.encode() + b' "' in content:
        cells = cells.apply(lambda column: column.str.replace(r'^"(.*)"$', r"\1", regex=True))
    return cells, {row: len(each) for row, each in ragged.items() if len(each) < width or any(each[width:])}


def _lines_inside_quotes(cells: pd.DataFrame, path: Path, separator: str, lines: np.ndarray) -> np.ndarray:
    """For each row, the line breaks in the cells before it. A quote left open would swallow whole rows."""
    breaks = np.zeros(len(cells), np.int64)
    whole_row = rf"\n(?:[^\n{re.escape(separator)}]*{re.escape(separator)}){{{min(max(cells.shape[1] - 1, 1), 50)}}}"
    for _, column in cells.items():
        if column.str.contains("\n", regex=False).any():
            if (swallowing := column.str.contains(whole_row)).any():
                line = lines[swallowing.argmax()]
                raise InputError(f"{path}, line {line}: a quoted cell runs over the next rows. Close the quote.")
            breaks += column.str.count("\n").to_numpy()
    return np.asarray(np.cumsum(breaks) - breaks)
