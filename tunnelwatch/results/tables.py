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
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.config.splits import classify
from ingest.kinds import Kind
from stream.engine import VERSION
from stream.hours import MADE_BY
from stream.labels import in_reading_order
from stream.methods.outcome import Key
from stream.record import Record
from stream.store.alerts import Entry
from tunnelwatch.results.alerts import alerts_table
from tunnelwatch.results.capture import dropped_minutes, quality_table
from tunnelwatch.results.cautions import with_notes
from tunnelwatch.results.files import as_csv, write_results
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
    mix: pd.DataFrame | None = None  # with a camera only
    # These are None without samples that give them.
    samples: pd.DataFrame | None = None
    organics: pd.DataFrame | None = None
    organic_classes: pd.DataFrame | None = None
    organic_ratios: pd.DataFrame | None = None
    organic_triangle: pd.DataFrame | None = None
    organic_temperature: pd.DataFrame | None = None
    organic_sources: pd.DataFrame | None = None

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write every table as CSV, the notes as text, and a report for each site. Returns the files."""
        return write_results(Path(folder), self.texts())

    def texts(self) -> dict[str, str]:
        """What `write` writes, by file name."""
        from tunnelwatch.report.page import report_html  # which is built on these tables

        texts = {f"{name}.csv": as_csv(table) for name, table in self._tables().items()}
        texts["notes.txt"] = "".join(f"{note}\n" for note in self.notes)
        for site in self.sites:
            texts["report.html" if len(self.sites) == 1 else f"report-{site.id}.html"] = report_html(site, self)
        return texts

    def __repr__(self) -> str:
        hours = self.hourly["time"].nunique()
        tables = ", ".join(f".{name}" for name in self._tables())
        return f"<Results of {hours} hours: {tables}, and {len(self.notes)} .notes>"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            each.name: table for each in fields(self) if isinstance(table := getattr(self, each.name), pd.DataFrame)
        }


def utc(time_ms: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC")


def results_of(records: Sequence[Record]) -> Results:
    by_site = [_tables_of(record) for record in records]
    parts = {name: [each[name] for each in by_site if name in each] for tables in by_site for name in tables}
    tables = {
        name: pd.concat([each for each in its if len(each)] or its[:1], ignore_index=True)
        for name, its in parts.items()
    }
    notes = tuple(
        f"{each.site.id}: {note}"
        for each in records
        for note in notes_on(each.site, each.fields, each.totals, each.organics)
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
    tables |= {"mix": _mix(record)} if record.kinds else {}
    hourly = hourly_table(site, totals.summary, record.results, record.traffic, record.clock_ms)
    return {
        "hourly": hourly,
        "alerts": alerts_table(record.alerts),
        "settings": settings_table(record, hourly),
        **{name: site_table(site, table) for name, table in tables.items()},
        **{
            name: _of_samples(site, table)
            for name, table in (record.organics.tables if record.organics else {}).items()
        },
    }


def _mix(record: Record) -> pd.DataFrame:
    kinds = sorted((Kind.decode(each), count) for each, count in record.kinds.items())
    rows = [
        (name, [*split, "unidentified"][classify(split, kind)], *kind, count)
        for name, split in record.site.all_splits.items()
        for kind, count in kinds
    ]
    return pd.DataFrame(rows, columns=["split", "class", *Kind._fields, "vehicles"])


def _of_samples(site: Site, table: pd.DataFrame) -> pd.DataFrame:
    times = {name: utc(table[f"{name}_ms"].to_numpy()) for name in ("start", "end") if f"{name}_ms" in table}
    table = table.drop(columns=[f"{name}_ms" for name in times])
    made_by = {"settings": fingerprint(site, of_samples=True), "version": VERSION}
    return table.assign(site=site.id, **times, **made_by)[[*times, "site", *table.columns, *made_by]]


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
