"""Workbooks and Parquet files as grids of text, so that one reader serves every kind of file."""

import io
import re
import zipfile
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import python_calamine

from ingest.config.sources import Files
from ingest.errors import InputError, suggest
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.delimited import Grid
from ingest.files.tables.header import header_of
from ingest.files.tables.text import within_limit

WORKBOOK_MARKS, PARQUET_MARK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
ALL_SHEETS = "*"
_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(content: bytes, path: Path, layout: Files) -> list[Grid]:
    """The sheet that is named, or else the one that holds a table."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        within_limit(path, sum(each.file_size for each in archive.infolist()))
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [each for each in book.sheet_names if layout.sheet in (None, ALL_SHEETS, each)]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except python_calamine.CalamineError:
        raise InputError(f"{path}: this is no workbook that opens. Unzip it, or save it again unprotected.") from None
    if not names:
        raise InputError(f"{path}: there is no sheet '{layout.sheet}'. {suggest(layout.sheet or '', book.sheet_names)}")
    grids = [
        Grid(pd.DataFrame([[*map(_text, row)] for row in rows], range(1, len(rows) + 1), dtype="str"), sheet=name)
        for name, rows in sheets.items()
    ]
    known = [(header_of(grid.head(), layout) or (0, 0))[1] for grid in grids]
    tables = [grid for grid, count in zip(grids, known, strict=True) if count >= min(2, max(known)) and len(grid.cells)]
    if len(tables) > 1 and not layout.sheet:
        choices = [f'"{each.sheet}"' for each in tables]
        raise SettingNeededError(f"{path}: several sheets hold a table.", "sheet", *choices[:12], '"*" (all)')
    return tables or grids[:1]


def _text(value: object) -> str:
    match value:
        case float():
            text = str(int(value)) if value.is_integer() else repr(value)
            return text + "0" * bool(re.fullmatch(r"-?\d{1,3}\.\d{3}", text))  # so that it cannot be a thousand
        case timedelta():
            seconds = round(value.total_seconds())
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        case datetime():
            # A stamp is kept as a fraction of a day, which seldom comes out as a whole second.
            return _text(value - _DAY_ZERO) if value.year <= 1900 else pd.Timestamp(value).round("10ms").isoformat()
        case date():
            return _text(datetime(value.year, value.month, value.day)) if value.year <= 1900 else value.isoformat()
    return str(value).strip()


def read_parquet(content: bytes, path: Path) -> Grid:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        within_limit(path, sum(file.metadata.row_group(each).total_byte_size for each in range(file.num_row_groups)))
        table = file.read()
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: the Parquet file is damaged or cut short. Copy or write it again.") from None
    columns = {}
    for place, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if pa.types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(pa.timestamp(column.type.unit, "UTC"))
        with suppress(pa.ArrowException):  # lists and the like, which no field is
            texts = column.cast(pa.string()).fill_null("").to_pandas().str.strip()
            columns[place] = pd.concat([pd.Series([name], dtype="str"), texts], ignore_index=True)
    cells = pd.DataFrame(columns)
    return Grid(cells.set_axis(range(1, len(cells) + 1)).set_axis(range(cells.shape[1]), axis=1))
