"""The functions behind `import tunnelwatch`, which the commands call too."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ingest.errors import InputError
from ingest.files.campaign import Campaign
from stream import record
from stream.record import Record, Watch
from stream.store.export import stored_record
from stream.store.inputs import rejections
from stream.store.opening import reading
from stream.store.settings import stored_sites
from tunnelwatch.results.tables import Results, results_of, utc
from tunnelwatch.workers import spread

Progress = Callable[[str, int, int], object]


def _quietly(stage: str, done: int, total: int) -> None:
    pass


def replay(campaign: str | os.PathLike[str], *, progress: Progress = _quietly, workers: int = 1) -> Results:
    """Run a campaign folder through the monitor's engine. `progress` is called with (stage, done, total).

    With more `workers`, a script needs the usual `if __name__ == "__main__":` around the call.
    Raises InputError, naming the file, the key or line, and the mend, if the folder cannot be read.
    """
    return replay_and_record(Campaign(Path(campaign)), progress, None, workers)[0]


def export(data: str | os.PathLike[str], *, progress: Progress = _quietly) -> Results:
    """The results in a monitor's `--data` folder, whether it is running or not."""
    records, rejected = stored_records(Path(data), progress, None)
    rejected.insert(0, "received", utc(rejected.pop("received_ms").to_numpy("int64")))
    results, counts = results_of(records), rejected.groupby("site").size()
    notes = [f"{site}: rejected.csv lists {count} bad messages or rows." for site, count in counts.items()]
    return replace(results, rejected=rejected, notes=(*notes, *results.notes))


def replay_and_record(
    campaign: Campaign, progress: Progress, watch: Watch | None, workers: int
) -> tuple[Results, Record]:
    inputs = campaign.inputs(partial(progress, "Reading tables"))
    replayed = record.replay(
        campaign.site, inputs, campaign.samples(), partial(progress, "Computing hours"), watch, partial(spread, workers)
    )
    results = results_of([replayed])
    return replace(
        results, notes=(*(f"{campaign.site.id}: {note}" for note in campaign.notes), *results.notes)
    ), replayed


def stored_records(data: Path, progress: Progress, watch: Watch | None) -> tuple[list[Record], pd.DataFrame]:
    """Each site's record and the rejected messages, from one unchanging view of the store."""
    with reading(data) as db:
        if not (sites := stored_sites(db)):
            raise InputError(f"{data}: the store has no site yet. Start `tunnelwatch run` on it first.")
        records = [
            stored_record(db, site, wall_ms, partial(progress, f"Reading {site}"), watch)
            for site, wall_ms in sites.items()
        ]
        return records, rejections(db)
