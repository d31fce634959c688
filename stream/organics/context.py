"""The air and the traffic during a sample, from the minutes of its own interval."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np

from analytics.arrays import Floats, mean_of_present
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, first_flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.config.splits import Split
from ingest.fields import STATION_PREFIX
from ingest.records import Inputs
from stream.engine import context_ms, grid_of
from stream.grid.air import Air
from stream.grid.channel import Channel
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.windows import Windows

Span = tuple[int, int]
Context = dict[str, float]
_WEEK_MS = 7 * 24 * HOUR_MS


def contexts(
    site: Site, spans: Iterable[Span], inputs_between: Callable[[int, int], Inputs]
) -> Iterator[tuple[Span, Context]]:
    for _, group in groupby(sorted(spans), lambda span: span[0] // _WEEK_MS):
        week = list(group)
        hours = week[0][0] // HOUR_MS, max(end_ms for _, end_ms in week) // HOUR_MS
        grid = grid_of(site, inputs_between(*context_ms(*hours)), *hours)
        gases = {
            f"{quantity} {station}": grid.air.conserved(station, quantity)
            * (1.0 if quantity == "nox" else grid.air.ugm3_per_unit(quantity))
            for station in site.stations
            for quantity in ("nox", "co", "fuel")
        }
        yield from ((span, _context(site, span, gases, grid.minutes, grid.air, grid.traffic)) for span in week)


def share_key(split: Split, place: int) -> str:
    """By the classes' rules, so that a share counted under other rules is never taken for today's."""
    return (
        f"share {place} {[{column: sorted(words) for column, words in each.rules.items()} for each in split.values()]}"
    )


def _context(
    site: Site, span: Span, gases: dict[str, Channel], minutes: Minutes, air: Air, traffic: Traffic
) -> Context:
    """NOx is in ppb, CO and fuel in µg/m³, and `air SEGMENT` is the mg/km that 1 µg/m³ of increment stands for."""
    first, last = (round((each - minutes.start_ms) / MINUTE_MS) for each in span)
    length, seconds = max(last - first, 1), (span[1] - span[0]) / 1000
    interval = Windows(minutes.start_ms, first, 1, -(-length * site.quality.min_valid_minutes // 60), length)

    def mean(channel: Channel) -> float:
        return float(interval.valid_mean(channel)[0])

    flag = interval.verdict(first_flag(air.velocity_m_s.flag, air.not_along(interval), traffic.per_minute.flag))[0]
    vehicles = float(traffic.vehicles(interval)[0]) * seconds / 3600
    temperatures: Floats = np.array(
        [mean(minutes.channel(STATION_PREFIX + each, "temperature_c")) for each in site.stations]
    )
    found = {
        "flag": float(flag or (Flag.OK if vehicles > 0 else Flag.NO_TRAFFIC)),
        "vehicles": vehicles,
        **({"backwards": 1.0} if air.backwards(interval)[0] else {}),
        **({"factor_doubt": doubt} if (doubt := float(air.factor_doubt(interval)[0])) else {}),
        "litres": float(interval.cut(air.litres_per_mole).mean()),
        "temperature_c": float(mean_of_present(temperatures)),
        **{name: mean(channel) for name, channel in gases.items()},
    }
    for name, segment in site.segments.items():
        if site.area_m2 and (length_m := site.length_m(segment)):
            velocity_m_s = np.array(abs(mean(air.velocity_m_s)))
            found[f"air {name}"] = float(emitted_mg_km(np.array(1.0), velocity_m_s, site.area_m2, length_m, seconds))
    for name, split in site.all_splits.items():
        found |= {
            share_key(split, place): float(share) for place, share in enumerate(traffic.shares(name, interval)[0])
        }
    return found
