"""A flat row in our names, as records. A wrong field costs only itself: it is added to `problems`."""

import math
import re
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

from ingest.config.site import Site
from ingest.config.sources import Source
from ingest.config.vehicles import Words
from ingest.doubles import mark_of
from ingest.errors import InputError
from ingest.feeds import reading_fields
from ingest.fields import DIRECTION, FORWARD, GROSS_WEIGHT, MISSING_WORDS, REVERSE, VEHICLE, in_direction, is_status
from ingest.kinds import Kind
from ingest.privacy import anonymous_event, without_plate
from ingest.records import Passage, Reading
from ingest.registry import Registry
from ingest.values.cells import WHOLE_WITH_DECIMALS, CellKind, Notation, is_usually_whole, read_cell
from ingest.values.codes import changes_values, codes_lost_in, codes_of_a_vehicle, converted
from ingest.values.directions import Direction, direction_of
from ingest.values.statuses import status_code, status_word
from ingest.vocabulary.spelling import folded, same_word
from ingest.vocabulary.units import Unit, into, unit_of

Fields = dict[str, object]
T = TypeVar("T")
_LONGEST_TEXT = 256
_UNSTATED = Notation()
_NUMBERS_OF_A_VEHICLE = ("speed_kmh", GROSS_WEIGHT)
_NOT_A_NUMBER = "is not a number. Send a number, or null where there is none."
_AMBIGUOUS = "may have a decimal mark or a mark between thousands. Send a JSON number, or set the topic's decimal."


class ValueReader:
    """Reads the values that one source sends to one feed, as a file's cells are read."""

    def __init__(self, site: Site, feed: str, source: Source) -> None:
        self._from_camera, self._site_codes = feed == VEHICLE, site.quality.missing_codes
        self._notation, self._ok_status = Notation.of(source), source.ok_status

    def in_our_terms(self, field: str, value: object, unit: Unit | None) -> object:
        """A number in the field's unit, a status's word, or a camera's text. `unit` is the one that it is sent in."""
        if value is None:
            return None
        if is_status(field):
            return status_word(value, self._ok_status)
        if field == DIRECTION or (self._from_camera and field not in _NUMBERS_OF_A_VEHICLE):
            missing = self._notation.missing_words
            return None if missing and same_word(value) in map(same_word, missing) else value
        conversion = _conversion(field, unit)
        converts = changes_values(conversion)
        given = number(value, self._notation, unit, whole=is_usually_whole(field) and not converts)
        if self._from_camera:
            codes, unconverted = codes_of_a_vehicle(field, conversion), tuple[float, ...]()
        else:
            codes, unconverted = codes_lost_in(conversion, self._site_codes), self._site_codes
        if given in codes:
            return None
        if given is None or conversion is None or not converts or given in unconverted:
            return given
        return converted(given, conversion)


@lru_cache(maxsize=4096)
def _conversion(field: str, unit: Unit | None) -> Unit | None:
    if unit is None or field.startswith("count") or not unit_of(field.rpartition("_")[2]):
        return None
    if not (conversion := into(unit, field)):
        raise InputError(f"is sent in {unit.ours}. Name the field by that unit.")
    return conversion


class Row:
    def __init__(self, fields: Fields, time_ms: int, problems: list[str]) -> None:
        self.fields, self.time_ms, self._problems = fields, time_ms, problems
        self.reverse: bool | None = None  # None if the row does not say

    def take_direction(self, feed: str, words: Words, unused: set[str]) -> None:
        """Reads the row's direction, if it has the field. A counter's fields are renamed by it."""
        if DIRECTION not in self.fields:
            return
        try:
            direction = direction_of(self.fields.pop(DIRECTION), words)
        except InputError as error:
            if feed != VEHICLE:  # a count is of no use without it, but a vehicle still counts
                raise InputError(f"'{DIRECTION}' {error}") from error
            self._problems.append(f"'{DIRECTION}' {error}")
            return
        if direction == Direction.PASSED_OVER:
            unused.add(DIRECTION)
        self.reverse = {Direction.FORWARD: False, Direction.REVERSE: True}.get(direction)
        if feed != VEHICLE:
            word = REVERSE if self.reverse else FORWARD
            self.fields = {in_direction(name, word): value for name, value in self.fields.items()}

    def readings(self, feed: str) -> list[Reading]:
        names = tuple(self.fields)
        values = {
            name: self.read(name, status_code if is_status(name) else number) for name in reading_fields(feed, names)
        }
        return [Reading(name, self.time_ms, value) for name, value in values.items() if value is not None]

    def passage(self, registry: Registry, site: Site, key: bytes, *, trust_plate: bool = True) -> Passage:
        """The camera's read without its plate. `key` is that of its mark."""
        words, event, plate = site.words, self.read("id", _identifier) or "", self.read("plate", text) or ""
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
        event, lane = anonymous_event(event, self.read("lane", _identifier) or "", plate, self.time_ms)
        mark = mark_of(key, site.id, plate, self.time_ms)
        return Passage(self.time_ms, event, lane, kind, self.read("speed_kmh", number), bool(self.reverse), mark)

    def read(self, name: str, parse: Callable[[Any], T]) -> T | None:
        if (value := self.fields.get(name)) is None:
            return None
        try:
            return parse(value)
        except InputError as error:
            self._problems.append(f"'{name}' {error}")
            return None


def number(
    value: object, notation: Notation = _UNSTATED, unit: Unit | None = None, *, whole: bool = False
) -> float | None:
    """A JSON value as a number, or None if it says that there is none. Text is read by `read_cell`."""
    if isinstance(value, float) and math.isfinite(value):
        return None if value in notation.missing_numbers else value
    if isinstance(value, str):
        kind, found = read_cell(value, notation, unit, whole=whole)
        if kind in (CellKind.UNREADABLE, CellKind.AMBIGUOUS):
            raise InputError(_AMBIGUOUS if kind == CellKind.AMBIGUOUS else _NOT_A_NUMBER)
        return None if math.isnan(found) else found
    if isinstance(value, bool) or not isinstance(value, (int, float)) or abs(value) > sys.float_info.max:
        if folded(value) in notation.missing_words:
            return None
        raise InputError(_NOT_A_NUMBER)
    return None if math.isnan(value) or value in notation.missing_numbers else float(value)


def _identifier(value: object) -> str:
    found = text(int(value) if isinstance(value, float) and value.is_integer() else value)
    return re.sub(WHOLE_WITH_DECIMALS, r"\1", found) if "." in found else found


def text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise InputError("is neither text nor a whole number. Send one of those.")
    if len(found := str(value).strip()) > _LONGEST_TEXT:
        raise InputError(f"is over {_LONGEST_TEXT} characters long. Shorten it.")
    return storable(found)


def storable(words: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return words if words.isascii() else words.encode(errors="replace").decode()
