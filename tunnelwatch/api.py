"""The functions behind `import tunnelwatch`, which the commands call too."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from ingest.errors import InputError
from ingest.files.campaign import Campaign
from stream import record
from stream.store.database import connect, transaction
from stream.store.export import stored_record
from stream.store.inputs import rejections, stored_sites
from tunnelwatch.results.tables import Results, results_of, utc

Progress = Callable[[str, int, int], object]


def _quietly(stage: str, done: int, total: int) -> None:
    pass


def replay(campaign: str | os.PathLike[str], *, progress: Progress = _quietly) -> Results:
    """Run a campaign folder through the monitor's engine. `progress` is called with (stage, done, total).

    Raises InputError, naming the file, the key or line, and the mend, if the folder cannot be read.
    """
    folder = Campaign(Path(campaign))
    inputs = folder.inputs(partial(progress, "Reading tables"))
    results = results_of([record.replay(folder.site, inputs, partial(progress, "Computing hours"))])
    return replace(results, notes=(*(f"{folder.site.id}: {note}" for note in folder.notes), *results.notes))


def export(data: str | os.PathLike[str], *, progress: Progress = _quietly) -> Results:
    """The results in a monitor's `--data` folder, whether it is running or not."""
    with closing(connect(Path(data), read_only=True)) as db, transaction(db):
        sites = stored_sites(db)
        if not sites:
            raise InputError(f"{data}: the store has no site yet. Start `tunnelwatch run` on it first.")
        records = [stored_record(db, site, wall_ms, partial(progress, f"Reading {site.id}")) for site, wall_ms in sites]
        rejected = rejections(db)
    rejected.insert(0, "received", utc(rejected.pop("received_ms").to_numpy("int64")))
    results = results_of(records)
    notes = [
        f"{site}: rejected.csv lists {count} bad messages or rows."
        for site, count in rejected.groupby("site").size().items()
    ]
    return replace(results, rejected=rejected, notes=(*notes, *results.notes))
