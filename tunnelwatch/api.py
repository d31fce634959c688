"""The functions behind `import tunnelwatch`, which the commands call too."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import pandas as pd

from ingest.errors import InputError
from ingest.files.campaign import Campaign
from stream import record
from stream.grid.counts import only_direction
from stream.record import Watch
from stream.store.export import stored_record
from stream.store.inputs import FeedLog, ever_counted, feed_logs, rejections
from stream.store.opening import reading
from stream.store.settings import stored_sites
from tunnelwatch.calibration.outcome import CalibratedFindings
from tunnelwatch.calibration.readings import Readings
from tunnelwatch.calibration.site_file import SiteFile
from tunnelwatch.results.hourly import utc
from tunnelwatch.results.tables import Findings, Results
from tunnelwatch.runtime.workers import threads

Progress = Callable[[str, int, int], object]


def _quietly(stage: str, done: int, total: int) -> None:
    pass


def replay(campaign: str | os.PathLike[str], *, progress: Progress = _quietly, workers: int = 1) -> Results:
    """Run a campaign folder through the monitor's engine. `progress` is called with (stage, done, total).

    `workers` is the number of threads. Raises InputError, naming the file, the key or line, and the mend, if the
    folder cannot be read.
    """
    return replayed(Campaign(Path(campaign)), progress, None, workers).results()


def export(data: str | os.PathLike[str], *, progress: Progress = _quietly) -> Results:
    """The results in a monitor's `--data` folder, whether it is running or not."""
    return stored(Path(data), progress, None).results()


def replayed(
    campaign: Campaign, progress: Progress, watch: Watch | None, workers: int, to_calibrate: SiteFile | None = None
) -> Findings:
    """Given the campaign's site file, it calibrates that first and computes with the result."""
    site = campaign.site
    with threads(workers) as each_of:
        meanwhile = each_of(_samples_and_imports, [campaign])
        spool, (samples,) = campaign.spool(partial(progress, "Reading tables"), each_of), meanwhile
        if to_calibrate:
            before, calibrated = Readings.spooled(spool, each_of).calibrated(site, to_calibrate, progress)
            site = calibrated.site
        found = record.replay(site, spool, samples, partial(progress, "Computing hours"), watch, each_of)
    notes = [f"{site.id}: {note}" for note in campaign.notes]
    notes += _on_one_direction(site.id, spool.between(0, 0).ever_counted)
    if to_calibrate:
        return CalibratedFindings([found], notes, before=before, calibrated=calibrated)
    return Findings([found], notes)


def _samples_and_imports(campaign: Campaign) -> pd.DataFrame:
    """Both hold the GIL, so they are best done beside the reading of the feeds, which does not."""
    samples = campaign.samples()
    for name in ("numba", "river.drift"):
        import_module(name)
    return samples


def stored(data: Path, progress: Progress, watch: Watch | None) -> Findings:
    """From one unchanging view of the store."""
    with reading(data) as db:
        if not (sites := stored_sites(db)):
            raise InputError(f"{data}: the store has no site yet. Start `tunnelwatch run` on it first.")
        records = [
            stored_record(db, site, wall_ms, partial(progress, f"Reading {site}"), watch)
            for site, wall_ms in sites.items()
        ]
        rejected = rejections(db)
        unused = [note for site in sites for note in _on_unused_fields(site, feed_logs(db, site))]
        one_way = [note for site in sites for note in _on_one_direction(site, ever_counted(db, site))]
    rejected.insert(0, "received", utc(rejected.pop("received_ms").to_numpy("int64")))
    counts = rejected.groupby("site").size()
    notes = [f"{site}: rejected.csv lists {count} bad messages or rows." for site, count in counts.items()]
    return Findings(records, notes + unused + one_way, rejected)


def _on_one_direction(site: str, counted: frozenset[str]) -> Iterator[str]:
    if direction := only_direction(counted):
        yield (
            f"{site}: The counter has only ever counted the {direction} direction, which is taken as all the traffic. "
            "If vehicles drive the other way too, the factors are too high: send that count as well."
        )


def _on_unused_fields(site: str, logs: dict[str, FeedLog]) -> Iterator[str]:
    for feed, log in logs.items():
        if log.unused_fields:
            listed = ", ".join(f"{name} ({messages:,})" for name, messages in log.unused_fields.items())
            yield f"{site}: {feed}: these fields were not read, in so many messages: {listed}."
