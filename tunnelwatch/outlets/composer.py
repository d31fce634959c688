"""Composing the outbox's messages from a live site's updates."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import ESTIMATES, RESULTS, TOPIC_ROOT
from ingest.records import Inputs
from stream.checks.faults import Faults
from stream.engine import HOURS_AFTER, HOURS_BEFORE
from stream.hours import Hours
from stream.live.updates import Present, Standing
from stream.organics.analysis import Organics
from stream.store.alerts import Entry
from stream.store.inputs import FeedLog
from stream.store.outbox import REPLACES, Outgoing
from tunnelwatch.outlets import points
from tunnelwatch.outlets.points import Batch
from tunnelwatch.results.alerts import stamp
from tunnelwatch.results.vehicles import vehicle_rows

INFLUX_IN_USE = "influx"  # in the store's notes on its last monitor
_VEHICLES_A_MESSAGE = 200  # about 65 kB
_REMEMBERED = {"hour": HOURS_BEFORE + HOURS_AFTER + 1}  # of the other kinds, the last


class Composer:
    """One site's. It remembers what it last queued, to skip repeats and to delete only when something has gone."""

    def __init__(self, *, influx: bool) -> None:
        self._influx = influx
        self.forget()

    def forget(self) -> None:
        self._sent: dict[str, dict[int, tuple[int, bytes]]] = {}  # by kind and time: a digest, and the packed shapes
        self._retained = 0
        self._sample_digests: dict[str, int] = {}

    def hours(self, site: Site, inputs: Inputs, hours: Hours, new: set[int], faults: Faults) -> Iterator[Outgoing]:
        for hour, lines in (points.hour_lines(site, inputs, hours, faults) if self._influx else {}).items():
            batch = Batch(site.id, hour * HOUR_MS, (hour + 1) * HOUR_MS, lines, points.BY_HOUR)
            yield from self._if_changed("hour", hour, batch, new=hour in new)

    def estimates(self, site: str, hour: int, estimates: pd.DataFrame) -> Iterator[Outgoing]:
        vehicles, start_ms = vehicle_rows(site, estimates), hour * HOUR_MS
        yield Outgoing(ESTIMATES, f"{site} {hour}", _hour_of_vehicles(site, start_ms, vehicles))
        if self._influx:
            batch = Batch(site, start_ms, start_ms + HOUR_MS, points.vehicle_lines(site, vehicles), (ESTIMATES,))
            yield Outgoing(points.CHANNEL, f"{site} {ESTIMATES} {hour}{REPLACES}", batch.packed())

    def doubts(self, site: Site, stored: Iterable[Hours], before: Faults, faults: Faults) -> Iterator[Outgoing]:
        for hours in stored if self._influx else ():
            if (batch := points.doubt_batch(site, hours, before, faults)).lines:
                payload = batch.packed()
                # It has only the changes, so it cannot stand for an earlier one that still waits.
                yield Outgoing(points.CHANNEL, f"{site.id} doubts {hashlib.sha256(payload).hexdigest()[:16]}", payload)

    def standing(self, standing: Standing, clock_ms: int | None) -> Iterator[Outgoing]:
        site = standing.site
        if self._influx and standing.organics:
            yield from self._samples(site, standing.organics)
        if self._influx and clock_ms:
            hour_ms = clock_ms // HOUR_MS * HOUR_MS
            lines = points.class_lines(site, standing.totals, hour_ms)
            yield from self._if_changed("classes", hour_ms, Batch(site.id, hour_ms, hour_ms + 1, lines, ("classes",)))

    def present(
        self,
        site: Site,
        present: Present,
        rolling: Hours,
        feeds: dict[str, FeedLog],
        entries: Sequence[Entry],
        since_ms: int,
        faults: Faults,
    ) -> Iterator[Outgoing]:
        clock_ms = present.clock_ms or 0
        if hash(retained := _retained(site, present, clock_ms)) != self._retained:
            self._retained = hash(retained)
            yield Outgoing(RESULTS, site.id, retained)
        if self._influx:
            alerts = Batch(site.id, since_ms, points.FAR_FUTURE_MS, points.alert_lines(entries), ("alerts",))
            yield from self._if_changed("alerts", since_ms, alerts)
            lines = points.health_lines(site, (), feeds, entries, clock_ms)
            lines += points.rolling_lines(site, rolling, clock_ms, faults)
            minute = Batch(site.id, clock_ms, clock_ms + 1, lines, ("rolling",))
            yield from self._if_changed("minute", clock_ms, minute, new=clock_ms > max(self._sent.get("minute", [0])))

    def _samples(self, site: Site, organics: Organics) -> Iterator[Outgoing]:
        before, self._sample_digests = self._sample_digests, {}
        for batch in points.sample_batches(site, organics):
            key, payload = f"{site.id} {batch.replaces[0]} {batch.start_ms}{REPLACES}", batch.packed()
            self._sample_digests[key] = hash(payload)
            if before.get(key) != hash(payload):
                yield Outgoing(points.CHANNEL, key, payload)

    def _if_changed(self, kind: str, number: int, batch: Batch, *, new: bool = False) -> Iterator[Outgoing]:
        sent, digest = self._sent.setdefault(kind, {}), hash(frozenset(batch.lines))
        if (before := sent.get(number)) and before[0] == digest:
            return
        shapes = [*map(points.shape, batch.lines)]
        sent.pop(number, None)
        sent[number] = digest, zlib.compress(msgspec.msgpack.encode(shapes), 1)
        if len(sent) > _REMEMBERED.get(kind, 1):
            del sent[next(iter(sent))]
        if _only_adds(msgspec.msgpack.decode(zlib.decompress(before[1])), shapes) if before else new:
            batch.replaces = ()
        key = f"{batch.site} {kind} {number}{REPLACES if batch.replaces else ''}"
        yield Outgoing(points.CHANNEL, key, batch.packed())


def _only_adds(before: Iterable[tuple[str, str]], after: Iterable[tuple[str, str]]) -> bool:
    now = dict(after)
    return all(
        names == now.get(point) or set(names.split(",")) <= set(now.get(point, "").split(","))
        for point, names in before
    )


def _hour_of_vehicles(site: str, start_ms: int, vehicles: list[dict[str, Any]]) -> bytes:
    """The topic and its messages, compressed. An hour with no vehicle left has one message, which says so."""
    parts = [vehicles[first:][:_VEHICLES_A_MESSAGE] for first in range(0, len(vehicles) or 1, _VEHICLES_A_MESSAGE)]
    messages = [
        {"hour": stamp(start_ms), "part": place, "parts": len(parts), "vehicles": each}
        for place, each in enumerate(parts, 1)
    ]
    return zlib.compress(msgspec.json.encode((f"{TOPIC_ROOT}/{site}/{ESTIMATES}", messages)), 1)


def _retained(site: Site, present: Present, clock_ms: int) -> bytes:
    """For each segment and quantity: the topic, and its current value by the best method that has one."""
    messages: dict[str, dict[str, object]] = {}
    until = {"rolling": stamp(clock_ms), "last_hour": stamp(clock_ms // HOUR_MS * HOUR_MS)}
    for key, each in sorted(
        present.current.items(), key=lambda pair: pair[1].value is None or pair[0].method == "oxidant_slope"
    ):
        if (topic := f"{TOPIC_ROOT}/{site.id}/{RESULTS}/{key.segment}/{key.quantity}") not in messages:
            figure = {"value": each.value, "low": each.low, "high": each.high, "flag": each.flag}
            details = {"method": key.method, "unit": key.unit, "provisional": each.provisional, "doubt": each.doubt}
            messages[topic] = {"until": until[each.period], **figure, **details}
    return msgspec.json.encode(messages)
