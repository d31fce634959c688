"""From an MQTT message to records. Decoding never raises: what is wrong comes back as a rejection.

A wrong field costs only itself, and a wrong row only itself.
"""

import json
import secrets
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from paho.mqtt.matcher import MQTTMatcher

from ingest.config.site import Site
from ingest.config.sources import Source, Sourced
from ingest.errors import InputError, suggest
from ingest.feeds import ALERT, ESTIMATES, RESULTS, TOPIC_ROOT, misnamed, refuse_counts_by_lane
from ingest.fields import DIRECTION, SAMPLES, STATION_PREFIX, VEHICLE
from ingest.mqtt.keys import read_keys, time_key
from ingest.mqtt.mapping import Mapping, Places
from ingest.mqtt.payload import as_row, parsed
from ingest.mqtt.rows import Fields, Row, ValueReader, number, storable, text
from ingest.mqtt.samples import samples_of
from ingest.mqtt.times import StampError, stamp_ms
from ingest.privacy import KEPT_CHARACTERS, masked, masked_key, pseudonym
from ingest.records import Delivery, Rejection, Report
from ingest.registry import Registry
from ingest.visits import visits_of
from ingest.vocabulary.spelling import squeezed
from ingest.vocabulary.vehicles import NO_READ

UNKNOWN_FEED = "unknown"
_LONGEST_REASON = 600


def is_our_own(topic: str) -> bool:
    """The monitor's alerts and results come back to it."""
    root, _, feed = [*topic.split("/", 3), "", ""][:3]
    return root == TOPIC_ROOT and feed in (ALERT, RESULTS, ESTIMATES)


class Decoder:
    """`former` sites are no longer monitored, but the broker may still have queued messages for them.

    `key` is for matching the reads of one plate: doubles, visits, and those of a camera that gives no event id.
    """

    def __init__(self, sites: Iterable[tuple[Site, Registry]], former: Iterable[Site] = (), key: bytes = b"") -> None:
        sites, self._key = list(sites), key or secrets.token_bytes()
        self._sites = {
            site.id: (site, {**site.feeds, SAMPLES: Sourced()}) for site in (*former, *(site for site, _ in sites))
        }
        self.registries = {site.id: registry for site, registry in sites}
        self._own_readers = {
            (site.id, feed): ValueReader(site, feed, Source()) for site, feeds in self._sites.values() for feed in feeds
        }
        self._mapped: dict[str, list[Mapping]] = {}
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for site, feeds in self._sites.values():
            for mapping in (Mapping(site, feed, each) for feed, its in feeds.items() for each in its.topics):
                for topic in mapping.settings.topic or [f"{TOPIC_ROOT}/{site.id}/{mapping.feed}"]:
                    self._mapped.setdefault(topic, []).append(mapping)
                    self._matcher[topic] = self._mapped[topic]

    @property
    def topics(self) -> dict[str, int]:
        """With the QoS of each. Values that are timed by their arrival get 0, so that no broker queues them."""
        mapped = {
            topic: int(not any(each.settings.timed_by_arrival for each in mappings))
            for topic, mappings in self._mapped.items()
            if any(each.site.id in self.registries for each in mappings)
        }
        topics: dict[str, int] = {}
        for site in self.registries:
            root = f"{TOPIC_ROOT}/{site}/"
            inside = {topic: qos for topic, qos in mapped.items() if topic.startswith(root)}
            if all(inside.values()):
                topics[root + "#"], mapped = 1, {topic: qos for topic, qos in mapped.items() if topic not in inside}
            else:
                topics |= {root + feed: 1 for feed in self._sites[site][1]}
        return topics | mapped

    def deliveries(self, topic: str, payload: bytes, now_ms: int) -> list[Delivery]:
        """One for each feed that the topic leads to."""
        if is_our_own(topic):
            return []
        mappings = dict.fromkeys(each for found in self._matcher.iter_match(topic) for each in found)  # type: ignore[no-untyped-call]
        if mappings:
            return [self._by_mapping(each, topic, payload, now_ms) for each in mappings]
        return [delivery] if (delivery := self.decode(topic, payload, now_ms)) else []

    def decode(self, topic: str, payload: bytes, now_ms: int) -> Delivery | None:
        """A message in our own form; None if its topic is of no site."""
        root, site_id, feed = [*topic.split("/", 2), "", ""][:3]
        if root != TOPIC_ROOT or site_id not in self._sites:
            return None
        site, feeds = self._sites[site_id]
        delivery = Delivery(site_id, feed if feed in feeds else UNKNOWN_FEED)
        with _rejecting(delivery, payload):
            registry = self._registry(site)
            if feed not in feeds:
                # Some cameras put the plate in the topic.
                shown = masked(feed[:200], from_camera="/" in feed.removeprefix(STATION_PREFIX))
                raise InputError(f"the site has no feed '{shown}'. {suggest(feed[:200], feeds)}")
            content = parsed(payload)
            listed, catalogue = isinstance(content, list), site.catalogue if feed == SAMPLES else None
            for place, each in enumerate(content if isinstance(content, list) else [content], 1):
                with _rejecting(delivery, each if listed else payload, place * listed) as problems:
                    if catalogue:
                        delivery.samples.extend(
                            samples_of(as_row(each), site, catalogue, now_ms, problems, delivery.unused)
                        )
                    elif feed == VEHICLE:
                        row = self._own_row(delivery, each, site, now_ms, problems)
                        delivery.passages.append(passage := row.passage(registry, site, self._key))
                        if site.remember_vehicles_days:
                            delivery.visits.extend(visits_of(self._key, site, row.read("plate", text) or "", passage))
                    else:
                        delivery.readings.extend(self._own_row(delivery, each, site, now_ms, problems).readings(feed))
        return _with_unused_masked(delivery, payload)

    def _own_row(self, delivery: Delivery, content: object, site: Site, now_ms: int, problems: list[str]) -> Row:
        """A flat row whose keys say what they hold."""
        if (key := time_key(row := as_row(content))) is None:
            raise InputError("'time' is missing. Add it, as ISO 8601.")
        try:
            time_ms = stamp_ms(row.pop(key), site.zone, now_ms)
        except StampError as error:
            raise InputError(f"'time' {error}") from error
        feed, keys = delivery.feed, read_keys(delivery.feed, tuple(row))
        if keys.unused:
            delivery.unused.update(keys.unused)
            refuse_counts_by_lane(feed, keys.unused)
        problems += keys.problems
        if feed != VEHICLE:
            problems += misnamed(feed, (*keys.fields, *keys.unknown))
        reader, fields = self._own_readers[site.id, feed], Fields()
        for ours, (key, unit) in keys.fields.items():
            is_ready = key == ours and isinstance(row[key], float) and feed != VEHICLE  # the usual case
            try:
                fields[ours] = row[key] if is_ready else reader.in_our_terms(ours, row[key], unit)
            except InputError as error:
                fields[ours] = None
                problems.append(f"'{ours}' {error}")
        found = Row(fields, time_ms, problems)
        found.take_direction(feed, site.words, delivery.unused)
        return found

    def _by_mapping(self, mapping: Mapping, topic: str, payload: bytes, now_ms: int) -> Delivery:
        delivery = Delivery(mapping.site.id, mapping.feed)
        with _rejecting(delivery, payload):
            self._registry(mapping.site)
            rows = list(mapping.rows(payload))
            for place, places in enumerate(rows, 1):
                several = len(rows) > 1
                with _rejecting(delivery, places[1] if several else payload, place * several) as problems:
                    self._add(delivery, mapping, topic, places, place, now_ms, problems)
        return _with_unused_masked(delivery, payload)

    def _add(
        self,
        delivery: Delivery,
        mapping: Mapping,
        topic: str,
        places: Places,
        place: int,
        now_ms: int,
        problems: list[str],
    ) -> None:
        settings, row = (
            mapping.settings,
            Row(mapping.fields(places, problems, delivery.unused), mapping.time_ms(places, now_ms), problems),
        )
        if not row.fields:
            return
        our_way = row.read(DIRECTION, mapping.is_our_way)
        if mapping.keeps_one_way:
            row.fields.pop(DIRECTION, None)
        row.take_direction(mapping.feed, mapping.site.words, delivery.unused)
        if mapping.feed != VEHICLE:
            delivery.readings.extend(row.readings(mapping.feed))
            return
        plate, confidence = row.read("plate", text), row.read("confidence", number)
        plate = None if squeezed(plate or "") in NO_READ else plate
        if confidence is not None and confidence > settings.full_confidence:
            problems.append(f"'confidence' is over {settings.full_confidence:g}. Set full_confidence to its highest.")
        if settings.preset == "axis" and row.fields.get("lane") is None:
            row.fields["lane"] = f"{zlib.crc32(topic.encode()) % 2**16:04x}"  # each camera numbers its own vehicles
        by_plate = plate and row.fields.get("id") is None
        if row.fields.get("id") is None:
            row.fields["id"] = pseudonym(self._key, plate, row.time_ms) if plate else place
        trusted = confidence is None or confidence >= settings.min_confidence * settings.full_confidence
        passage = row.passage(self._registry(mapping.site), mapping.site, self._key, trust_plate=trusted)
        is_report = bool(settings.several_reports or by_plate)
        if plate and trusted and our_way is not False:
            delivery.visits.extend(visits_of(self._key, mapping.site, plate, passage, is_report=is_report))
        if is_report:
            updated = row.read("updated", number) or row.time_ms
            has_plate, is_addendum = bool(plate) and trusted, mapping.is_addendum(places)
            said = updated, has_plate, our_way, is_addendum, row.reverse
            delivery.reports.append(Report(*passage[:5], *said, passage.mark))
        elif our_way is not False:
            delivery.passages.append(passage)

    def _registry(self, site: Site) -> Registry:
        if site.id not in self.registries:
            raise InputError("the monitor was started without this site's file. Add it, and send this again.")
        return self.registries[site.id]


def _with_unused_masked(delivery: Delivery, payload: bytes) -> Delivery:
    if not delivery.unused:
        return delivery
    from_camera = delivery.feed == VEHICLE or b"plate" in payload.lower()
    return replace(delivery, unused={masked_key(each, from_camera=from_camera) for each in delivery.unused})


@contextmanager
def _rejecting(delivery: Delivery, content: object, row: int = 0) -> Iterator[list[str]]:
    """Keep the content, masked, with the first problem that is raised or added to the list."""
    problems: list[str] = []
    try:
        yield problems
    except InputError as error:
        problems.append(str(error))
    except Exception as error:  # or the broker would bring it back for ever; its words might quote a plate
        problems.append(f"reading it failed with {type(error).__name__}, a fault in Tunnelwatch.")
    if problems:
        whole = content if isinstance(content, bytes) else storable(json.dumps(content, ensure_ascii=False)).encode()
        from_camera = delivery.feed in (VEHICLE, UNKNOWN_FEED) or b"plate" in whole
        shown = masked(whole[: 4 * KEPT_CHARACTERS].decode("utf-8-sig", errors="replace"), from_camera=from_camera)
        delivery.rejections.append(
            Rejection(storable(f"row {row}: " * bool(row) + problems[0][:_LONGEST_REASON]), shown)
        )
