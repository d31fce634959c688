"""Quality control of single readings, and their correction."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags, flag_where
from analytics.quality import no_reading, stuck
from ingest.config.instruments import Correction, Feed, Period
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
    for each, applies in _applying(settings, zone, field, stamped_ms):
        gain, offset = (
            first if final is None else np.interp(stamped_ms, bounds_ms(each, zone), (first, final))
            for first, final in ((each.gain, each.final_gain), (each.offset, each.final_offset))
        )
        value = np.where(applies, gain * value + offset, value)
        time_ms = time_ms - applies * round(each.lateness_s * 1000)
    return time_ms, value


def doubts_left(settings: Feed, zone: ZoneInfo, field: str, time_ms: Ints) -> Floats | None:
    """Two rows of what the corrections leave uncertain at these times: a share of the gain, and an amount of the level.

    None if no correction states any.
    """
    squares = [
        np.outer([(each.uncertainty.percent / 100) ** 2, each.uncertainty.absolute**2], applies)
        for each, applies in _applying(settings, zone, field, time_ms)
        if each.uncertainty.percent or each.uncertainty.absolute
    ]
    return np.sqrt(np.sum(squares, axis=0)) if squares else None


def _applying(settings: Feed, zone: ZoneInfo, field: str, time_ms: Ints) -> Iterator[tuple[Correction, Bools]]:
    """The field's corrections that reach these times, each with the times that it holds for."""
    if (own := [each for each in settings.corrections if each.field == field]) and len(time_ms):
        first_ms, last_ms = int(time_ms.min()), int(time_ms.max())
        for each in own:
            start_ms, end_ms = bounds_ms(each, zone)
            if start_ms <= last_ms and end_ms > first_ms:
                yield each, (time_ms >= start_ms) & (time_ms < end_ms)


def bounds_ms(period: Period, zone: ZoneInfo) -> tuple[float, float]:
    """The period's start and end, which are infinite where it is open."""

    def as_ms(moment: datetime | None, otherwise: float) -> float:
        return 1000 * moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else otherwise

    return as_ms(period.start, -np.inf), as_ms(period.until, np.inf)


def within(period: Period, zone: ZoneInfo, time_ms: Ints) -> Bools:
    start_ms, end_ms = bounds_ms(period, zone)
    return (time_ms >= start_ms) & (time_ms < end_ms)
