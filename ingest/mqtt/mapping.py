"""A device's own payload, rearranged into our flat rows by its topic's settings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ingest.config.instruments import Feed
from ingest.config.site import Site
from ingest.config.sources import Conditions, Topic
from ingest.errors import InputError
from ingest.fields import FLOW, MISSING_WORDS, VEHICLE, is_field, is_status
from ingest.mqtt.paths import find
from ingest.mqtt.payload import as_row, parsed, within_rows
from ingest.mqtt.presets import PRESETS
from ingest.mqtt.rows import Fields, number
from ingest.stamps import StampError, device_stamp
from ingest.vocabulary.headings import POLLUTANTS, meaning_of, name_and_unit, role_of
from ingest.vocabulary.spelling import folded, same_word
from ingest.vocabulary.units import Unit, into, unit_of

_UNKNOWN_DIRECTIONS = (*MISSING_WORDS, "unknown")
_PRESENT = "*"
_ABSENCES_THAT_SHOW_A_MISTAKE = 30
Places = list[object]  # where a row's paths are looked up: its values, the row, and the whole message


class Mapping:
    def __init__(self, site: Site, feed: str, settings: Topic) -> None:
        self.site, self.feed, self._own_fields = site, feed, settings.fields
        self.settings = settings.over(PRESETS[settings.preset]) if settings.preset else settings
        self._zone = ZoneInfo(settings.timezone) if settings.timezone else site.zone
        of_feed = site.feeds[feed]
        self._length_ms = round(1000 * (of_feed.interval_s or 0)) if isinstance(of_feed, Feed) else 0
        self._missing = set(map(same_word, self.settings.missing))
        self._arrived_ms = 0
        self._absences: Counter[str] = Counter()

    def rows(self, payload: bytes) -> Iterator[Places]:
        """Those that the conditions let through: a heartbeat has none."""
        settings = self.settings
        if settings.field:
            yield [payload[:300].decode(errors="replace").strip().strip('"')]
            return
        content, count = parsed(payload), 0
        for message in content if isinstance(content, list) else [content]:
            rows = find(settings.rows, [message]) if settings.rows else None
            names = find(settings.names, [message]) if settings.names else None
            if isinstance(rows, dict):  # by time
                rows = [{"time": time, settings.values or "values": each} for time, each in rows.items()]
            within_rows(count := count + (len(rows) if isinstance(rows, list) else 1))
            for row in rows if isinstance(rows, list) else [message]:
                values = find(settings.values or "values", [row])
                places = [_by_name(names, values) if isinstance(names, list) else values, row, message]
                wanted = all(_matches(settings.where, places)) and not any(_matches(settings.unless, places))
                if wanted or self.is_addendum(places):
                    yield places

    def time_ms(self, places: Places, now_ms: int) -> int:
        settings = self.settings
        if settings.timed_by_arrival:
            time_ms = self._arrived_ms = max(now_ms, self._arrived_ms + 1)  # two values must not share a time
        elif None in (parts := [find(each, places) for each in settings.time or ["time"]]):
            raise InputError('there is no time where `time` says. Correct it, or set time_format = "arrival".')
        else:
            try:
                time_ms = device_stamp(" ".join(map(str, parts)), settings.time_format, self._zone, now_ms)
            except StampError as error:
                raise InputError(f"the time {error}") from error
        return time_ms - self._length_ms * (settings.stamps == "end")

    def fields(self, places: Places, problems: list[str]) -> Fields:
        settings = self.settings
        paths = settings.fields | ({"status": settings.status} if settings.status else {})
        found = {settings.field: (settings.field, places[0])} if settings.field else {}
        found |= {ours: (path, find(path, places)) for ours, path in paths.items()}
        if not settings.field and not self._own_fields:
            found |= {ours: each for ours, each in self._recognised(places, problems) if ours not in found}
        elif not settings.field:
            # Whatever the mapping: a status flags its readings, and a plate must be known to be taken out of ids.
            unmapped = "plate" if self.feed == VEHICLE else "status"
            if is_field(self.feed, unmapped) and (value := find(unmapped, places)) is not None:
                found.setdefault(unmapped, (unmapped, value))
        fields: Fields = {}
        for ours, (path, value) in found.items():
            try:
                fields[ours] = self._converted(ours, path, value)
            except InputError as error:
                problems.append(f"'{ours}' {error}")
        absent = [
            path for path, _ in found.values() if not settings.field and find(path, places, empty_too=True) is None
        ]
        if not problems and len(absent) == len(found):
            if found and len(self.site.feeds[self.feed].topics) > 1:
                return {}  # another of the feed's topics may share this one
            raise InputError(
                "it has none of the feed's fields. Say where they lie with `fields`, or pass it over with `where`."
            )
        for path in (each for each in absent if each in self._own_fields.values()):
            self._absences[path] += 1
            if self._absences[path] == _ABSENCES_THAT_SHOW_A_MISTAKE:
                problems.append(f"no message has had the path '{path}' yet. Check it under `fields`.")
        self._absences |= Counter(
            {path: _ABSENCES_THAT_SHOW_A_MISTAKE for path, _ in found.values() if path not in absent}
        )
        return fields

    def is_addendum(self, places: Places) -> bool:
        return any(_matches(self.settings.addenda, places))

    def is_our_way(self, direction: object) -> bool | None:
        """None if the camera does not know."""
        settings = self.settings
        if direction is None or folded(direction) in _UNKNOWN_DIRECTIONS:
            return None
        if settings.direction_deg is not None and (degrees := number(direction)) is not None:
            return abs((degrees - settings.direction_deg + 180) % 360 - 180) <= 90
        return same_word(direction) in map(same_word, settings.direction) if settings.direction else None

    def _recognised(self, places: Places, problems: list[str]) -> Iterator[tuple[str, tuple[str, object]]]:
        """Keys that say what they hold, such as no2_ppb or "NO2 (ppb)"."""
        if self.feed == VEHICLE and self.settings.preset:
            return
        for key, value in as_row(places[0] if isinstance(places[0], dict) else places[1]).items():
            name = "velocity" if self.feed == FLOW and role_of(key) == "wind" else key
            meaning = meaning_of(name, self._unit(key, value))
            if meaning and meaning.field and is_field(self.feed, meaning.field):
                yield meaning.field, (key, value)
            elif (
                meaning
                and not meaning.field
                and is_field(self.feed, f"{meaning.quantity}_ppb")
                and meaning.quantity in POLLUTANTS
            ):
                problems.append(f"'{meaning.quantity}' has no unit. Give it under `units`, or name it in `fields`.")

    def _unit(self, path: str, value: object) -> Unit | None:
        given = next((unit for name, unit in self.settings.units.items() if name.lower() == path.lower()), None)
        return (
            unit_of(given)
            if given
            else name_and_unit(path)[1] or (value.unit if isinstance(value, _WithUnit) else None)
        )

    def _converted(self, ours: str, path: str, value: object) -> object:
        unit = self._unit(path, value) if unit_of(ours.rpartition("_")[2]) else None
        value = value.value if isinstance(value, _WithUnit) else value
        if value is None or (self._missing and same_word(value) in self._missing):
            return None
        if is_status(ours):
            return "ok" if same_word(value) in map(same_word, self.settings.ok_status) else value
        if unit is None:
            return value
        if not (conversion := into(unit, ours)):
            raise InputError(f"is sent in {unit.ours}. Name the field by that unit.")
        if (given := number(value)) is None or given in self.site.quality.missing_codes or conversion[1:] == (1, 0):
            return given
        return round(given * conversion.scale + conversion.offset, 12)


@dataclass(frozen=True)
class _WithUnit:
    value: object
    unit: Unit | None


def _by_name(names: list[object], values: object) -> dict[str, object] | None:
    """Values that are listed in the order of their names. A name may be an object with its unit."""
    if values is None:
        return None
    if not isinstance(values, list) or len(values) != len(names):
        raise InputError("its values are not as many as their names. Check the logger's table.")
    return {
        str(find("name", [name]) or name): _WithUnit(value, unit_of(str(find("units|unit", [name]))))
        for name, value in zip(names, values, strict=True)
    }


def _matches(conditions: Conditions, places: Places) -> Iterator[bool]:
    """For each condition. A list matches if any of its members does."""
    for path, words in conditions.items():
        found = find(path, places)
        found = found.value if isinstance(found, _WithUnit) else found
        members = found if isinstance(found, list) else [found]
        yield found is not None and (
            _PRESENT in words or not {*map(same_word, words)}.isdisjoint(map(same_word, members))
        )
