"""What people call the quantities and feeds, and the order in which they look for them."""

from functools import lru_cache

import pandas as pd

from ingest.config.site import Site
from ingest.fields import FLOW, SAMPLES, STATION_PREFIX, TRAFFIC, VEHICLE
from ingest.quantities import FIELD_UNITS, PER_FUEL, QUANTITIES, quantity_named
from stream.methods.outcome import Key

_FEED_LABELS = {FLOW: "Flowmeter", VEHICLE: "Plate camera", TRAFFIC: "Traffic counter", SAMPLES: "Samples"}
METHODS_BEST_FIRST = ("transit", "pierson", "tracer", "oxidant_slope")


def feed_label(feed: str) -> str:
    is_station = feed.startswith(STATION_PREFIX)
    return f"Analysers, {feed.removeprefix(STATION_PREFIX)}" if is_station else _FEED_LABELS.get(feed, "Unknown topics")


def quantity_label(quantity: str) -> str:
    return quantity_named(quantity).label


def increment_unit_label(quantity: str) -> str:
    """The unit in which people read a difference between two stations."""
    return FIELD_UNITS[quantity_named(quantity).measure.increment_unit].label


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
    return name != quantity, quantity_named(name).kind == "fraction", [*QUANTITIES, name].index(name), name


def field_order(field: str) -> tuple[int, str]:
    quantity = field.rpartition("_")[0]
    return [*QUANTITIES, quantity].index(quantity), field
