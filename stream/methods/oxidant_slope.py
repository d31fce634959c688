"""`f_no2` as the slope of NO2 + O3 on NOx, at one station or on the increments between two."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import divide
from analytics.flags import Flag, first_flag, flag_where
from analytics.oxidant import slopes
from analytics.scatter import MIN_READINGS, readings
from ingest.config.site import Site
from stream.grid.air import Air
from stream.methods.outcome import Key, Outcome
from stream.windows import Windows

METHOD = "oxidant_slope"


def oxidant_slopes(site: Site, air: Air, windows: Windows) -> Iterator[tuple[Key, Outcome]]:
    """A window's value is the slope over its minutes; its terms are its point in the slope over hours."""
    places = {name: [name] for name in site.lone_stations}
    places |= {name: [segment.end, segment.start] for name, segment in site.segments.items()}
    for place, stations in places.items():
        if {"no2", "nox"} <= set(air.pollutants(*stations)):
            yield Key(place, "f_no2", METHOD), _slope(air, stations, windows)


def _slope(air: Air, stations: list[str], windows: Windows) -> Outcome:
    oxidants, noxes = ([air.conserved(station, quantity) for station in stations] for quantity in ("no2", "nox"))
    oxidant, nox = (each[0] - each[1] if len(each) == 2 else each[0] for each in (oxidants, noxes))
    minutes = first_flag(oxidant.flag, nox.flag)
    flag = first_flag(flag_where(windows.silent(*oxidants), Flag.NO_DATA), windows.verdict(minutes))
    point = np.column_stack([np.ones(windows.count), *(windows.mean(each.value, minutes) for each in (nox, oxidant))])
    x, y = (windows.valid(each.value, minutes) for each in (nox, oxidant))
    slope, half_width = slopes(x, y)
    hourly_flag = first_flag(
        flag,
        flag_where(readings(x) < MIN_READINGS, Flag.TOO_FEW_READINGS),
        flag_where(np.isnan(slope), Flag.NARROW_RANGE),
    )
    # An offset does not move a slope; a gain does.
    gains = np.hypot(
        *(
            divide(windows.mean(each[0].stated, minutes), windows.mean(each[0].value, minutes))
            for each in (oxidants, noxes)
        )
    )
    value = np.where(hourly_flag == Flag.OK, slope, np.nan)
    terms = np.where((flag == Flag.OK)[:, None], point, np.nan)
    return Outcome(
        value, hourly_flag, half_width, abs(value) * gains, windows.valid_minutes(minutes), windows.end_ms, terms
    )
