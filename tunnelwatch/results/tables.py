"""The result tables and their files."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.config.splits import classify
from ingest.files.fast_csv import Mapper
from ingest.kinds import Kind
from stream.engine import VERSION
from stream.labels import in_reading_order
from stream.record import Record
from tunnelwatch.city.curves import with_official
from tunnelwatch.report.page import report_html
from tunnelwatch.results.alerts import alerts_table
from tunnelwatch.results.capture import dropped_minutes
from tunnelwatch.results.cautions import with_notes
from tunnelwatch.results.files import csv_bytes, write_results
from tunnelwatch.results.hourly import BY_HOUR, as_text, joined, listed_hours, pieces, utc
from tunnelwatch.results.instruments import instruments_table
from tunnelwatch.results.notes import notes_on
from tunnelwatch.results.provenance import mixed_settings, settings_table, with_provenance
from tunnelwatch.results.repeaters import notes_on_repeaters, repeaters_table
from tunnelwatch.results.table_set import Span, TableSet
from tunnelwatch.results.vehicles import vehicle_pieces

_MOST_CHARTED = 1_000_000  # hourly results: a browser takes no more


@dataclass(frozen=True, eq=False)
class Results(TableSet):
    """Each table has the columns of the file of its name. Times are UTC, and a missing value is NaN."""

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write every table as CSV, the notes as text, and a report for each site. Returns the files."""
        return write_results(Path(folder), self.contents({}))

    def texts(self) -> dict[str, str]:
        """What `write` writes, by file name."""
        return {name: b"".join(content).decode() for name, content in self.contents({}).items()}

    def contents(self, ready: Mapping[str, Iterable[bytes]], each_of: Mapper = map) -> dict[str, Iterable[bytes]]:
        """The same in pieces. Those that are `ready` are not made again."""
        tables = {f"{name}.csv": table for name, table in self._tables().items()}
        contents = {name: ready.get(name) or [csv_bytes(table)] for name, table in tables.items()} | dict(ready)
        contents["notes.txt"] = ["".join(f"{note}\n" for note in self.notes).encode()]
        for site in self.sites:
            name = "report.html" if len(self.sites) == 1 else f"report-{site.id}.html"
            contents[name] = each_of(lambda each: report_html(each, self).encode(), [site])
        return contents

    def __repr__(self) -> str:
        hours = self.hourly["time"].nunique()
        tables = ", ".join(f".{name}" for name in self._tables())
        return f"<Results of {hours} hours: {tables}, and {len(self.notes)} .notes>"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            each.name: table for each in fields(self) if isinstance(table := getattr(self, each.name), pd.DataFrame)
        }


@dataclass(frozen=True)
class Findings:
    """What results are made from."""

    records: Sequence[Record]
    notes: Sequence[str] = ()
    rejected: pd.DataFrame | None = None

    def results(self) -> Results:
        results = self._results(whole=True)
        vehicles = [piece() for record in self.records for piece in vehicle_pieces(record)]
        return replace(
            results,
            hourly=as_text(results.hourly),
            concentrations=as_text(results.concentrations),
            vehicle_emissions=joined(vehicles) if vehicles else None,
        )

    def contents(self, each_of: Mapper = map) -> tuple[Results, dict[str, Iterable[bytes]]]:
        """What `Results.write` would write, with the long tables in pieces.

        Its results have only the charted hours, and no single vehicles.
        """
        makers = {name: [each for record in self.records for each in pieces(record, name)] for name in BY_HOUR}
        makers["vehicle_emissions"] = [each for record in self.records for each in vehicle_pieces(record)]
        long = {f"{name}.csv": _in_pieces(its, each_of) for name, its in makers.items() if its}
        results = self._results(whole=False)
        return results, results.contents(long, each_of)

    def _results(self, *, whole: bool) -> Results:
        records = self.records
        spans = {each.site.id: _span(each) for each in records}
        compared = [
            with_official(each.site, _tables_of(each, 0 if whole else spans[each.site.id].charted_from))
            for each in records
        ]
        by_site = [tables for tables, _ in compared]
        parts = {name: [each[name] for each in by_site if name in each] for tables in by_site for name in tables}
        tables = {name: joined(its) for name, its in parts.items()}
        notes = [
            f"{each.site.id}: {note}"
            for each, (_, on_official) in zip(records, compared, strict=True)
            for note in (*notes_on(each.site, each.fields, each.totals, each.organics, each.faults), *on_official)
        ]
        notes += [f"{each.site.id}: {note}" for each in records for note in notes_on_repeaters(each.repeaters)]
        return Results(
            **tables,
            notes=(*self.notes, *notes, *mixed_settings(tables["settings"]), *dropped_minutes(tables["quality"])),
            sites=tuple(each.site for each in records),
            entries=tuple(entry for each in records for entry in each.alerts),
            rejected=self.rejected,
            spans=spans,
            findings={each.site.id: each.findings for each in records},
            plots={each.site.id: each.plots for each in records},
        )


def _in_pieces(makers: Sequence[Callable[[], pd.DataFrame]], each_of: Mapper) -> Iterable[bytes]:
    return each_of(lambda place: csv_bytes(makers[place](), header=not place), range(len(makers)))


def _span(record: Record) -> Span:
    listed = listed_hours(record.hours["hour"].to_numpy(), record.clock_ms)
    charted = listed[-(_MOST_CHARTED // max(len(record.totals.summary), 1)) :]
    return Span(listed, float(record.hours["vehicles"].sum()), int(charted[0]) if len(charted) else 0)


def _tables_of(record: Record, first_hour: int) -> dict[str, pd.DataFrame]:
    site, totals = record.site, record.totals
    tables = totals.tables | {"summary": with_notes(site, totals)}
    tables |= {name: with_provenance(tables[name], record) for name in ("summary", "classes", "classes_recent")}
    tables |= {name: _doubt_last(table) for name, table in tables.items() if "doubt" in table}
    tables = {name: table for name, table in tables.items() if len(table) or name not in ("speeds", "dirtiest")}
    tables |= {"mix": _mix(record)} if record.kinds else {}
    return {
        **{name: joined([each() for each in pieces(record, name, first_hour)]) for name in BY_HOUR},
        "quality": as_text(joined([each() for each in pieces(record, "quality")])),
        "alerts": alerts_table(record.alerts),
        "settings": settings_table(record),
        "instruments": instruments_table(site.id, record.findings),
        **({"repeat_emitters": repeaters_table(site.id, record.repeaters)} if record.repeaters else {}),
        **{name: site_table(site, table) for name, table in tables.items()},
        **{
            name: _of_samples(site, table)
            for name, table in (record.organics.tables if record.organics else {}).items()
        },
    }


def _doubt_last(table: pd.DataFrame) -> pd.DataFrame:
    return table[[*table.columns.drop("doubt"), "doubt"]]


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
