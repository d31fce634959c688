"""A site's whole record from a store, whether its monitor is running or not. Nothing is written."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ingest.config.site import Site
from stream.engine import clock_hours, context_ms
from stream.hours import Hours, in_whole_days, join
from stream.record import Record, Watch, assemble
from stream.store.alerts import entries
from stream.store.inputs import load_inputs, received_fields
from stream.store.results import all_hours, load_evidence, load_results, outdated_hours


def stored_record(
    db: sqlite3.Connection, site: Site, wall_ms: int | None, on_hours: Callable[[int, int], object], watch: Watch | None
) -> Record:
    """Hours that the monitor has not got to yet are computed here, so every acknowledged message counts."""
    hours, outdated = all_hours(db, site.id), list(outdated_hours(db, site.id))

    def runs() -> Iterator[Hours]:
        for run in in_whole_days(hours, site.zone):
            due = np.isin(run, outdated)
            results = load_results(db, site.id, int(run[0]), int(run[-1]))
            parts = [replace(load_evidence(db, site.id, run[~due]), results=results[~results["hour"].isin(outdated)])]
            if due.any():
                inputs = load_inputs(db, site.id, *context_ms(int(run[due][0]), int(run[due][-1])))
                parts.append(clock_hours(site, inputs, run[due]))
            yield join(parts)
            on_hours(int(hours.searchsorted(run[-1])) + 1, len(hours))

    return assemble(
        site,
        received_fields(db, site.id),
        runs(),
        partial(load_inputs, db, site.id),
        watch,
        wall_ms,
        entries(db, site.id),
    )
