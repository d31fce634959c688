"""Everything known about a site, from files or from a store: the same engine and trackers either way."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.files.fast_csv import Mapper
from ingest.files.spool import Spool
from ingest.records import Inputs
from stream.alerts.alert import Alert, as_of
from stream.alerts.suspects import with_suspects
from stream.checks.checked import checked
from stream.checks.faults import Faults
from stream.checks.findings import Finding, Inspection, Plot
from stream.checks.periods import inspections
from stream.clock import clock_of
from stream.engine import clock_hours, context_ms
from stream.hour_cache import HourCache
from stream.hours import Hours, in_whole_days
from stream.organics.analysis import Organics, analyse, spans_of
from stream.organics.context import contexts
from stream.repeaters import Repeaters, repeaters_at
from stream.store.alerts import Entry, matched
from stream.trackers.bundle import Totals, Trackers

Watch = Callable[[Site, Inputs | None, Hours], object]  # is shown each run of hours, with its inputs if they are kept


@dataclass(frozen=True)
class Record:
    site: Site
    fields: set[tuple[str, str]]  # (feed, field) of all that was ever received
    runs: HourCache
    hours: pd.DataFrame  # their overview
    totals: Totals
    alerts: list[Entry]
    clock_ms: int | None
    settings: dict[str, Site]  # by fingerprint: those that made its results
    organics: Organics | None = None
    kinds: Counter[str] = field(default_factory=Counter)  # the camera's vehicles, by `Kind.encode`
    inspections: list[Inspection] = field(default_factory=list)  # one for each period, the newest last
    faults: Faults = field(default_factory=Faults)
    repeaters: Repeaters | None = None  # where the site remembers vehicles

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The findings of all checks, the newest period's last."""
        found = [finding for each in self.inspections for finding in each.findings]
        return tuple(sorted([*self.totals.gas_findings, *found], key=lambda each: each.start_ms))

    @property
    def plots(self) -> tuple[Plot, ...]:
        """The evidence of the newest period that has any, and that of the gases."""
        newest = next((each.plots for each in reversed(self.inspections) if each.plots), ())
        return (*newest, *self.totals.gas_plots)


def assemble(
    site: Site,
    fields: set[tuple[str, str]],
    runs: Iterable[Hours],
    name_suspects: Callable[[list[Alert]], list[Alert]],
    inspected: list[Inspection],
    wall_ms: int | None = None,
    stored: Sequence[Entry] = (),
) -> Record:
    """`runs` come in order and in whole days. `stored` are a monitor's alerts, which may have been acknowledged."""
    trackers, kept = Trackers(site), HourCache()
    for hours in runs:
        trackers.learn(hours)
        kept.add(hours)
    clock_ms = clock_of(trackers.clock.reach, wall_ms)
    overview = kept.overview()
    totals, faults, on_faults = checked(site, trackers, inspected, overview["hour"].to_numpy(np.int64))
    found = sorted([*trackers.alerts(), *on_faults], key=lambda each: (each.time_ms, each.rule))
    alerts = matched(site.id, name_suspects(as_of(found, clock_ms)), stored)
    settings = {fingerprint(site): site}
    return Record(
        site, fields, kept, overview, totals, alerts, clock_ms, settings, inspections=inspected, faults=faults
    )


def replay(
    site: Site,
    spool: Spool,
    samples: pd.DataFrame,
    on_hours: Callable[[int, int], object],
    watch: Watch | None,
    each_of: Mapper = map,
) -> Record:
    """`each_of` may spread the runs of hours over threads."""
    spool = spool.on_time(site)
    hours, kinds = spool.hours(), Counter[str]()

    def around(run: Ints) -> Inputs:
        return spool.between(*context_ms(int(run[0]), int(run[-1])))

    def computed(run: Ints) -> tuple[Inputs, Hours]:
        return (inputs := around(run)), clock_hours(site, inputs, run)

    def runs(computing: Iterable[tuple[Inputs, Hours]]) -> Iterable[Hours]:
        on_hours(0, len(hours))
        for inputs, found in computing:
            kinds.update(inputs.between(found.hour[0] * HOUR_MS, (found.hour[-1] + 1) * HOUR_MS).passages.count_kinds())
            if watch:
                watch(site, inputs, found)
            yield found
            on_hours(int(hours.searchsorted(found.hour[-1])) + 1, len(hours))

    def name_suspects(alerts: list[Alert]) -> list[Alert]:
        return with_suspects(alerts, lambda hour: (site, around(np.array([hour]))))

    inspected = inspections(site, hours, spool.between, each_of)
    computing = each_of(computed, in_whole_days(hours, site.zone))
    organics = analyse(site, samples, dict(contexts(site, spans_of(samples), spool.between)))
    record = assemble(site, spool.fields(), runs(computing), name_suspects, inspected)
    repeaters = repeaters_at(site, record.clock_ms, record.runs.estimates(), spool.visits)
    return replace(record, organics=organics, kinds=kinds, repeaters=repeaters)
