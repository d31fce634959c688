"""Tables as CSV, and writing files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.arrays import Floats
from ingest.errors import writing_to


def write_texts(out: Path, texts: Mapping[str, str]) -> list[Path]:
    with writing_to(out, "--out"):
        out.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            draft = out / f".{name}.part"  # a reader never finds half a file
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(out / name)
    return [out / name for name in texts]


def write_tables(out: Path, tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]) -> list[Path]:
    """An empty table has no file, and an earlier run's file of its name goes."""
    files = write_texts(out, {f"{name}.csv": as_csv(each) for name, each in tables.items() if len(each)} | dict(texts))
    with writing_to(out, "--out"):
        for name in (name for name, each in tables.items() if not len(each)):
            (out / f"{name}.csv").unlink(missing_ok=True)
    return files


def as_csv(table: pd.DataFrame) -> str:
    cells = table.copy()
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            stamps = np.datetime_as_string(column.to_numpy("datetime64[s]"), timezone="UTC")
            cells[name] = np.where(column.isna(), "", stamps)
        elif column.dtype == np.float64:
            cells[name] = pa.array(_significant(column.to_numpy()), from_pandas=True).cast(pa.string()).to_numpy(False)
        elif isinstance(column.dtype, pd.StringDtype):
            cells[name] = no_formulas(column)
    return cells.to_csv(index=False, lineterminator="\n")


def no_formulas(text: "pd.Series[str]") -> "pd.Series[str]":
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    harmless = text.str.fullmatch(r"-[\d.]*|-+")
    return text.where(harmless, text.str.replace(r"^(\s*[=+@-]|[\t\r])", r"'\1", regex=True))


def _significant(values: Floats, digits: int = 9) -> Floats:
    """Rounded, so that the last bits of arithmetic done in another order do not show."""
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.maximum(abs(values), 1e-300))), 0, 15)
    return np.asarray(np.round(values * scale) / scale + 0.0)
