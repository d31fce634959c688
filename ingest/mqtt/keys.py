"""Which of a row's keys are which of our fields. A key is read as a file's heading is."""

from functools import lru_cache
from typing import NamedTuple

from ingest.feeds import meaning_in, needs_unit, suits
from ingest.fields import UNITS
from ingest.vocabulary.headings import Meaning, meaning_of, name_and_unit, role_of
from ingest.vocabulary.units import Unit

_LONGEST_KEY = 256


class Keys(NamedTuple):
    fields: dict[str, tuple[str, Unit | None]]  # for each of our fields, its key and the unit that it is sent in
    unused: tuple[str, ...]
    unknown: tuple[str, ...]  # those of the unused that mean nothing to us, and so may be misspelt
    problems: tuple[str, ...]


@lru_cache(maxsize=1024)
def read_keys(feed: str, keys: tuple[str, ...], stated: tuple[Unit | None, ...] = ()) -> Keys:
    """`stated` has each key's unit, where the settings or the payload give one."""
    units = dict(zip(keys, stated, strict=False))
    found: dict[str, Meaning] = {}
    for key in (each for each in keys if len(each) <= _LONGEST_KEY):
        meaning = meaning_in(feed, key, units.get(key), overrules=bool(units.get(key)))
        if meaning and suits(meaning, feed):
            found[key] = meaning
    with_unit = {each.quantity for each in found.values() if each.field}
    problems = [
        _without_unit(each.quantity) for each in found.values() if each.quantity not in with_unit and needs_unit(each)
    ]
    fields = {}
    for field in dict.fromkeys(each.field for each in found.values() if each.field):
        twins = [key for key, each in found.items() if each.field == field]
        if field in twins or len(twins) == 1:
            key = field if field in twins else twins[0]
            fields[field] = key, units.get(key) or name_and_unit(key)[1]
        else:
            problems.append(f"several keys could be {field}. Send one, or name it in the topic's `fields`.")
    used = {key for key, _ in fields.values()}
    unused = tuple(each[:_LONGEST_KEY] for each in keys if each not in used)
    return Keys(fields, unused, tuple(each for each in unused if not meaning_of(each)), tuple(problems))


def _without_unit(quantity: str) -> str:
    name = "'velocity_ms'" if quantity == "velocity" else f"{quantity}_<unit>, with {', '.join(UNITS)}"
    return f"'{quantity}' has no unit that we know. Name it {name}, or give its unit under the topic's `units`."


def time_key(row: dict[str, object]) -> str | None:
    """The key `time`, or else the only key that means it. One that names a zone is left to the topic's settings."""
    if "time" in row:
        return "time"
    found = [key for key in row if len(key) <= _LONGEST_KEY and role_of(key) in ("time", "start")]
    return found[0] if len(found) == 1 and not may_name_zone(found[0]) else None


def may_name_zone(key: str) -> bool:
    return any(mark in key for mark in ("utc", "gmt", "(", "["))
