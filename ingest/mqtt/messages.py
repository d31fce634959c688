"""From an MQTT message to records. Decoding never raises: what is wrong comes back as a rejection."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

from ingest.config.site import Site
from ingest.errors import InputError, suggest
from ingest.feeds import TOPIC_ROOT, VEHICLE, example_field, file_stems, is_reading
from ingest.fields import MISSING_WORDS, is_status, status_code
from ingest.kinds import Kind, kind_word
from ingest.records import Delivery, Passage, Reading, Rejection
from ingest.registry import Registry
from ingest.stamps import StampError, parse_stamp

UNKNOWN_FEED = "unknown"
_KEPT_CHARACTERS = 4000
_OUR_NAMES = "|".join(("time", "id", "plate", "lane", "speed_kmh", *Kind._fields))
_SAFE_TO_KEEP = re.compile(rf'("(?:{_OUR_NAMES})"\s*:|"\d{{4}}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-][\d:]+)?")|\w')


class Decoder:
    def __init__(self, sites: Iterable[tuple[Site, Registry]]) -> None:
        self._sites = {site.id: (site, registry, file_stems(site)) for site, registry in sites}

    @property
    def topics(self) -> list[str]:
        return [f"{TOPIC_ROOT}/{site}/#" for site in self._sites]

    def decode(self, topic: str, payload: bytes, now_ms: int) -> Delivery | None:
        """None for a site that is not ours, to which an old subscription of the session may still lead."""
        root, site_id, feed = [*topic.split("/", 2), "", ""][:3]
        if root != TOPIC_ROOT or site_id not in self._sites:
            return None
        site, registry, feeds = self._sites[site_id]
        text = payload.decode("utf-8-sig", errors="replace")
        if feed not in feeds:
            # Some cameras put the plate in the topic.
            shown = re.sub(r"[^/]*\d[^/]*", lambda level: _masked(level[0]), feed[:200])
            reason = f"the site has no feed '{shown}'. {suggest(feed[:200], feeds)}"
            return Delivery(site_id, UNKNOWN_FEED, rejections=[Rejection(reason, _masked(text))])
        private = feed == VEHICLE or "plate" in text.lower()
        delivery = Delivery(site_id, feed)

        def reject(reason: str, content: str) -> None:
            kept = _masked(content) if private else content[:_KEPT_CHARACTERS]
            delivery.rejections.append(Rejection(_storable(reason), _storable(kept)))

        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError):
            reject("not JSON. Send a flat JSON object, or a list of them.", text)
            return delivery
        listed = isinstance(parsed, list)
        for place, row in enumerate(parsed if listed else [parsed], 1):
            try:
                time_ms, fields = _stamped(row, site, now_ms)
                if feed == VEHICLE:
                    delivery.passages.append(_passage(time_ms, fields, registry))
                else:
                    delivery.readings.extend(_readings(feed, time_ms, fields))
            except InputError as error:
                reject(f"row {place}: {error}" if listed else str(error), _as_json(row) if listed else text)
        return delivery


def _stamped(row: object, site: Site, now_ms: int) -> tuple[int, dict[str, Any]]:
    if not isinstance(row, dict):
        raise InputError("not a JSON object. Send a flat JSON object, or a list of them.")
    fields = {name.strip().lower(): value for name, value in row.items()}
    if "time" not in fields:
        raise InputError("'time' is missing. Add it, as ISO 8601.")
    try:
        return parse_stamp(fields.pop("time"), site.zone, now_ms), fields
    except StampError as error:
        raise InputError(f"'time' {error}") from error


def _readings(feed: str, time_ms: int, fields: dict[str, Any]) -> list[Reading]:
    numbers = {
        name: status_code(value) if is_status(name) else _number(name, value)
        for name, value in fields.items()
        if is_reading(feed, name)
    }
    if not numbers:
        raise InputError(f"no field holds a reading. Name them like '{example_field(feed)}'.")
    return [Reading(name, time_ms, value) for name, value in numbers.items() if value is not None]


def _passage(time_ms: int, fields: dict[str, Any], registry: Registry) -> Passage:
    event = _text("id", fields.get("id"))
    if not event:
        raise InputError("'id' is missing. Add the camera's event number, so that a repeat counts once.")
    words = {}
    for column in (each for each in Kind._fields if each in fields):
        text = _text(column, fields[column])
        try:
            words[column] = kind_word(column, text)
        except InputError as error:
            raise InputError(f"'{column}' {error}") from error
    kind = registry.identify(_text("plate", fields.get("plate")), Kind(**words))
    return Passage(time_ms, event, kind, _number("speed_kmh", fields.get("speed_kmh")))


def _number(name: str, value: Any) -> float | None:
    if value is None or (isinstance(value, str) and value.strip().lower() in MISSING_WORDS):
        return None
    try:
        number = math.inf if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if math.isinf(number):
        raise InputError(f"'{name}' is not a number. Send a number, or null where there is none.")
    return None if math.isnan(number) else number


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or not (value is None or isinstance(value, (str, int))):
        raise InputError(f"'{name}' is neither text nor a whole number. Send one of those.")
    return "" if value is None else _storable(str(value).strip())


def _as_json(row: object) -> str:
    try:
        return json.dumps(row, ensure_ascii=False)
    except RecursionError:
        return ""


def _masked(text: str) -> str:
    """The message's shape, with our own field names and the times, but no other letter or digit."""
    return _SAFE_TO_KEEP.sub(lambda match: match[1] or "*", text[:_KEPT_CHARACTERS])


def _storable(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
