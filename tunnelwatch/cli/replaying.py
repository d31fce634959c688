"""The commands that work through archives: `replay`, `export` and `backfill`."""

import asyncio
import sys
from collections import Counter
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ingest.errors import InputError
from ingest.files.campaign import Campaign, campaign_folders
from stream.packing import compressed, decompressed
from stream.store.alerts import Entry
from tunnelwatch import api
from tunnelwatch.calibration.outcome import CalibratedFindings
from tunnelwatch.calibration.site_file import SiteFile, site_file_of
from tunnelwatch.cli.before_and_after import show_calibration
from tunnelwatch.cli.calibrating import write_beside_results
from tunnelwatch.cli.terminal import progress_bars, show_results
from tunnelwatch.outlets.archive import Archive
from tunnelwatch.outlets.notifications import by_apprise, send_now
from tunnelwatch.results.files import write_results, write_tables
from tunnelwatch.results.tables import Findings, Results
from tunnelwatch.runtime.workers import cluster, cores, local_pool, threads

if TYPE_CHECKING:
    from tunnelwatch.outlets.influx import Influx

_COMBINED = ("summary", "classes")


@dataclass(frozen=True)
class _Replayed:
    """What a worker sends back. It writes nothing itself, so only the inputs must be within its reach."""

    contents: dict[str, list[bytes]]  # compressed
    combined: dict[str, pd.DataFrame]
    entries: tuple[Entry, ...]
    payloads: list[bytes]
    site_file: SiteFile | None  # if it was calibrated


def replay_campaigns(
    places: list[Path],
    out: Path,
    notify: list[str],
    influx: str | None,
    workers: int | None,
    scheduler: str | None,
    calibrate: bool = False,
) -> None:
    folders, database = (
        [each for place in places for each in campaign_folders(place)],
        _influx(influx) if influx else None,
    )
    if len(folders) == 1 and not scheduler:
        channels = by_apprise(notify, [Campaign(folders[0]).site])
        with progress_bars() as progress:
            findings, payloads = _replay(folders[0], bool(database), progress, workers or cores(), calibrate)
        if isinstance(findings, CalibratedFindings):
            show_calibration(findings.before, findings.calibrated, *findings.records)
            write_beside_results(folders[0], findings.calibrated.file, out)
        results = _write_and_show(findings, out, workers or cores())
        _write(database, payloads)
        asyncio.run(send_now(results.entries, channels))
        return
    names = [each.absolute().resolve().name if each.is_dir() else each.stem for each in folders]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"two campaigns are called '{name}', and their results would share a folder. Rename one.")
    outs = {folder: out / name if len(folders) > 1 else out for folder, name in zip(folders, names, strict=True)}
    with cluster(scheduler) if scheduler else local_pool(min(workers or cores(), len(folders))) as pool:
        _replay_all(pool, outs, out, notify, database, calibrate)


def _replay_all(
    pool: Executor, outs: dict[Path, Path], out: Path, notify: list[str], database: "Influx | None", calibrate: bool
) -> None:
    """A campaign with a wrong file does not keep the others from their results."""
    running = {pool.submit(_on_a_worker, each.absolute(), bool(database), calibrate): each for each in outs}
    tables = {}
    for future in as_completed(running):
        folder = running.pop(future)
        try:
            found = future.result()
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            continue
        contents = {name: map(decompressed, each) for name, each in found.contents.items()}
        print(f"Wrote {len(write_results(outs[folder], contents))} files to {outs[folder]}.", flush=True)
        if found.site_file:
            write_beside_results(folder, found.site_file, outs[folder])
        tables[folder] = found.combined
        _write(database, found.payloads)
        if notify:
            asyncio.run(send_now(found.entries, by_apprise(notify, [Campaign(folder).site])))
    if len(outs) > 1 and tables:
        parts = {
            name: [tables[each][name].assign(campaign=outs[each].name) for each in outs if each in tables]
            for name in _COMBINED
        }
        write_tables(
            out, {name: pd.concat([each for each in its if len(each)] or its) for name, its in parts.items()}, {}
        )
        print(f"{out / 'summary.csv'} and classes.csv hold all {len(tables)} together.")
    if len(tables) < len(outs):
        raise InputError(
            f"{len(outs) - len(tables)} of {len(outs)} campaigns could not be replayed. Mend them as said above."
        )


def _on_a_worker(folder: Path, for_influx: bool, calibrate: bool) -> _Replayed:
    findings, payloads = _replay(folder, for_influx, lambda *_: None, 1, calibrate)
    results, contents = findings.contents()
    combined = {name: getattr(results, name) for name in _COMBINED}
    site_file = findings.calibrated.file if isinstance(findings, CalibratedFindings) else None
    whole = {name: list(map(compressed, each)) for name, each in contents.items()}
    return _Replayed(whole, combined, results.entries, payloads, site_file)


def _replay(
    folder: Path, for_influx: bool, progress: api.Progress, workers: int, calibrate: bool
) -> tuple[Findings, list[bytes]]:
    archive = Archive()
    campaign, watch = Campaign(folder), archive.add_hours if for_influx else None
    findings = api.replayed(
        campaign, progress, watch, workers, SiteFile.read(site_file_of(folder)) if calibrate else None
    )
    if for_influx:
        archive.add_totals(*findings.records)
    return findings, archive.payloads


def export_store(data: Path, out: Path) -> None:
    with progress_bars() as progress:
        findings = api.stored(data, progress, None)
    _write_and_show(findings, out, cores())


def _write_and_show(findings: Findings, out: Path, workers: int) -> Results:
    with threads(workers) as each_of:
        results, contents = findings.contents(each_of)
        files = write_results(out, contents)
    show_results(results, files)
    return results


def backfill_influx(data: Path, influx: str) -> None:
    database, archive = _influx(influx), Archive()
    with progress_bars() as progress:
        for record in api.stored(data, progress, archive.add_hours).records:
            archive.add_totals(record)
    _write(database, archive.payloads)


def _influx(address: str) -> "Influx":
    from tunnelwatch.outlets.influx import Influx

    return Influx(address)


def _write(database: "Influx | None", payloads: list[bytes]) -> None:
    if database:
        with progress_bars() as progress:
            database.send_all(payloads, lambda done: progress("Writing to InfluxDB", done, len(payloads)))
        print(f"Wrote to {database.url}/{database.database}")
