"""A site's whole record from a store, whether its monitor is running or not. Nothing is written."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.doubles import DOUBLE_WITHIN_MS
from ingest.records import Inputs
from ingest.reports import ONE_VEHICLE_MS
from ingest.visits import visits_frame, visits_on_time
from stream.alerts import high_emitters
from stream.alerts.alert import Alert
from stream.alerts.suspects import with_suspects
from stream.engine import clock_hours, context_ms
from stream.hours import Hours, in_whole_days, join
from stream.organics.analysis import analyse, spans_of
from stream.record import Record, Watch, assemble
from stream.repeaters import repeaters_at
from stream.store.alerts import entries, of_earlier_limits
from stream.store.evidence import carried_over, load_evidence
from stream.store.inputs import count_kinds, load_on_time, received_fields
from stream.store.inspections import stored_inspections
from stream.store.results import all_hours, outdated_hours
from stream.store.samples import load_contexts, load_samples
from stream.store.settings import by_settings, sealed_before, settings_named, stored_site
from stream.store.visits import load_visits


def stored_record(
    db: sqlite3.Connection, name: str, wall_ms: int | None, on_hours: Callable[[int, int], object], watch: Watch | None
) -> Record:
    """Hours that the monitor has not got to yet are computed here, so every acknowledged message counts."""
    site, sealed = stored_site(db, name), sealed_before(db, name)
    hours, outdated, stored = all_hours(db, name), list(outdated_hours(db, name)), entries(db, name)

    def part(settings: Site, run: Ints) -> Hours:
        due = np.isin(run, outdated)
        parts = [load_evidence(db, site, run[~due], with_estimates=True)]
        if due.any():
            fresh = clock_hours(settings, inputs_around(db, name, run[due]), run[due])
            parts.append(carried_over(fresh, settings, site))
        found = join(parts)
        if watch:
            inputs = inputs_around(db, name, run) if run[0] >= sealed else None
            watch(settings, inputs, carried_over(found, site, settings))
        return found

    def runs() -> Iterator[Hours]:
        for run in in_whole_days(hours, site.zone):
            halves = np.split(run, [run.searchsorted(sealed)])
            yield join([part(*each) for half in halves for each in by_settings(db, name, half)])
            on_hours(int(hours.searchsorted(run[-1])) + 1, len(hours))

    def name_suspects(alerts: list[Alert]) -> list[Alert]:
        return with_stored_suspects(db, name, alerts, [each.alert for each in stored if not each.withdrawn])

    inspected = stored_inspections(db, name, hours)
    record = assemble(site, received_fields(db, name), runs(), name_suspects, inspected, wall_ms, stored)
    used = {each: settings_named(db, each) for each in record.hours["settings"].dropna().unique()}
    samples, kinds = load_samples(db, name), Counter[str]()
    for run in in_whole_days(all_hours(db, name), site.zone):
        for settings, own in by_settings(db, name, run):
            kinds += count_kinds(db, settings, int(own[0]) * HOUR_MS, int(own[-1] + 1) * HOUR_MS)
    organics = analyse(site, samples, load_contexts(db, name, spans_of(samples))[0])
    repeaters = repeaters_at(site, record.clock_ms, record.runs.estimates(), partial(stored_visits, db, name))
    found = {each.id for each in record.alerts}
    earlier = [each for each in of_earlier_limits(db, name, stored) if each.id not in found]
    return replace(
        record, alerts=[*earlier, *record.alerts], settings=used, organics=organics, kinds=kinds, repeaters=repeaters
    )


def stored_visits(db: sqlite3.Connection, site: str, since_ms: int) -> pd.DataFrame:
    """The visits from this hour on, each by the clock of the settings that govern its vehicle's hour."""
    parts = [visits_frame()]
    for settings, run in by_settings(db, site, all_hours(db, site, since_ms // HOUR_MS)):
        span_ms = int(run[0]) * HOUR_MS, int(run[-1] + 1) * HOUR_MS + ONE_VEHICLE_MS + DOUBLE_WITHIN_MS
        parts.append(visits_on_time(partial(load_visits, db, site), Clocks.of(settings), *span_ms))
    return pd.concat(parts, ignore_index=True)


def inputs_around(db: sqlite3.Connection, site: str, hour: Ints) -> Inputs:
    """The inputs that these hours depend on. One set of settings must govern them all."""
    ((settings, _),) = by_settings(db, site, hour)
    return load_on_time(db, settings, *context_ms(int(hour[0]), int(hour[-1])))


def with_stored_suspects(
    db: sqlite3.Connection, site: str, alerts: list[Alert], stored: Sequence[Alert]
) -> list[Alert]:
    """A sealed hour has no raw rows to search, so what was found while it had them stands."""
    sealed_ms = sealed_before(db, site) * HOUR_MS
    found = {each.time_ms: each.suspects for each in stored if each.kind == high_emitters.KIND}
    recalled = []
    for alert in alerts:
        if alert.kind != high_emitters.KIND or alert.time_ms >= sealed_ms:
            recalled.append(alert)
        elif alert.time_ms in found or not found.get(alert.time_ms - HOUR_MS):  # else one event with the hour before
            recalled.append(replace(alert, suspects=found.get(alert.time_ms, ())))

    def context(hour: int) -> tuple[Site, Inputs]:
        ((settings, run),) = by_settings(db, site, np.array([hour]))
        return settings, inputs_around(db, site, run)

    return with_suspects(recalled, context)
