"""Everything known about a site, from files or from a store: the same engine and trackers either way."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.fields import VEHICLE
from ingest.records import Inputs
from stream.alerts.alert import Alert, as_of
from stream.alerts.suspects import with_suspects
from stream.engine import clock_hours, context_ms
from stream.hours import Hours, in_whole_days
from stream.organics.analysis import Organics, analyse, spans_of
from stream.organics.context import contexts
from stream.store.alerts import Entry, matched
from stream.trackers.bundle import Totals, Trackers

Watch = Callable[[Site, Inputs | None, Hours], object]  # is shown each run of hours, with its inputs if they are kept
Mapper = Callable[..., Iterable[Hours]]  # as `map`


@dataclass(frozen=True)
class Record:
    site: Site
    fields: set[tuple[str, str]]  # (feed, field) of all that was ever received
    results: pd.DataFrame
    traffic: pd.DataFrame  # a row for each hour with any input
    minute_counts: pd.DataFrame
    levels: pd.DataFrame
    totals: Totals
    alerts: list[Entry]
    clock_ms: int | None
    settings: dict[str, Site]  # by fingerprint: those that made its results
    organics: Organics | None = None
    kinds: Counter[str] = field(default_factory=Counter)  # the camera's vehicles, by `Kind.encode`


def assemble(
    site: Site,
    fields: set[tuple[str, str]],
    runs: Iterable[Hours],
    name_suspects: Callable[[list[Alert]], list[Alert]],
    wall_ms: int | None = None,
    stored: Sequence[Entry] = (),
) -> Record:
    """`runs` come in order and in whole days. `stored` are a monitor's alerts, which may have been acknowledged."""
    trackers = Trackers(site)
    parts = [_tables(Hours(np.zeros(0, np.int64), {}, []))]
    for hours in runs:
        trackers.learn(hours)
        parts.append(_tables(hours))
    results, traffic, counts, levels = (
        pd.concat([each for each in tables if len(each)] or tables[:1]) for tables in zip(*parts, strict=True)
    )
    clock_ms = trackers.clock.now_ms(wall_ms)
    alerts = matched(site.id, name_suspects(as_of(trackers.alerts(), clock_ms)), stored)
    return Record(
        site, fields, results, traffic, counts, levels, trackers.totals(), alerts, clock_ms, {fingerprint(site): site}
    )


def _tables(hours: Hours) -> tuple[pd.DataFrame, ...]:
    return hours.results, hours.traffic(), hours.minute_counts(), hours.levels()


def replay(
    site: Site,
    inputs: Inputs,
    samples: pd.DataFrame,
    on_hours: Callable[[int, int], object],
    watch: Watch | None,
    each_of: Mapper = map,
) -> Record:
    """`each_of` may spread the weeks over processes."""
    hours = inputs.hours()
    weeks = in_whole_days(hours, site.zone)

    def runs() -> Iterable[Hours]:
        on_hours(0, len(hours))
        parts = (inputs.between(*context_ms(int(each[0]), int(each[-1]))) for each in weeks)
        for found in each_of(partial(clock_hours, site), parts, weeks):
            if watch:
                watch(site, inputs, found)
            yield found
            on_hours(int(hours.searchsorted(found.hour[-1])) + 1, len(hours))

    def name_suspects(alerts: list[Alert]) -> list[Alert]:
        return with_suspects(alerts, lambda hour: (site, inputs))

    fields = {*inputs.series, *([(VEHICLE, "id")] if len(inputs.passages) else [])}
    organics = analyse(site, samples, dict(contexts(site, spans_of(samples), inputs.between)))
    return replace(assemble(site, fields, runs(), name_suspects), organics=organics, kinds=inputs.passages.count_kinds())
