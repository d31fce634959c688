"""A device's own payload, rearranged into our flat rows by its topic's settings."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ingest.config.instruments import Feed
from ingest.config.site import Site
from ingest.config.sources import Conditions, Topic
from ingest.errors import InputError
from ingest.fields import DIRECTION, FORWARD, MISSING_WORDS, VEHICLE, is_field
from ingest.mqtt.keys import read_keys, time_key
from ingest.mqtt.paths import find
from ingest.mqtt.payload import as_row, parsed, within_rows
from ingest.mqtt.presets import PRESETS
from ingest.mqtt.rows import Fields, ValueReader, number
from ingest.mqtt.times import StampError, stamp_ms
from ingest.values.directions import is_towards, keeps_one_way
from ingest.vocabulary.headings import name_and_unit
from ingest.vocabulary.spelling import folded, same_word
from ingest.vocabulary.units import Unit, unit_of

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
        self._reader = ValueReader(site, feed, self.settings)
        self._paths = self.settings.fields | ({"status": self.settings.status} if self.settings.status else {})
        self._keys_in_settings = _first_keys(self.settings, self._paths.values())
        self.keeps_one_way = any(keeps_one_way(each, site.words) for each in _wanted_directions(self.settings))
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
        elif None in (parts := [find(each, places) for each in settings.time or [_time_path(places)]]):
            raise InputError('there is no time where `time` says. Correct it, or set time_format = "arrival".')
        else:
            try:
                time_ms = stamp_ms(
                    " ".join(map(str, parts)), self._zone, now_ms, settings.time_format, settings.date_order
                )
            except StampError as error:
                raise InputError(f"the time {error}") from error
        return time_ms - self._length_ms * (settings.stamps == "end")

    def fields(self, places: Places, problems: list[str], unused: set[str]) -> Fields:
        """The row's values under our names. The keys that a replay would name as not read are added to `unused`."""
        settings, paths = self.settings, self._paths
        found = {settings.field: (settings.field, places[0])} if settings.field else {}
        found |= {ours: (path, find(path, places)) for ours, path in paths.items()}
        if not settings.field and not self._own_fields:
            found |= {ours: each for ours, each in self._recognised(places, problems, unused) if ours not in found}
        elif not settings.field:
            # Whatever the mapping: a status flags its readings, and a plate must be known to be taken out of ids.
            unmapped = "plate" if self.feed == VEHICLE else "status"
            if is_field(self.feed, unmapped) and (value := find(unmapped, places)) is not None:
                found.setdefault(unmapped, (unmapped, value))
            if self.feed == VEHICLE and not settings.preset:
                unused.update(self._unmentioned(_keyed_values(places), places) - {"plate"})
        fields: Fields = {}
        for ours, (path, value) in found.items():
            try:
                fields[ours] = self._reader.in_our_terms(
                    ours, value.value if isinstance(value, _WithUnit) else value, self._unit(path, value)
                )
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
            return is_towards(degrees, settings.direction_deg)
        return same_word(direction) in map(same_word, settings.direction) if settings.direction else None

    def _recognised(
        self, places: Places, problems: list[str], unused: set[str]
    ) -> Iterator[tuple[str, tuple[str, object]]]:
        """Our fields, from keys that say what they hold, such as no2_ppb or "NO2 (ppb)"."""
        if self.feed == VEHICLE and self.settings.preset:
            return
        row = _keyed_values(places)
        keys = read_keys(self.feed, tuple(row), tuple(self._stated_unit(*each) for each in row.items()))
        problems += keys.problems
        unused.update(self._unmentioned(keys.unused, places))
        yield from ((ours, (key, row[key])) for ours, (key, _) in keys.fields.items())

    def _unmentioned(self, keys: Iterable[str], places: Places) -> set[str]:
        """Those of the keys that neither a setting nor the row's time makes use of."""
        return {*keys} - self._keys_in_settings - {_time_path(places)}

    def _stated_unit(self, path: str, value: object) -> Unit | None:
        """The unit that the settings give, or else the payload, for a path that has none in its name."""
        if given := next((unit for name, unit in self.settings.units.items() if name.lower() == path.lower()), None):
            return unit_of(given)
        return value.unit if isinstance(value, _WithUnit) and not name_and_unit(path)[1] else None

    def _unit(self, path: str, value: object) -> Unit | None:
        return self._stated_unit(path, value) or name_and_unit(path)[1]


def _wanted_directions(settings: Topic) -> Iterator[Collection[object]]:
    """For each setting that filters by direction, the words that it is known to keep."""
    if settings.direction or settings.direction_deg is not None:
        yield settings.direction
    path = settings.fields.get(DIRECTION, DIRECTION).lower()
    yield from (wanted for key, wanted in settings.where.items() if key.lower() == path and _PRESENT not in wanted)
    if any(key.lower() == path and FORWARD in map(same_word, stopped) for key, stopped in settings.unless.items()):
        yield ()


def _keyed_values(places: Places) -> dict[str, object]:
    return as_row(places[0] if isinstance(places[0], dict) else places[1])


def _time_path(places: Places) -> str:
    """Where the time lies if the settings do not say."""
    if find("time", places) is None:
        for row in (as_row(each) for each in places if isinstance(each, dict)):
            if key := time_key(row):
                return key
    return "time"


def _first_keys(settings: Topic, field_paths: Iterable[str]) -> set[str]:
    """The keys that the settings' paths start with. A key may hold dots itself."""
    paths = [*field_paths, *settings.time, *settings.where, *settings.unless, *settings.addenda]
    paths += filter(None, (settings.rows, settings.values, settings.names))
    steps = [each.strip().lower().split(".") for path in paths for each in path.split("|")]
    return {".".join(each[: count + 1]) for each in steps for count in range(len(each))}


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
