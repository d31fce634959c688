"""The result tables and their files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.arrays import Floats, Ints
from analytics.flags import Flag
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.errors import writing_to
from stream.hours import MADE_BY
from stream.labels import in_reading_order
from stream.methods.outcome import Key
from stream.record import Record
from stream.store.alerts import Entry
from tunnelwatch.results.alerts import alerts_table
from tunnelwatch.results.capture import dropped_minutes, quality_table
from tunnelwatch.results.cautions import with_notes
from tunnelwatch.results.notes import notes_on
from tunnelwatch.results.provenance import mixed_settings, settings_table, with_provenance

HOURLY_COLUMNS = [
    *("time", "site", "segment", "quantity", "method", "value", "low", "high", "unit", "flag"),
    *("vehicles", "hddv_share", "status", "minutes", *MADE_BY),
]
_LONGEST_LISTED_GAP_HOURS = 31 * 24  # so that one stray stamp does not add years of empty rows
_KEY = list(Key._fields)


@dataclass(frozen=True, eq=False)
class Results:
    """Each table has the columns of the file of its name. Times are UTC, and a missing value is NaN."""

    hourly: pd.DataFrame
    summary: pd.DataFrame
    classes: pd.DataFrame
    alerts: pd.DataFrame
    concentrations: pd.DataFrame
    classes_recent: pd.DataFrame
    fleet: pd.DataFrame
    profiles: pd.DataFrame
    quality: pd.DataFrame
    offsets: pd.DataFrame
    drift: pd.DataFrame
    settings: pd.DataFrame
    notes: tuple[str, ...]
    sites: tuple[Site, ...]
    entries: tuple[Entry, ...]  # the alerts, with their suspects in full
    rejected: pd.DataFrame | None = None  # from a store only

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write every table as CSV, the notes as text, and a report for each site. Returns the files."""
        from tunnelwatch.report.page import report_html  # which is built on these tables

        out = Path(folder)
        texts = {f"{name}.csv": as_csv(table) for name, table in self._tables().items()}
        texts["notes.txt"] = "".join(f"{note}\n" for note in self.notes)
        for site in self.sites:
            texts["report.html" if len(self.sites) == 1 else f"report-{site.id}.html"] = report_html(site, self)
        with writing_to(out, "--out"):
            out.mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                draft = out / f".{name}.part"  # a reader never finds half a file
                draft.write_text(text, encoding="utf-8", newline="")
                draft.replace(out / name)
        return [out / name for name in texts]

    def __repr__(self) -> str:
        hours = self.hourly["time"].nunique()
        tables = ", ".join(f".{name}" for name in self._tables())
        return f"<Results of {hours} hours: {tables}, and {len(self.notes)} .notes>"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            each.name: table for each in fields(self) if isinstance(table := getattr(self, each.name), pd.DataFrame)
        }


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


def utc(time_ms: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC")


def results_of(records: Sequence[Record]) -> Results:
    by_site = [_tables_of(record) for record in records]
    tables = {
        name: pd.concat([each[name] for each in by_site if len(each[name])] or [first], ignore_index=True)
        for name, first in by_site[0].items()
    }
    notes = tuple(
        f"{each.site.id}: {note}" for each in records for note in notes_on(each.site, each.fields, each.totals)
    )
    sites, entries = tuple(each.site for each in records), tuple(entry for each in records for entry in each.alerts)
    return Results(
        **tables,
        notes=(*notes, *mixed_settings(tables["settings"]), *dropped_minutes(tables["quality"])),
        sites=sites,
        entries=entries,
    )


def _tables_of(record: Record) -> dict[str, pd.DataFrame]:
    site, totals = record.site, record.totals
    listed = _listed_hours(record.traffic["hour"].to_numpy(), record.clock_ms)
    tables = vars(totals) | {"summary": with_notes(site, totals), "quality": quality_table(record, listed)}
    tables |= {name: with_provenance(tables[name], record) for name in ("summary", "classes", "classes_recent")}
    levels = record.levels.dropna(subset="value").drop(columns="latest")
    tables["concentrations"] = levels.sort_values(["hour", "station", "field"], ignore_index=True)
    hourly = hourly_table(site, totals.summary, record.results, record.traffic, record.clock_ms)
    return {
        "hourly": hourly,
        "alerts": alerts_table(record.alerts),
        "settings": settings_table(record, hourly),
        **{name: site_table(site, table) for name, table in tables.items()},
    }


def site_table(site: Site, table: pd.DataFrame) -> pd.DataFrame:
    if "hour" in table:
        timed = table.assign(time=utc(table["hour"].to_numpy("int64") * HOUR_MS), site=site.id)
        return timed[["time", "site", *table.columns.drop("hour")]]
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
        minutes=table["minutes"].fillna(0),
        status=np.where(final_ms <= (clock_ms or 0), "final", "provisional"),
    )[HOURLY_COLUMNS]


def _listed_hours(with_input: Ints, clock_ms: int | None) -> Ints:
    closed = clock_ms // HOUR_MS - 1 if clock_ms else 0
    marks = np.append(with_input, closed) if len(with_input) and closed > with_input[-1] else with_input
    gaps = np.flatnonzero((np.diff(marks) > 1) & (np.diff(marks) <= _LONGEST_LISTED_GAP_HOURS))
    return np.unique(np.concatenate([marks, *(np.arange(marks[gap], marks[gap + 1]) for gap in gaps)]))
