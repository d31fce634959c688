"""`f_no2` as the slope of NO2 + O3 on NOx, at one station or on the increments between two."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import divide
from analytics.flags import Flag, first_flag, flag_where
from analytics.hourly.oxidant import slopes
from ingest.config.site import Site
from stream.grid.air import Air
from stream.methods.outcome import Key, Outcomes
from stream.windows import Windows

METHOD = "oxidant_slope"


def oxidant_slopes(site: Site, air: Air, windows: Windows) -> Iterator[Outcomes]:
    """A window's value is the slope over its minutes; its terms are its point in the slope over hours."""
    places = {name: [name] for name in site.lone_stations}
    places |= {name: [segment.end, segment.start] for name, segment in site.segments.items()}
    for place, stations in places.items():
        if {"no2", "nox"} <= set(air.pollutants(*stations)):
            yield _slope(Key(place, "f_no2", METHOD), air, stations, windows)


def _slope(key: Key, air: Air, stations: list[str], windows: Windows) -> Outcomes:
    oxidants, noxes = ([air.conserved(station, quantity) for station in stations] for quantity in ("no2", "nox"))
    oxidant, nox = (each[0] - each[1] if len(each) == 2 else each[0] for each in (oxidants, noxes))
    minutes = first_flag(oxidant.flag, nox.flag)
    silent = windows.silent(oxidants[0].flag) | windows.silent(oxidants[-1].flag)
    flag = first_flag(flag_where(silent, Flag.NO_DATA), windows.verdict(minutes))
    valid = np.where(minutes, np.nan, 1.0)
    x, y = valid * nox.value, valid * oxidant.value
    slope, random, too_few = slopes(windows.cut(x), windows.cut(y))
    hourly_flag = first_flag(
        flag, flag_where(too_few, Flag.TOO_FEW_READINGS), flag_where(np.isnan(slope), Flag.NARROW_RANGE)
    )
    # An offset does not move a slope; a gain does.
    gains = (
        divide(*windows.mean(np.array([valid * each[0].stated, valid * each[0].value]))) for each in (oxidants, noxes)
    )
    value = np.where(hourly_flag, np.nan, slope)[None]
    left = windows.mean(np.hypot(air.gain_doubt(stations, "no2"), air.gain_doubt(stations, "nox")))
    systematic = abs(value) * np.hypot(np.hypot(*gains), left)
    terms = tuple(np.where(flag, np.nan, each) for each in (1.0, windows.mean(x), windows.mean(y)))
    counted = (windows.cut(minutes) == 0).sum(axis=1, dtype=float)
    return Outcomes(
        [key], value, hourly_flag[None], np.hypot(random, systematic), systematic, counted, windows.end_ms, terms
    )
