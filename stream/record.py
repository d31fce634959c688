"""Everything known about a site, from files or from a store: the same engine and trackers either way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ingest.config.site import Site
from ingest.feeds import VEHICLE
from ingest.records import Inputs
from stream.clock import EventClock
from stream.engine import clock_hours
from stream.hours import Hours, in_whole_days, results_frame
from stream.trackers.bundle import Totals, Trackers


@dataclass(frozen=True)
class Record:
    site: Site
    fields: set[tuple[str, str]]  # (feed, field) of all that was ever received
    results: pd.DataFrame
    traffic: pd.DataFrame  # a row for each hour with any input
    minute_counts: pd.DataFrame
    totals: Totals
    clock_ms: int | None


def assemble(site: Site, fields: set[tuple[str, str]], runs: Iterable[Hours], wall_ms: int | None = None) -> Record:
    """`runs` come in order and in whole days."""
    trackers, clock, results = Trackers(site), EventClock(), []
    nothing = Hours(np.zeros(0, np.int64), results_frame([]), {})
    traffic, counts = [nothing.traffic()], [nothing.minute_counts()]
    for hours in runs:
        trackers.learn(hours)
        clock.learn(hours)
        results.append(hours.results)
        traffic.append(hours.traffic())
        counts.append(hours.minute_counts())
    tables = (results_frame(results), pd.concat(traffic), pd.concat(counts))
    return Record(site, fields, *tables, trackers.totals(), clock.now_ms(wall_ms))


def replay(site: Site, inputs: Inputs, on_hours: Callable[[int, int], object] = lambda done, total: None) -> Record:
    hours = inputs.hours()

    def runs() -> Iterable[Hours]:
        on_hours(0, len(hours))
        for run in in_whole_days(hours, site.zone):
            yield clock_hours(site, inputs, run)
            on_hours(int(hours.searchsorted(run[-1])) + 1, len(hours))

    return assemble(site, {*inputs.series, *([(VEHICLE, "id")] if len(inputs.passages) else [])}, runs())
