"""Quality control of single readings, and their correction."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags, flag_where
from analytics.quality import no_reading, stuck
from ingest.config.instruments import Feed, Period
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import FLOW, concentration
from ingest.quantities import BY_NUMBER, PPB_PER_UNIT, UGM3_PER_UNIT, quantity_named

_LITRES_PER_MOLE = 24.0  # near enough for a threshold
_POSSIBLE = {  # for what is no concentration
    "temperature_c": (-60, 70),
    "pressure_hpa": (400, 1200),
    "velocity_ms": (-30, 30),
    "speed_kmh": (0, 250),
    "count": (0, 5e4),
}
_CLEAN_AIR = 5.0  # outside a tube, or at its entrance, an analyser may rest at or below this


def grid_units_per_unit(site: Site, field: str) -> float:
    """Roughly, from the field's unit to that of the quantity's level."""
    if not (found := concentration(field)) or quantity_named(found[0]).measure is BY_NUMBER:
        return 1.0
    quantity, unit = found
    molar_mass = site.molar_mass(quantity)
    return PPB_PER_UNIT.get(unit) or UGM3_PER_UNIT[unit] * (_LITRES_PER_MOLE / molar_mass if molar_mass else 1)


def faults(site: Site, feed: str, field: str, time_ms: Ints, value: Floats) -> Flags:
    """Judged as the logger wrote them, before any correction."""
    quality, found = site.quality, concentration(field)
    quantity = found[0] if found else "count" if field.startswith("count") else field
    scale = grid_units_per_unit(site, field)
    low, high = (bound / scale for bound in _POSSIBLE.get(quantity, quantity_named(quantity).possible))
    if stated := quality.range.get(field):
        low, high = low if stated.min is None else stated.min, high if stated.max is None else stated.max
    fault = no_reading(value, np.array(quality.missing_codes, float), float(low), float(high))
    if (found or feed == FLOW) and field not in quality.may_be_steady:
        sound = fault == Flag.OK if np.count_nonzero(fault) else slice(None)
        steady = _may_be_steady(site, feed, quantity, value[sound] * scale)
        if np.count_nonzero(frozen := stuck(time_ms[sound], value[sound], float(quality.stuck_minutes), steady)):
            # Ozone that NO has used up rests at zero, and air that stands still has a flag of its own.
            moving = abs(value[sound]) >= quality.min_velocity_ms
            frozen &= ~steady if quantity == "o3" else moving if feed == FLOW else True
            fault[sound] = flag_where(frozen, Flag.STUCK)
    return fault


def _may_be_steady(site: Site, feed: str, quantity: str, level: Floats) -> Bools:
    if feed == FLOW:
        # Fans can hold a coarse flowmeter on one value.
        return np.asarray(abs(level * 10 - np.round(level * 10)) < 1e-9)
    if quantity == "o3":
        return level <= _CLEAN_AIR
    if site.area_m2 and any(station_feed(segment.end) == feed for segment in site.segments.values()):
        return np.zeros(len(level), bool)  # it stands in exhaust
    return (level > 0) & (level <= _CLEAN_AIR)


def corrected(settings: Feed, zone: ZoneInfo, field: str, time_ms: Ints, value: Floats) -> tuple[Ints, Floats]:
    """The readings after every correction whose period holds their stamp, in the site file's order."""
    stamped_ms = time_ms
    for each in (each for each in settings.corrections if each.field == field):
        applies = within(each, zone, stamped_ms)
        value = np.where(applies, each.gain * value + each.offset, value)
        time_ms = time_ms - applies * round(each.delay_s * 1000)
    return time_ms, value


def within(period: Period, zone: ZoneInfo, time_ms: Ints) -> Bools:
    def as_ms(moment: datetime | None, otherwise: float) -> float:
        return 1000 * moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else otherwise

    return (time_ms >= as_ms(period.start, -np.inf)) & (time_ms < as_ms(period.until, np.inf))
