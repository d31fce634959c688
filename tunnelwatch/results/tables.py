"""The result tables and their files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.flags import Flag
from analytics.resampling import HOUR_MS
from ingest.errors import InputError
from ingest.site import Site
from stream.methods.outcome import Key
from stream.record import Record
from tunnelwatch.results.names import in_reading_order
from tunnelwatch.results.notes import notes_on

HOURLY_COLUMNS = [
    *("time", "site", "segment", "quantity", "method", "value", "low", "high", "unit", "flag"),
    *("vehicles", "hddv_share", "status"),
]
_LONGEST_LISTED_GAP_HOURS = 31 * 24  # so that one stray stamp does not add years of empty rows
_KEY = list(Key._fields)


@dataclass(frozen=True, eq=False)
class Results:
    """Each table has the columns of the file of its name. Times are UTC, and a missing value is NaN."""

    hourly: pd.DataFrame
    summary: pd.DataFrame
    classes: pd.DataFrame
    fleet: pd.DataFrame
    notes: tuple[str, ...]
    rejected: pd.DataFrame | None = None  # from a store only

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write every table as CSV, and the notes as text. Returns the files."""
        out = Path(folder)
        tables = {
            each.name: table for each in fields(self) if isinstance(table := getattr(self, each.name), pd.DataFrame)
        }
        texts = {f"{name}.csv": as_csv(table) for name, table in tables.items()}
        texts["notes.txt"] = "".join(f"{note}\n" for note in self.notes)
        try:
            out.mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                draft = out / f".{name}.part"  # a reader never finds half a file
                draft.write_text(text, encoding="utf-8", newline="")
                draft.replace(out / name)
        except OSError as error:
            raise InputError(
                f"{out}: cannot write here ({error.strerror}). Give --out a folder you can write to."
            ) from error
        return [out / name for name in texts]

    def __repr__(self) -> str:
        hours = self.hourly["time"].nunique()
        return f"<Results of {hours} hours: .hourly, .summary, .classes, .fleet, and {len(self.notes)} .notes>"


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    cells = table.copy()
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            stamps = np.datetime_as_string(column.to_numpy("datetime64[s]"), timezone="UTC")
            cells[name] = np.where(column.isna(), "", stamps)
        elif isinstance(column.dtype, pd.StringDtype):
            cells[name] = column.str.replace(r"^(\s*[=+@-]|[\t\r])", r"'\1", regex=True)
    return cells.to_csv(index=False, float_format="%.9g", lineterminator="\n")


def utc(time_ms: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC")


def results_of(records: Sequence[Record]) -> Results:
    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    return Results(
        hourly=stacked([hourly_table(r.site, r.totals.summary, r.results, r.traffic, r.clock_ms) for r in records]),
        summary=stacked([site_table(r.site, r.totals.summary) for r in records]),
        classes=stacked([site_table(r.site, r.totals.classes) for r in records]),
        fleet=stacked([site_table(r.site, r.totals.fleet) for r in records]),
        notes=tuple(f"{r.site.id}: {note}" for r in records for note in notes_on(r.site, r.fields, r.totals.summary)),
    )


def site_table(site: Site, table: pd.DataFrame) -> pd.DataFrame:
    ordered = in_reading_order(site, table) if "quantity" in table else table
    return ordered.assign(site=site.id)[["site", *table.columns]]


def hourly_table(
    site: Site, series: pd.DataFrame, results: pd.DataFrame, traffic: pd.DataFrame, clock_ms: int | None
) -> pd.DataFrame:
    """Every series in every hour up to the site's clock. What the engine left out is `no_data`."""
    hours = pd.DataFrame({"hour": _listed_hours(traffic["hour"].to_numpy(), clock_ms)})
    table = hours.merge(in_reading_order(site, series[[*_KEY, "unit"]]), how="cross").astype(dict.fromkeys(_KEY, "str"))
    table = table.merge(results, on=["hour", *_KEY], how="left").merge(traffic, on="hour", how="left")
    final_ms = table["final_ms"].fillna((table["hour"] + 1) * HOUR_MS)
    return table.assign(
        time=utc(table["hour"].to_numpy() * HOUR_MS),
        site=site.id,
        flag=table["flag"].fillna(Flag.NO_DATA.label),
        status=np.where(final_ms <= (clock_ms or 0), "final", "provisional"),
    )[HOURLY_COLUMNS]


def _listed_hours(with_input: Ints, clock_ms: int | None) -> Ints:
    closed = clock_ms // HOUR_MS - 1 if clock_ms else 0
    marks = np.append(with_input, closed) if len(with_input) and closed > with_input[-1] else with_input
    gaps = np.flatnonzero((np.diff(marks) > 1) & (np.diff(marks) <= _LONGEST_LISTED_GAP_HOURS))
    return np.unique(np.concatenate([marks, *(np.arange(marks[gap], marks[gap + 1]) for gap in gaps)]))
