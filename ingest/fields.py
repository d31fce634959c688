"""The names of feeds and their fields. A feed goes by its topic under `tunnelwatch/<id>/`."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ingest.quantities import BY_MASS, PN_BY_MASS, quantity_named

UNITS = BY_MASS.input_units  # those of every quantity that is not counted
WEATHER = ("temperature_c", "pressure_hpa")
FLOW, VEHICLE, TRAFFIC, SAMPLES, REGISTRY = "flow", "vehicle", "traffic", "samples", "registry"
STATION_PREFIX = "station/"
GROSS_WEIGHT = "gross_weight_kg"
DIRECTION, FORWARD, REVERSE = "direction", "forward", "reverse"
COUNT, COUNT_FORWARD, COUNT_REVERSE, SPEED_REVERSE = "count", "count_forward", "count_reverse", "speed_reverse_kmh"
COUNTS_OF_ALL_CLASSES = (COUNT, COUNT_FORWARD, COUNT_REVERSE)
_OF_A_VEHICLE = ("plate", "fuel", "weight_class", "category", "standard", GROSS_WEIGHT)
PLAIN_FIELDS = {
    STATION_PREFIX: WEATHER,
    FLOW: ("velocity_ms",),
    TRAFFIC: ("count", "speed_kmh"),
    VEHICLE: ("id", "lane", "speed_kmh", DIRECTION, *_OF_A_VEHICLE),
    REGISTRY: _OF_A_VEHICLE,
}
CAMERA_EXTRAS = ("confidence", "updated")  # in a camera's own payloads
MISSING_WORDS = ("", "na", "n/a", "nan", "null", "none")

_CONCENTRATION = re.compile(r"([a-z][a-z0-9_]*)_([a-z0-9]+)")
_COUNT = re.compile(r"count(_[a-z0-9_]+)?")
_STATUS = re.compile(r"(?:[a-z][a-z0-9_]*_)?status")


@lru_cache(maxsize=4096)
def concentration(field: str) -> tuple[str, str] | None:
    """The quantity and unit of a field such as `no2_ppb`, if the quantity can come in that unit."""
    match = _CONCENTRATION.fullmatch(field)
    if match and match[1] == "pn" and match[2] in UNITS:
        return PN_BY_MASS, match[2]
    return (match[1], match[2]) if match and match[2] in quantity_named(match[1]).measure.input_units else None


def quantity_and_unit(field: str) -> tuple[str, str]:
    """As `concentration`, for any field whose name ends in a unit."""
    name, _, unit = field.rpartition("_")
    return concentration(field) or (name, unit)


def is_field(feed: str, field: str) -> bool:
    if feed.startswith(STATION_PREFIX):
        return field in WEATHER or bool(concentration(field)) or is_status(field)
    if feed == TRAFFIC and (field in (DIRECTION, SPEED_REVERSE) or _COUNT.fullmatch(field)):
        return True
    return field in PLAIN_FIELDS[feed]


def total_of(field: str) -> str:
    """A counter's field without its direction: `count_hddv` for `count_hddv_reverse`."""
    return "speed_kmh" if field == SPEED_REVERSE else field.removesuffix(f"_{FORWARD}").removesuffix(f"_{REVERSE}")


def in_direction(field: str, direction: str) -> str:
    """The name under which a counter's field is kept if its row is of one direction."""
    if field == "speed_kmh":
        return SPEED_REVERSE if direction == REVERSE else field
    return f"{field}_{direction}" if total_of(field) == field else field


def as_totals(fields: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
    """Feeds and their fields, with a counter's under the names that they have over all directions."""
    return {(feed, total_of(field) if feed == TRAFFIC else field) for feed, field in fields}


def settings_key(feed: str) -> str:
    return "vehicles" if feed == VEHICLE else feed.replace(STATION_PREFIX, "stations.")


@lru_cache(maxsize=4096)
def analyser_of(quantity: str) -> str:
    """Quantities that one instrument measures share its faults."""
    return quantity_named(quantity).analyser or quantity


@lru_cache(maxsize=4096)
def is_status(field: str) -> bool:
    return bool(_STATUS.fullmatch(field))
