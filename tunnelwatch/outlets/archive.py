"""The InfluxDB batches of a whole record, for a replay or a back-fill."""

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import ESTIMATES
from ingest.records import Inputs
from stream.checks.faults import Faults
from stream.evidence_kinds import Values
from stream.hours import Hours
from stream.record import Record
from tunnelwatch.outlets import points
from tunnelwatch.outlets.points import Batch
from tunnelwatch.results.vehicles import vehicle_rows


class Archive:
    """What the database holds already is not known, so each batch replaces its period."""

    def __init__(self) -> None:
        self.payloads: list[bytes] = []

    def add_hours(self, site: Site, inputs: Inputs | None, hours: Hours) -> None:
        """Without inputs, the database's readings and single vehicles may be the only ones left, and stay."""
        replaced = tuple(each for each in points.BY_HOUR if inputs or each != "readings")
        lines = [line for each in points.hour_lines(site, inputs, hours, Faults()).values() for line in each]
        span_ms = int(hours.hour[0]) * HOUR_MS, int(hours.hour[-1] + 1) * HOUR_MS
        self._add(Batch(site.id, *span_ms, lines, replaced))
        if inputs:
            lines = points.vehicle_lines(site.id, vehicle_rows(site.id, hours.singles.estimates))
            self._add(Batch(site.id, *span_ms, lines, (ESTIMATES,)))

    def add_totals(self, record: Record) -> None:
        """Add what is known only once all hours are, which includes their doubts."""
        for run in record.hours["run"].unique().tolist() if record.faults.findings else ():
            if (doubts := points.doubt_batch(record.site, record.runs.get(run, Values), Faults(), record.faults)).lines:
                self._add(doubts)
        for batch in points.sample_batches(record.site, record.organics) if record.organics else ():
            self._add(batch)
        if clock_ms := record.clock_ms:
            site, hour_ms = record.site, clock_ms // HOUR_MS * HOUR_MS
            self._add(
                Batch(site.id, hour_ms, hour_ms + 1, points.class_lines(site, record.totals, hour_ms), ("classes",))
            )
            lines = points.alert_lines(record.alerts)
            lines += points.health_lines(site, {feed for feed, _ in record.fields}, {}, record.alerts, clock_ms)
            self._add(Batch(site.id, int(record.hours["hour"].min()) * HOUR_MS, clock_ms + HOUR_MS, lines, ("alerts",)))

    def _add(self, batch: Batch) -> None:
        self.payloads.append(batch.packed())
