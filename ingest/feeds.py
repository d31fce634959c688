"""The feeds of a site and the fields that each carries, the same in files and on MQTT.

A feed goes by its topic under `tunnelwatch/<id>/`.
"""

import difflib
import re
from functools import lru_cache

from analytics.gases import MOLAR_MASS_G_MOL
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.fields import UNITS, WEATHER, concentration, is_status

TOPIC_ROOT = "tunnelwatch"
FLOW, VEHICLE, TRAFFIC = "flow", "vehicle", "traffic"
STATION_PREFIX = "station/"

_COUNT = re.compile(r"count(_[a-z0-9_]+)?")
_PLAIN_FIELDS = {
    STATION_PREFIX: WEATHER,
    FLOW: ("velocity_ms",),
    TRAFFIC: ("count", "speed_kmh"),
}
_FAMILIAR_QUANTITIES = (*MOLAR_MASS_G_MOL, "pm1", "pm25", "pm10", "bc")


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


def example_field(feed: str) -> str:
    return "no2_ppb" if feed.startswith(STATION_PREFIX) else _PLAIN_FIELDS[feed][0]


@lru_cache(maxsize=4096)
def is_reading(feed: str, field: str) -> bool:
    """Whether the feed's field is one that we read. One that seems meant to be, but is misnamed, is an error."""
    is_station = feed.startswith(STATION_PREFIX)
    plain = _PLAIN_FIELDS[STATION_PREFIX if is_station else feed]
    if field in plain or (is_station and (concentration(field) or is_status(field))):
        return True
    if feed == TRAFFIC and _COUNT.fullmatch(field):
        return True
    if close := difflib.get_close_matches(field, plain, n=1, cutoff=0.8):
        raise InputError(f"'{field}' is not a field. Name it '{close[0]}', with values in that unit.")
    quantity, *rest = re.split(r"[^a-z0-9µμ]+", field.replace("pm2.5", "pm25"), maxsplit=1)
    unit = "".join(rest)
    if is_station and quantity in _FAMILIAR_QUANTITIES and (not unit or difflib.get_close_matches(unit, UNITS, 1, 0.5)):
        raise InputError(f"'{field}' has no unit that we know. Name it {quantity}_<unit>, with {', '.join(UNITS)}.")
    return False
