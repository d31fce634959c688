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
from ingest.privacy import masked, without_plate
from ingest.records import Delivery, Passage, Reading, Rejection
from ingest.registry import Registry
from ingest.stamps import StampError, parse_stamp

UNKNOWN_FEED = "unknown"
T = TypeVar("T")


class Decoder:
    def __init__(self, sites: Iterable[tuple[Site, Registry]]) -> None:
        self._sites = {site.id: (site, registry, file_stems(site)) for site, registry in sites}

    @property
    def topics(self) -> list[str]:
        return [f"{TOPIC_ROOT}/{site}/#" for site in self._sites]

    def decode(self, topic: str, payload: bytes, now_ms: int) -> Delivery | None:
        """None for our own topics, and for a site to which only an old subscription of the session still leads."""
        root, site_id, feed = [*topic.split("/", 2), "", ""][:3]
        if root != TOPIC_ROOT or site_id not in self._sites or feed.partition("/")[0] in (ALERT, RESULTS):
            return None
        site, registry, feeds = self._sites[site_id]
        text = payload.decode("utf-8-sig", errors="replace")
        delivery = Delivery(site_id, feed if feed in feeds else UNKNOWN_FEED)

        def reject(reason: str, content: str) -> None:
            kept = masked(content, from_camera=delivery.feed in (VEHICLE, UNKNOWN_FEED))
            delivery.rejections.append(Rejection(_storable(reason), _storable(kept)))

        if feed not in feeds:
            # Some cameras put the plate in the topic.
            shown = masked(feed[:200], from_camera="/" in feed.removeprefix(STATION_PREFIX))
            reject(f"the site has no feed '{shown}'. {suggest(feed[:200], feeds)}", text)
            return delivery
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError):
            reject("not JSON. Send a flat JSON object, or a list of them.", text)
            return delivery
        listed = isinstance(parsed, list)
        for place, content in enumerate(parsed if listed else [parsed], 1):
            problems: list[str] = []
            try:
                row = _Row(content, site, now_ms, problems)
                if feed == VEHICLE:
                    delivery.passages.append(row.passage(registry))
                else:
                    delivery.readings.extend(row.readings(feed))
            except InputError as error:
                problems.append(str(error))
            if problems:
                reject(f"row {place}: {problems[0]}" if listed else problems[0], _as_json(content) if listed else text)
        return delivery


class _Row:
    def __init__(self, content: object, site: Site, now_ms: int, problems: list[str]) -> None:
        if not isinstance(content, dict):
            raise InputError("not a JSON object. Send a flat JSON object, or a list of them.")
        self._fields: dict[str, Any] = {name.strip().lower(): value for name, value in content.items()}
        self._problems = problems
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
            name: self._read(name, lambda value, name=name: kind_word(name, _text(value))) or ""  # type: ignore[misc]
            for name in Kind._fields
            if name in self._fields
        }
        kind = registry.identify(plate, Kind(**words))
        lane = self._read("lane", _text) or ""
        return Passage(self._time_ms, without_plate(event, plate), lane, kind, self._read("speed_kmh", _number))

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
    return _storable(str(value).strip())


def _as_json(row: object) -> str:
    try:
        return json.dumps(row, ensure_ascii=False)
    except RecursionError:
        return ""


def _storable(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
