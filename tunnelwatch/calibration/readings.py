"""A site's raw readings, from a campaign or a store, which a calibration computes with one setting after another."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.files.fast_csv import Mapper
from ingest.files.spool import Spool
from stream.checks.findings import Finding
from stream.checks.periods import InputsBetween, inspections
from stream.engine import clock_hours, context_ms
from stream.hours import Hours, in_whole_days
from stream.record import Record, assemble
from stream.store.database import END_OF_TIME
from stream.store.inputs import load_on_time, received_fields
from stream.store.listing import hours_with_inputs
from stream.store.settings import in_force_since
from tunnelwatch.calibration.rounds import Calibrated, calibrate
from tunnelwatch.calibration.site_file import SiteFile

Progress = Callable[[str, int, int], object]


@dataclass(frozen=True)
class Readings:
    on_time: Callable[[Site], tuple[Ints, InputsBetween]]  # their hours and inputs, by a site file's clocks
    fields: set[tuple[str, str]]
    each_of: Mapper = map

    @classmethod
    def spooled(cls, spool: Spool, each_of: Mapper) -> "Readings":
        def on_time(site: Site) -> tuple[Ints, InputsBetween]:
            corrected = spool.on_time(site)
            return corrected.hours(), corrected.between

        return cls(on_time, spool.fields(), each_of)

    @classmethod
    def stored(cls, db: sqlite3.Connection, site: str) -> "Readings":
        """The hours that the site file in use governs, as far as their raw rows are kept."""

        def on_time(settings: Site) -> tuple[Ints, InputsBetween]:
            hours = hours_with_inputs(db, site, Clocks.of(settings), in_force_since(db, site), END_OF_TIME)
            return hours, partial(load_on_time, db, settings)

        return cls(on_time, received_fields(db, site))

    def calibrated(self, site: Site, file: SiteFile, progress: Progress) -> tuple[Record, Calibrated]:
        """The record with the site as it is, and the site as its findings correct it."""
        before = self.record(site, partial(progress, "Checking the instruments"))
        hours, _ = self.on_time(site)
        first_ms = int(hours[0]) * HOUR_MS if len(hours) else 0
        return before, calibrate(site, file, before.findings, self._against_traffic, first_ms)

    def record(self, site: Site, on_hours: Callable[[int, int], object]) -> Record:
        """The factors and findings with these settings. Samples and suspects are left out."""
        hours, between = self.on_time(site)

        def computed(run: Ints) -> Hours:
            return clock_hours(site, between(*context_ms(int(run[0]), int(run[-1]))), run)

        def runs() -> Iterator[Hours]:
            for each in self.each_of(computed, in_whole_days(hours, site.zone)):
                yield each
                on_hours(int(hours.searchsorted(each.hour[-1])) + 1, len(hours))

        on_hours(0, len(hours))
        inspected = inspections(site, hours, between, self.each_of)
        return assemble(site, self.fields, runs(), lambda alerts: alerts, inspected)

    def _against_traffic(self, site: Site) -> list[Finding]:
        inspected = inspections(site, *self.on_time(site), self.each_of)
        return [finding for each in inspected for finding in each.findings]
