"""From an MQTT message to records. Decoding never raises: what is wrong comes back as a rejection.

A wrong field costs only itself, and a wrong row only itself.
"""

import json
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ingest.config.site import Site
from ingest.errors import InputError, suggest
from ingest.feeds import ALERT, RESULTS, STATION_PREFIX, TOPIC_ROOT, VEHICLE, file_stems, misnamed, reading_fields
from ingest.fields import MISSING_WORDS, is_status, status_code
from ingest.kinds import Kind, kind_word
from ingest.mqtt.payload import as_row, parsed
from ingest.privacy import KEPT_CHARACTERS, anonymous_event, masked, without_plate
from ingest.records import Delivery, Passage, Reading, Rejection
from ingest.registry import Registry
from ingest.stamps import StampError, parse_stamp

UNKNOWN_FEED = "unknown"
_LONGEST_TEXT, _LONGEST_REASON = 256, 600
T = TypeVar("T")


class Decoder:
    """`former` sites are no longer monitored, but the broker may still have queued messages for them."""

    def __init__(self, sites: Iterable[tuple[Site, Registry]], former: Iterable[Site] = ()) -> None:
        sites = list(sites)
        self._sites = {site.id: (site, file_stems(site)) for site in (*former, *(site for site, _ in sites))}
        self.registries = {site.id: registry for site, registry in sites}

    @property
    def topics(self) -> list[str]:
        return [f"{TOPIC_ROOT}/{site}/#" for site in self.registries]

    def decode(self, topic: str, payload: bytes, now_ms: int) -> Delivery | None:
        """None for our own topics, and for those of no site."""
        root, site_id, feed = [*topic.split("/", 2), "", ""][:3]
        if root != TOPIC_ROOT or site_id not in self._sites or feed.partition("/")[0] in (ALERT, RESULTS):
            return None
        site, feeds = self._sites[site_id]
        delivery = Delivery(site_id, feed if feed in feeds else UNKNOWN_FEED)
        try:
            if site_id not in self.registries:
                raise InputError("the monitor was started without this site's file. Add it, and send this again.")
            if feed not in feeds:
                # Some cameras put the plate in the topic.
                shown = masked(feed[:200], from_camera="/" in feed.removeprefix(STATION_PREFIX))
                raise InputError(f"the site has no feed '{shown}'. {suggest(feed[:200], feeds)}")
            self._read(delivery, site, payload, now_ms)
        except InputError as error:
            _reject(delivery, str(error), payload)
        except Exception as error:  # or the broker would bring it back for ever; its words might quote a plate
            _reject(delivery, f"reading it failed with {type(error).__name__}, a fault in Tunnelwatch.", payload)
        return delivery

    def _read(self, delivery: Delivery, site: Site, payload: bytes, now_ms: int) -> None:
        content = parsed(payload)
        listed = isinstance(content, list)
        for place, each in enumerate(content if isinstance(content, list) else [content], 1):
            problems: list[str] = []
            try:
                row = _Row(each, site, now_ms, problems)
                if delivery.feed == VEHICLE:
                    delivery.passages.append(row.passage(self.registries[site.id]))
                else:
                    delivery.readings.extend(row.readings(delivery.feed))
            except InputError as error:
                problems.append(str(error))
            if problems and listed:
                _reject(
                    delivery, f"row {place}: {problems[0]}", _storable(json.dumps(each, ensure_ascii=False)).encode()
                )
            elif problems:
                _reject(delivery, problems[0], payload)


def _reject(delivery: Delivery, reason: str, content: bytes) -> None:
    text = content[: 4 * KEPT_CHARACTERS].decode("utf-8-sig", errors="replace")
    kept = masked(text, from_camera=delivery.feed in (VEHICLE, UNKNOWN_FEED) or b"plate" in content)
    delivery.rejections.append(Rejection(_storable(reason[:_LONGEST_REASON]), kept))


class _Row:
    def __init__(self, content: object, site: Site, now_ms: int, problems: list[str]) -> None:
        self._fields, self._problems = as_row(content), problems
        if "time" not in self._fields:
            raise InputError("'time' is missing. Add it, as ISO 8601.")
        try:
            self._time_ms = parse_stamp(self._fields.pop("time"), site.zone, now_ms)
        except StampError as error:
            raise InputError(f"'time' {error}") from error

    def readings(self, feed: str) -> list[Reading]:
        names = tuple(self._fields)
        self._problems += misnamed(feed, names)
        values = {
            name: self._read(name, status_code if is_status(name) else _number) for name in reading_fields(feed, names)
        }
        return [Reading(name, self._time_ms, value) for name, value in values.items() if value is not None]

    def passage(self, registry: Registry) -> Passage:
        event, plate = self._read("id", _text) or "", self._read("plate", _text) or ""
        if event.lower() in MISSING_WORDS:
            raise InputError("'id' is missing. Add the camera's event number, so that a repeat counts once.")
        words = {
            name: self._read(name, lambda value, name=name: kind_word(name, without_plate(_text(value), plate))) or ""  # type: ignore[misc]
            for name in Kind._fields
            if name in self._fields
        }
        kind = registry.identify(plate, Kind(**words))
        event, lane = anonymous_event(event, self._read("lane", _text) or "", plate, self._time_ms)
        return Passage(self._time_ms, event, lane, kind, self._read("speed_kmh", _number))

    def _read(self, name: str, parse: Callable[[Any], T]) -> T | None:
        if (value := self._fields.get(name)) is None:
            return None
        try:
            return parse(value)
        except InputError as error:
            self._problems.append(f"'{name}' {error}")
            return None


def _number(value: Any) -> float | None:
    if isinstance(value, str) and value.strip().lower() in MISSING_WORDS:
        return None
    try:
        number = math.inf if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if math.isinf(number):
        raise InputError("is not a number. Send a number, or null where there is none.")
    return None if math.isnan(number) else number


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise InputError("is neither text nor a whole number. Send one of those.")
    if len(text := str(value).strip()) > _LONGEST_TEXT:
        raise InputError(f"is over {_LONGEST_TEXT} characters long. Shorten it.")
    return _storable(text)


def _storable(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
