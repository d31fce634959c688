"""Turning a live site's news into parcels for the outbox."""

import re
from collections.abc import Iterator, Sequence

import msgspec

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import RESULTS, TOPIC_ROOT
from ingest.records import Inputs
from stream.hours import Hours
from stream.live.site import Snapshot
from stream.organics.analysis import Organics
from stream.store.alerts import Entry
from stream.store.outbox import REPLACES, Parcel
from tunnelwatch.outlets import points
from tunnelwatch.outlets.points import Batch
from tunnelwatch.results.alerts import stamp
from tunnelwatch.screen.views import current_results

INFLUX_IN_USE = "influx"  # in the store's notes on its last monitor
_REMEMBERED = 48
_FIELD_VALUE = re.compile(r'=(?:"(?:[^"\\]|\\.)*"|[^,]*)')


class Courier:
    """One site's. It remembers what it last queued, to skip repeats and to delete only when something has gone."""

    def __init__(self, *, influx: bool) -> None:
        self._influx = influx
        self.forget()

    def forget(self) -> None:
        self._sent: dict[str, set[str]] = {}
        self._retained = b""
        self._organics: Organics | None = None
        self._sample_digests: dict[str, int] = {}

    def hours(self, site: Site, inputs: Inputs, hours: Hours, new: set[int]) -> Iterator[Parcel]:
        for hour, lines in (points.hour_lines(site, inputs, hours) if self._influx else {}).items():
            batch = Batch(site.id, hour * HOUR_MS, (hour + 1) * HOUR_MS, lines, points.BY_HOUR)
            yield from self._if_changed(f"hour {hour}", batch, new=hour in new)

    def present(self, snapshot: Snapshot, entries: Sequence[Entry], since_ms: int) -> Iterator[Parcel]:
        site, clock_ms = snapshot.site, snapshot.clock_ms
        if self._influx and snapshot.organics and snapshot.organics is not self._organics:
            yield from self._samples(site, snapshot.organics)
        if clock_ms is None or snapshot.rolling is None:
            return
        if (retained := _retained(snapshot, clock_ms)) != self._retained:
            self._retained = retained
            yield Parcel(RESULTS, site.id, retained)
        if self._influx:
            hour_ms = clock_ms // HOUR_MS * HOUR_MS
            classes = Batch(
                site.id, hour_ms, hour_ms + 1, points.class_lines(site, snapshot.totals, hour_ms), ("classes",)
            )
            yield from self._if_changed(f"classes {hour_ms}", classes)
            yield from self._if_changed(
                f"alerts {since_ms}",
                Batch(site.id, since_ms, points.FAR_FUTURE_MS, points.alert_lines(entries), ("alerts",)),
            )
            lines = points.health_lines(site, (), snapshot.feeds, entries, clock_ms)
            lines += points.rolling_lines(site, snapshot.rolling, clock_ms)
            yield from self._if_changed(
                f"minute {clock_ms}", Batch(site.id, clock_ms, clock_ms + 1, lines, ("rolling",)), new=True
            )

    def _samples(self, site: Site, organics: Organics) -> Iterator[Parcel]:
        before, self._organics, self._sample_digests = self._sample_digests, organics, {}
        for batch in points.sample_batches(site, organics):
            key, payload = f"{site.id} {batch.replaces[0]} {batch.start_ms}{REPLACES}", batch.packed()
            self._sample_digests[key] = hash(payload)
            if before.get(key) != hash(payload):
                yield Parcel(points.CHANNEL, key, payload)

    def _if_changed(self, name: str, batch: Batch, *, new: bool = False) -> Iterator[Parcel]:
        before, lines = self._sent.pop(name, None), set(batch.lines)
        self._sent[name] = lines
        if len(self._sent) > _REMEMBERED:
            del self._sent[next(iter(self._sent))]
        if lines != before:
            only_adds = new if before is None else _cells(before - lines) <= _cells(lines - before)
            if only_adds:
                batch.replaces = ()
            yield Parcel(points.CHANNEL, f"{batch.site} {name}{REPLACES if batch.replaces else ''}", batch.packed())


def _cells(lines: set[str]) -> set[tuple[str, str, str]]:
    """The series, time and name of every field. No tag of ours holds a space."""
    cells = set()
    for line in lines:
        series, _, rest = line.partition(" ")
        fields, _, time_ms = rest.rpartition(" ")
        cells |= {(series, time_ms, name) for name in _FIELD_VALUE.sub("", fields).split(",")}
    return cells


def _retained(snapshot: Snapshot, clock_ms: int) -> bytes:
    """For each segment and quantity: the topic, and its current value by the best method that has one."""
    messages: dict[str, dict[str, object]] = {}
    for result in sorted(
        current_results(snapshot), key=lambda each: each.current.value is None or each.method == "oxidant_slope"
    ):
        topic = f"{TOPIC_ROOT}/{snapshot.site.id}/{RESULTS}/{result.segment}/{result.quantity}"
        end_ms = clock_ms if result.period == "rolling" else clock_ms // HOUR_MS * HOUR_MS
        details = result.model_dump(include={"unit", "method", "provisional"})
        messages.setdefault(topic, {"until": stamp(end_ms), **result.current.model_dump(), **details})
    return msgspec.json.encode(messages)
