"""The feeds of a site and the fields that each carries, the same in files and on MQTT."""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.fields import FLOW, PLAIN_FIELDS, STATION_PREFIX, TRAFFIC, UNITS, VEHICLE, concentration, is_field
from ingest.vocabulary.headings import POLLUTANTS, Meaning, meaning_of, name_and_unit, role_of
from ingest.vocabulary.spelling import squeezed
from ingest.vocabulary.units import Unit

TOPIC_ROOT = "tunnelwatch"
ALERT, RESULTS, ESTIMATES = "alert", "results", "vehicle_emissions"  # our own topics


def station_feed(station: str) -> str:
    return STATION_PREFIX + station


def file_stems(site: Site) -> dict[str, str]:
    """Every feed that the site can have, with the name of its file in a campaign folder."""
    return {
        **{station_feed(name): name for name in site.stations},
        FLOW: "flow",
        VEHICLE: "vehicles",
        TRAFFIC: "traffic",
    }


def meaning_in(feed: str | None, heading: str, unit: Unit | None, *, overrules: bool) -> Meaning | None:
    """What a heading or a key means in this feed. `unit` is given elsewhere, and may overrule the heading's own."""
    name, own = name_and_unit(heading)
    if feed == FLOW and (role_of(name) == "wind" or squeezed(name) == "speed"):
        return meaning_of("velocity", unit if overrules else own or unit)
    return meaning_of(name if overrules else heading, unit)


def suits(meaning: Meaning, feed: str) -> bool:
    """Whether the feed carries this, or would if it had a unit."""
    if meaning.field:
        return is_field(feed, meaning.field)
    units = ["ppb"] if meaning.quantity in POLLUTANTS else ["c", "hpa", "ms", "kmh", "kg"]
    return any(is_field(feed, f"{meaning.quantity}_{unit}") for unit in units)


def needs_unit(meaning: Meaning) -> bool:
    """Whether the lack of a unit is an error. A logger's own temperature, say, is only passed over."""
    return meaning.quantity in (*POLLUTANTS, "velocity")


def lane_headings(feed: str, unread: Iterable[str]) -> list[str]:
    """Those of a counter's unread headings or keys that name a lane."""
    return [each for each in unread if feed == TRAFFIC and (meaning := meaning_of(each)) and meaning.field == "lane"]


def refuse_counts_by_lane(feed: str, unread: Iterable[str]) -> None:
    """Only the key `lane` costs a message its count. A key such as `lane_no` may be the counter's own label."""
    if feed == TRAFFIC and "lane" in unread:
        raise InputError("counts by 'lane' would be taken for repeats. Give one row with the sum of all lanes.")


@lru_cache(maxsize=1024)
def reading_fields(feed: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """Those of a row's fields that we read."""
    if not (found := tuple(name for name in names if is_field(feed, name))):
        example = "no2_ppb" if feed.startswith(STATION_PREFIX) else PLAIN_FIELDS[feed][0]
        raise InputError(f"no field holds a reading. Name them like '{example}'.")
    return found


@lru_cache(maxsize=1024)
def misnamed(feed: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """A message for each field that seems meant as a reading which the row otherwise lacks."""
    is_station = feed.startswith(STATION_PREFIX)
    lacking = [each for each in PLAIN_FIELDS[STATION_PREFIX if is_station else feed] if each not in names]
    measured = {found[0] for name in names if (found := concentration(name))}
    problems = []
    for name in (each for each in names if not is_field(feed, each)):
        quantity, *rest = re.split(r"[^a-z0-9µμ]+", name.replace("pm2.5", "pm25"), maxsplit=1)
        unit_like = not rest or difflib.get_close_matches(rest[0], UNITS, 1, 0.5)
        if close := difflib.get_close_matches(name, lacking, n=1, cutoff=0.8):
            problems.append(f"'{name}' is not a field. Name it '{close[0]}', with values in that unit.")
        elif is_station and quantity in POLLUTANTS and quantity not in measured and unit_like:
            problems.append(f"'{name}' has no unit that we know. Name it {quantity}_<unit>, with {', '.join(UNITS)}.")
    return tuple(problems)
