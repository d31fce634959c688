"""A site's raw readings, from a campaign or a store, which a calibration computes with one setting after another."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.files.fast_csv import Mapper
from ingest.files.spool import Spool
from stream.checks.findings import Finding
from stream.checks.periods import InputsBetween, inspections
from stream.engine import clock_hours, context_ms
from stream.hours import Hours, in_whole_days
from stream.record import Record, assemble
from stream.store.inputs import load_inputs, received_fields
from stream.store.results import all_hours
from stream.store.settings import in_force_since
from tunnelwatch.calibration.rounds import Calibrated, calibrate
from tunnelwatch.calibration.site_file import SiteFile

Progress = Callable[[str, int, int], object]


@dataclass(frozen=True)
class Readings:
    hours: Ints
    between: InputsBetween
    fields: set[tuple[str, str]]
    each_of: Mapper = map

    @classmethod
    def spooled(cls, spool: Spool, each_of: Mapper) -> "Readings":
        return cls(spool.hours(), spool.between, spool.fields(), each_of)

    @classmethod
    def stored(cls, db: sqlite3.Connection, site: str) -> "Readings":
        """The hours that the site file in use governs, as far as their raw rows are kept."""
        hours = all_hours(db, site)
        return cls(hours[hours >= in_force_since(db, site)], partial(load_inputs, db, site), received_fields(db, site))

    def calibrated(self, site: Site, file: SiteFile, progress: Progress) -> tuple[Record, Calibrated]:
        """The record with the site as it is, and the site as its findings correct it."""
        before = self.record(site, partial(progress, "Checking the instruments"))
        first_ms = int(self.hours[0]) * HOUR_MS if len(self.hours) else 0
        return before, calibrate(site, file, before.findings, self._against_traffic, first_ms)

    def record(self, site: Site, on_hours: Callable[[int, int], object]) -> Record:
        """The factors and findings with these settings. Samples and suspects are left out."""

        def computed(run: Ints) -> Hours:
            return clock_hours(site, self.between(*context_ms(int(run[0]), int(run[-1]))), run)

        def runs() -> Iterator[Hours]:
            for each in self.each_of(computed, in_whole_days(self.hours, site.zone)):
                yield each
                on_hours(int(self.hours.searchsorted(each.hour[-1])) + 1, len(self.hours))

        on_hours(0, len(self.hours))
        inspected = inspections(site, self.hours, self.between, self.each_of)
        return assemble(site, self.fields, runs(), lambda alerts: alerts, inspected)

    def _against_traffic(self, site: Site) -> list[Finding]:
        inspected = inspections(site, self.hours, self.between, self.each_of)
        return [finding for each in inspected for finding in each.findings]
