"""Dropping the analysers' spikes, and keeping the trails of very dirty vehicles that look like them."""

from collections.abc import Iterator
from functools import reduce
from math import ceil, floor

import numpy as np

from analytics.arrays import Bools, bridge_gaps, mean_of_present
from analytics.flags import Flag, flag_where
from analytics.plumes import Departure, departures, is_lull, is_seen_at, lasts_as_a_trail
from analytics.quality import jumps_in_sigmas, spikes
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import FLOW, analyser_of, concentration
from ingest.quantities import quantity_named
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.grid.minutes import Minutes
from stream.grid.screening import grid_units_per_unit

_TIMING_MINUTES = 2  # by which the clocks, the analyser's delay and the vehicle's speed may be off together
_FLOW_HOLDS_MINUTES, _TURNED_WITHIN_MINUTES = 15, 30


def drop_spikes(site: Site, minutes: Minutes, journeys: Journeys) -> None:
    """Flags the spikes in the stations' channels of `minutes`."""
    suspects = [(name, *each) for name in site.stations for each in _suspects(site, minutes, name)]
    if not suspects:
        return
    tube = _Tube(site, minutes, journeys)
    suspects = [each for each in suspects if not tube.is_fresh_air(*each[1:])]
    # What fails at its own station goes first, so that two analysers' span checks cannot vouch for each other.
    fitting = [each for each in suspects if tube.fits(each[0], each[2])]
    _drop(minutes, set(suspects) - set(fitting))
    if fitting:
        air = Air(site, minutes)
        _drop(minutes, {each for each in fitting if not tube.is_shared(air, *each)})


def _suspects(site: Site, minutes: Minutes, station: str) -> Iterator[tuple[str, Departure]]:
    """By the station's own readings: each field's departures that no ordinary plume explains."""
    channels = minutes.channels[station_feed(station)]
    names = {field: found[0] for field in channels if (found := concentration(field))}
    scales = {field: grid_units_per_unit(site, field) for field in names}
    jumps = {
        field: jumps_in_sigmas(channels[field].value, quantity_named(name).least_noise / scales[field])
        for field, name in names.items()
    }
    for field, name in names.items():
        if not np.fmax.reduce(abs(jumps[field])) > site.quality.spike_sigmas:
            continue
        others = [jumps[other] for other, its in names.items() if analyser_of(its) not in (analyser_of(name), "o3")]
        witness = reduce(np.fmax, others) if others else np.full(minutes.count, np.nan)
        quantity, sign = quantity_named(name), -1 if name == "o3" else 1  # a plume takes ozone away
        ordinary, largest = quantity.ordinary_plume / scales[field], quantity.largest_plume / scales[field]
        level = channels[field].value
        marked = spikes(sign * level, sign * jumps[field], witness, float(site.quality.spike_sigmas), ordinary, largest)
        for each in departures(level, marked):
            if each.height > 0 or name == "o3" or not is_lull(level, each, ordinary / 3):
                yield field, each


def _drop(minutes: Minutes, found: set[tuple[str, str, Departure]]) -> None:
    marks: dict[tuple[str, str], Bools] = {}
    for station, field, each in found:
        marks.setdefault((station, field), np.zeros(minutes.count, bool))[each.start :][: each.minutes] = True
    for (station, field), marked in marks.items():
        channels = minutes.channels[station_feed(station)]
        channels[field] = channels[field].dropping(flag_where(marked, Flag.SPIKE))


class _Tube:
    """The air and the traffic around the stations. Without positions or an air speed, no rise counts as a trail."""

    def __init__(self, site: Site, minutes: Minutes, journeys: Journeys) -> None:
        self._site, self._journeys = site, journeys
        self._velocity_m_s = bridge_gaps(minutes.channel(FLOW, "velocity_ms").value, _FLOW_HOLDS_MINUTES)
        self._positions = {name: each.position_m for name, each in site.stations.items() if each.position_m is not None}

    def is_fresh_air(self, field: str, departure: Departure) -> bool:
        """Whether exhaust fell or ozone rose just after the air had turned, which draws air in at the other portal."""
        lately = self._velocity_m_s[
            max(departure.start - _TURNED_WITHIN_MINUTES, 0) : departure.start + departure.minutes
        ]
        return bool((departure.height > 0) == field.startswith("o3_") and (lately > 0).any() and (lately < 0).any())

    def fits(self, station: str, rise: Departure) -> bool:
        """Whether the rise starts as a vehicle passes, and lasts as long as the air takes to get here."""
        if rise.height < 0 or station not in self._positions or not abs(self._air_m_s(rise)) > 0:
            return False
        here_m, upwind = self._positions[station], self._neighbour(station, rise, -1)
        from_station_m = abs(here_m - self._positions[upwind]) if upwind else 0.0
        passed = self._journeys.any_passed(here_m, rise.start - _TIMING_MINUTES, rise.start + 1 + _TIMING_MINUTES)
        from_station_minutes = from_station_m / 60 / abs(self._air_m_s(rise))
        return passed and lasts_as_a_trail(rise, from_station_minutes, self._dwell_minutes(station, rise))

    def is_shared(self, air: Air, station: str, field: str, rise: Departure) -> bool:
        """Whether the next station downwind sees the rise too, or for the last station the one before it."""
        neighbour = self._neighbour(station, rise, 1) or self._neighbour(station, rise, -1)
        if not neighbour or not (found := concentration(field)):
            return False
        drive = self._journeys.minutes_for(abs(self._positions[neighbour] - self._positions[station]), rise.start)
        in_levels = rise._replace(height=rise.height * grid_units_per_unit(self._site, field))
        between = floor(rise.start - drive) - _TIMING_MINUTES, ceil(rise.start + drive) + _TIMING_MINUTES
        # Where the portal's distance is unknown, the trail may pass an upwind station within seconds.
        dwell = self._dwell_minutes(neighbour, rise)
        dwell = 0.0 if np.isinf(dwell) and neighbour == self._neighbour(station, rise, -1) else dwell
        return is_seen_at(air.measured(neighbour, found[0]).value, in_levels, *between, dwell)

    def _air_m_s(self, rise: Departure) -> float:
        return float(mean_of_present(self._velocity_m_s[rise.start : rise.start + rise.minutes]))

    def _dwell_minutes(self, station: str, rise: Departure) -> float:
        """The air's time from the portal. Positions count from the entrance, so that from the exit is not known."""
        air_m_s = self._air_m_s(rise)
        return max(self._positions[station], 0) / 60 / air_m_s if air_m_s > 0 else np.inf

    def _neighbour(self, station: str, rise: Departure, downwind: int) -> str | None:
        way = downwind * np.sign(self._air_m_s(rise))
        ahead = {name: way * (each - self._positions[station]) for name, each in self._positions.items()}
        return min((name for name in ahead if ahead[name] > 0), key=ahead.__getitem__, default=None)
