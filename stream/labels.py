"""What people call the quantities and feeds, and the order in which they look for them."""

from functools import lru_cache

import pandas as pd

from ingest.config.site import Site
from ingest.fields import FLOW, SAMPLES, STATION_PREFIX, TRAFFIC, VEHICLE
from stream.methods.outcome import PER_FUEL, Key

QUANTITY_LABELS = {
    "nox": "NOx (as NO₂)",
    "no": "NO",
    "no2": "NO₂",
    "nox_mass_sum": "NOx (NO + NO₂ mass)",
    "o3": "O₃",
    "co": "CO",
    "co2": "CO₂",
    "pm25": "PM2.5",
    "pm10": "PM10",
    "fuel": "Fuel",
    "f_no2": "Primary NO₂ fraction",
    "f_no2_apparent": "Apparent NO₂ fraction",
}
UNIT_LABELS = {"ppb": "ppb", "ppm": "ppm", "ugm3": "µg/m³", "mgm3": "mg/m³", "ms": "m/s"}
_FEED_LABELS = {FLOW: "Flowmeter", VEHICLE: "Plate camera", TRAFFIC: "Traffic counter", SAMPLES: "Samples"}
METHODS_BEST_FIRST = ("transit", "pierson", "tracer", "oxidant_slope")


def feed_label(feed: str) -> str:
    is_station = feed.startswith(STATION_PREFIX)
    return f"Analysers, {feed.removeprefix(STATION_PREFIX)}" if is_station else _FEED_LABELS.get(feed, "Unknown topics")


def quantity_label(quantity: str) -> str:
    if quantity.endswith(PER_FUEL):
        return f"{quantity_label(quantity.removesuffix(PER_FUEL))} per kg of fuel"
    return QUANTITY_LABELS.get(quantity, quantity.upper() if len(quantity) <= 4 else quantity)


def in_reading_order(site: Site, table: pd.DataFrame) -> pd.DataFrame:
    """Segments as in the site file; familiar quantities, then others by name, then the fractions and ratios."""
    segments = {name: place for place, name in enumerate((*site.segments, *site.lone_stations))}
    order = [
        (segments.get(segment, len(segments)), _place(quantity), METHODS_BEST_FIRST.index(method))
        for segment, quantity, method in zip(*(table[name].tolist() for name in Key._fields), strict=True)
    ]
    return table.take(sorted(range(len(order)), key=order.__getitem__)).reset_index(drop=True)


@lru_cache(maxsize=1024)
def _place(quantity: str) -> tuple[bool, bool, int, str]:
    name = quantity.removesuffix(PER_FUEL)
    return name != quantity, name.startswith("f_no2"), [*QUANTITY_LABELS, name].index(name), name


def field_order(field: str) -> tuple[int, str]:
    quantity = field.rpartition("_")[0]
    return [*QUANTITY_LABELS, quantity].index(quantity), field
