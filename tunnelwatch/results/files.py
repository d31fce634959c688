"""Tables as CSV, and writing files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Floats
from ingest.errors import InputError, writing_to


def write_texts(out: Path, texts: Mapping[str, str]) -> list[Path]:
    with writing_to(out, "--out"):
        out.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            draft = out / f".{name}.part"  # a reader never finds half a file
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(out / name)
    return [out / name for name in texts]


def write_results(out: Path, texts: Mapping[str, str]) -> list[Path]:
    """A laboratory's table has the same name as our results by sample, and must not be written over."""
    if "samples.csv" in texts and (path := out / "samples.csv").is_file():
        with writing_to(out, "--out"), path.open("rb") as file:
            if not file.readline().startswith(b"start,end,site,segment,"):
                raise InputError(
                    f"{path}: it is no result of ours, and would be overwritten. Give --out another folder."
                )
    return write_texts(out, texts)


def write_tables(out: Path, tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]) -> list[Path]:
    """An empty table has no file, and an earlier run's file of its name goes."""
    files = write_texts(out, {f"{name}.csv": as_csv(each) for name, each in tables.items() if len(each)} | dict(texts))
    with writing_to(out, "--out"):
        for name in (name for name, each in tables.items() if not len(each)):
            (out / f"{name}.csv").unlink(missing_ok=True)
    return files


def as_csv(table: pd.DataFrame) -> str:
    """Joined by Arrow, since pandas takes ten times as long over a year of hours."""
    nothing, comma = (pa.scalar(each, pa.large_string()) for each in ("", ","))
    columns = [pc.fill_null(_cells(column).cast(pa.large_string()), nothing) for _, column in table.items()]
    lines = pc.binary_join_element_wise(*columns, comma).to_pylist() if columns else []
    return "\n".join([",".join(_quoted(pd.Series(table.columns, dtype="str"))), *lines, ""])


def _cells(column: "pd.Series[Any]") -> Any:
    if column.dtype == np.float64:
        return pa.array(_significant(column.to_numpy()), from_pandas=True)
    codes, distinct = pd.factorize(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        texts = pd.Series(np.datetime_as_string(distinct.to_numpy("datetime64[s]"), timezone="UTC"), dtype="str")
    else:
        texts = pd.Series(list(map(str, distinct)), dtype="str")
        texts = _quoted(no_formulas(texts) if isinstance(column.dtype, pd.StringDtype) else texts)
    return pa.array(texts.tolist(), pa.large_string()).take(pa.array(codes, mask=codes < 0))


def _quoted(text: "pd.Series[str]") -> "pd.Series[str]":
    return text.mask(text.str.contains('[",\r\n]'), '"' + text.str.replace('"', '""') + '"')


def no_formulas(text: "pd.Series[str]") -> "pd.Series[str]":
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    harmless = text.str.fullmatch(r"-[\d.]*|-+")
    return text.where(harmless, text.str.replace(r"^(\s*[=+@-]|[\t\r])", r"'\1", regex=True))


def _significant(values: Floats, digits: int = 9) -> Floats:
    """Rounded, so that the last bits of arithmetic done in another order do not show."""
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.maximum(abs(values), 1e-300))), 0, 15)
    return np.asarray(np.round(values * scale) / scale + 0.0)
