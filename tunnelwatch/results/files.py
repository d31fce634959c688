"""Tables as CSV, and writing files."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Floats
from ingest.errors import InputError, writing_to
from stream.organics.analysis import TABLES

_OPTIONAL: dict[str, bytes | tuple[bytes, ...]] = {  # results that a run may lack, and how ours begin
    "samples.csv": b"start,end,site,segment,",
    "rejected.csv": b"received,site,feed,",
    "speeds.csv": b"site,segment,split,",
    "dirtiest.csv": b"site,segment,quantity,method,dirtiest,",
    "repeat_emitters.csv": b"site,class,visits,",
    "mix.csv": b"site,split,class,",
    "vehicle_emissions.csv": b"time,site,segment,id,lane,",
    **{f"{name}.csv": (b"site,segment,", b"start,end,site,segment,") for name in TABLES if name != "samples"},
}
_SAMPLE_ROWS = 1000
_POWERS_OF_TEN = 10.0 ** np.arange(16)
_NEEDS_QUOTES = re.compile('[",\r\n]')
_FORMULA = re.compile(r"(?!(?:-[\d.]*|-+)\Z)(?:\s*[=+@-]|[\t\r])")


def write_texts(out: Path, texts: Mapping[str, str]) -> list[Path]:
    return _write(out, {name: [text.encode()] for name, text in texts.items()})


def _write(out: Path, contents: Mapping[str, Iterable[bytes]]) -> list[Path]:
    with writing_to(out, "--out"):
        out.mkdir(parents=True, exist_ok=True)
        for name, pieces in contents.items():
            draft = out / f".{name}.part"  # a reader never finds half a file
            with draft.open("wb") as file:
                file.writelines(pieces)
            draft.replace(out / name)
    return [out / name for name in contents]


def write_results(out: Path, contents: Mapping[str, Iterable[bytes]]) -> list[Path]:
    """An earlier run's table goes if this one has none of its kind. A laboratory's `samples.csv` always stays."""
    with writing_to(out, "--out"):
        ours = {name: _starts_with(out / name, start) for name, start in _OPTIONAL.items() if (out / name).is_file()}
        if "samples.csv" in contents and not ours.get("samples.csv", True):
            raise InputError(
                f"{out / 'samples.csv'}: it is no result of ours, and would be overwritten. Give --out another folder."
            )
        files = _write(out, contents)
        for name in (name for name, is_ours in ours.items() if is_ours and name not in contents):
            (out / name).unlink()
    return files


def _starts_with(path: Path, start: bytes | tuple[bytes, ...]) -> bool:
    with path.open("rb") as file:
        return file.read(100).startswith(start)


def write_tables(out: Path, tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]) -> list[Path]:
    """An empty table has no file, and an earlier run's file of its name goes."""
    files = write_texts(out, {f"{name}.csv": as_csv(each) for name, each in tables.items() if len(each)} | dict(texts))
    with writing_to(out, "--out"):
        for name in (name for name, each in tables.items() if not len(each)):
            (out / f"{name}.csv").unlink(missing_ok=True)
    return files


def as_csv(table: pd.DataFrame) -> str:
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Joined by Arrow, since pandas takes ten times as long over a year of hours."""
    comma, newline = (pa.scalar(each, pa.large_string()) for each in ",\n")
    columns = [_cells(column) for _, column in table.items()] if len(table) else []
    parts = [",".join(map(_quoted, map(str, table.columns))).encode()] if header else []
    if columns:
        lines = pc.binary_join_element_wise(*columns, comma, null_handling="replace")
        parts.append(pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), newline)[0].as_buffer())
    return b"\n".join([*parts, b""])


def _cells(column: "pd.Series[Any]") -> Any:
    if column.dtype == np.float64:
        numbers = pa.array(column.to_numpy(), from_pandas=True)
        if len(numbers[:_SAMPLE_ROWS].unique()) > _SAMPLE_ROWS / 4:
            return _as_text(numbers)
        repeated = numbers.dictionary_encode()
        return _as_text(repeated.dictionary).take(repeated.indices)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        texts = np.datetime_as_string(distinct.to_numpy("datetime64[s]"), timezone="UTC").tolist()
    else:
        is_text = isinstance(distinct.dtype, pd.StringDtype)
        texts = [_quoted(no_formula(each) if is_text else str(each)) for each in distinct.tolist()]
    return pa.array(texts, pa.large_string()).take(pa.array(codes, mask=codes < 0))


def _as_text(numbers: Any) -> Any:
    return pa.array(significant(numbers.to_numpy(zero_copy_only=False)), from_pandas=True).cast(pa.large_string())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def no_formula(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return "'" + text if _FORMULA.match(text) else text


def significant(values: Floats, digits: int = 9) -> Floats:
    """Rounded, so that the last bits of arithmetic done in another order do not show."""
    places = digits - 1 - np.floor(np.log10(np.fmax(abs(values), 1e-300)))
    up, down = (_POWERS_OF_TEN[each.clip(0, 15).astype(np.intp)] for each in (places, -places))
    return np.asarray(np.round(values * up / down) * down / up + 0.0)
