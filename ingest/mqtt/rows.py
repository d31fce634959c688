"""A flat row in our names, as records. A wrong field costs only itself: it is added to `problems`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ingest.config.vehicles import Words
from ingest.errors import InputError
from ingest.feeds import misnamed, reading_fields
from ingest.fields import GROSS_WEIGHT, MISSING_WORDS, is_status, status_code
from ingest.kinds import Kind
from ingest.privacy import anonymous_event, without_plate
from ingest.records import Passage, Reading
from ingest.registry import Registry

Fields = dict[str, object]
T = TypeVar("T")
_LONGEST_TEXT = 256


class Row:
    def __init__(self, fields: Fields, time_ms: int, problems: list[str]) -> None:
        self.fields, self.time_ms, self._problems = fields, time_ms, problems

    def readings(self, feed: str) -> list[Reading]:
        names = tuple(self.fields)
        self._problems += misnamed(feed, names)
        values = {
            name: self.read(name, status_code if is_status(name) else number) for name in reading_fields(feed, names)
        }
        return [Reading(name, self.time_ms, value) for name, value in values.items() if value is not None]

    def passage(self, registry: Registry, words: Words, *, trust_plate: bool = True) -> Passage:
        event, plate = self.read("id", text) or "", self.read("plate", text) or ""
        if event.lower() in MISSING_WORDS:
            raise InputError("'id' is missing. Add the camera's event number, so that a repeat counts once.")

        def our_word(column: str, value: object) -> str:
            return words.ours(column, without_plate(text(value), plate))

        reported = Kind(
            **{each: self.read(each, partial(our_word, each)) or "" for each in Kind._fields if each in self.fields}
        )
        if not reported.weight_class and (kg := self.read(GROSS_WEIGHT, number)):
            reported = reported._replace(weight_class=words.of_weight(kg))
        kind = registry.identify(plate if trust_plate else "", reported)
        event, lane = anonymous_event(event, self.read("lane", text) or "", plate, self.time_ms)
        return Passage(self.time_ms, event, lane, kind, self.read("speed_kmh", number))

    def read(self, name: str, parse: Callable[[Any], T]) -> T | None:
        if (value := self.fields.get(name)) is None:
            return None
        try:
            return parse(value)
        except InputError as error:
            self._problems.append(f"'{name}' {error}")
            return None


def number(value: Any) -> float | None:
    if isinstance(value, str) and value.strip().lower() in MISSING_WORDS:
        return None
    try:
        found = math.inf if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.inf
    if math.isinf(found):
        raise InputError("is not a number. Send a number, or null where there is none.")
    return None if math.isnan(found) else found


def text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise InputError("is neither text nor a whole number. Send one of those.")
    if len(found := str(value).strip()) > _LONGEST_TEXT:
        raise InputError(f"is over {_LONGEST_TEXT} characters long. Shorten it.")
    return storable(found)


def storable(words: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return words if words.isascii() else words.encode(errors="replace").decode()
