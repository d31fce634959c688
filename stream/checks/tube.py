"""A period's minutes as the checks see them, with each fault that has been found so far taken out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, mean_of_present
from analytics.calibration.blocks import earlier_by
from analytics.flags import Flag, flag_where
from analytics.hourly.segment import Flow
from analytics.resampling import MINUTE_MS
from analytics.transit.records import Vehicles
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import analyser_of, concentration
from stream.checks.trucks import trucks_of
from stream.engine import HOURS_AFTER, HOURS_BEFORE, Grid
from stream.grid.smoothing import smoothing_minutes

OZONE_SIGN = {"no": -1, "no2": 1}  # in the sums that titration leaves unchanged
_LEAST_SHARE_OF_MINUTES = 0.1  # for the air's running one way to be looked at
_SLOW = 0.3  # in the logarithm of the speed, below the usual one


class Pair(NamedTuple):
    """Two neighbouring stations within a segment, in the order of their positions."""

    first: str
    second: str

    def ends(self, sign: int) -> tuple[str, str]:
        """The inlet and the outlet, while the air runs this way."""
        return (self.first, self.second) if sign > 0 else (self.second, self.first)


@dataclass
class Tube:
    site: Site
    grid: Grid
    # What has been found, in the order in which it is found. Times are minutes by which the stamps are late.
    camera_late: float = 0.0
    flow_late: float = 0.0
    late: dict[tuple[str, str], float] = field(default_factory=dict)  # by station and analyser
    smoothing: dict[tuple[str, str], float] = field(default_factory=dict)  # for those that could be timed
    flow_gain: float = 1.0
    dispersion_m: float = 0.0
    ozone_gain: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.dispersion_m = self.site.dispersion_m
        self._period = slice(60 * HOURS_BEFORE, -60 * HOURS_AFTER)
        self.minutes = self.grid.minutes.count - 60 * (HOURS_BEFORE + HOURS_AFTER)
        placed = {
            name for each in self.site.segments.values() if self.site.length_m(each) for name in (each.start, each.end)
        }
        self.positions = dict(
            sorted(((name, self.site.stations[name].position_m or 0.0) for name in placed), key=lambda each: each[1])
        )
        roll, trucks = self.grid.journeys.roll, trucks_of(self.site, self.grid)
        self.knows_trucks: Bools = trucks.known[self._period]
        self.trucks: Floats = roll.weight * trucks.share
        self.others: Floats = roll.weight - self.trucks
        self._vehicles: dict[tuple[float, float], Vehicles] = {}

    @property
    def start_ms(self) -> int:
        return self.grid.minutes.start_ms + self._period.start * MINUTE_MS

    def fields(self, station: str) -> dict[str, str]:
        """The field in which the station sends each quantity."""
        sent = self.grid.minutes.channels[station_feed(station)]
        return {found[0]: name for name in sent if (found := concentration(name))}

    def pairs(self, quantity: str) -> Iterator[Pair]:
        """The neighbours among the stations that measure a quantity, where a segment spans them."""
        stations = [each for each in self.positions if quantity in self.grid.air.pollutants(each)]
        spans = [
            (self.positions[each.start], self.positions[each.end])
            for each in self.site.segments.values()
            if self.site.length_m(each)
        ]
        for first, second in pairwise(stations):
            if any(start <= self.positions[first] < self.positions[second] <= end for start, end in spans):
                yield Pair(first, second)

    def length_m(self, pair: Pair) -> float:
        return self.positions[pair.second] - self.positions[pair.first]

    def reading_minutes(self, station: str, quantity: str) -> float:
        return float(mean_of_present(self.grid.air.pace_ms(station, quantity)[self._period])) / MINUTE_MS

    def declared_smoothing(self, station: str, analyser: str) -> float:
        """The minutes of the running mean that the site file gives for the period's middle."""
        middle_ms = self.start_ms + self.minutes // 2 * MINUTE_MS
        return float(smoothing_minutes(self.site, station, analyser, np.array([middle_ms]))[0])

    def stamped(self, station: str, quantity: str) -> Floats:
        """A quantity as the station's stamps have it."""
        return self.grid.air.measured(station, quantity).value[self._period]

    def measured(self, station: str, quantity: str) -> Floats:
        level = earlier_by(self.stamped(station, quantity), self.late.get((station, analyser_of(quantity)), 0))
        if quantity != "o3" or station not in self.ozone_gain:
            return level
        return np.asarray((mean := mean_of_present(level)) + (level - mean) / self.ozone_gain[station])

    def conserved(self, station: str, quantity: str) -> Floats:
        """A level that only emissions change along the tube."""
        level = self.measured(station, quantity)
        return level + OZONE_SIGN[quantity] * self.measured(station, "o3") if quantity in OZONE_SIGN else level

    def velocity_m_s(self) -> Floats:
        return earlier_by(self.grid.air.velocity_m_s.value[self._period], round(self.flow_late)) / self.flow_gain

    def signs(self) -> list[int]:
        """The ways in which the air runs often enough."""
        velocity = self.velocity_m_s()
        moving = velocity[abs(velocity) >= self.site.quality.min_velocity_ms]
        return [sign for sign in (1, -1) if len(moving) and (sign * moving > 0).mean() >= _LEAST_SHARE_OF_MINUTES]

    def flow(self, sign: int) -> Flow:
        along, least = sign * self.velocity_m_s(), self.site.quality.min_velocity_ms
        not_forward = np.where(along <= -least, np.uint8(Flag.REVERSED_AIR), flag_where(along < least, Flag.STILL_AIR))
        count = self.count()
        return Flow(
            along,
            flag_where(np.isnan(along), Flag.NO_FLOW),
            not_forward,
            count,
            flag_where(np.isnan(count), Flag.NO_COUNT),
        )

    def count(self) -> Floats:
        return earlier_by(self.grid.traffic.per_minute.value[self._period], round(self.camera_late))

    def vehicles(self, inlet_m: float, outlet_m: float) -> Vehicles:
        if (inlet_m, outlet_m) not in self._vehicles:
            self._vehicles[inlet_m, outlet_m] = self.grid.journeys.between(inlet_m, outlet_m)
        found, earlier = self._vehicles[inlet_m, outlet_m], self._period.start + self.camera_late
        return found._replace(at_inlet=found.at_inlet - earlier, at_outlet=found.at_outlet - earlier)

    def log_speed(self) -> Floats:
        """By minute: the logarithm of the slower direction's measured speed over the usual one; NaN with no speed."""
        speed_kmh = earlier_by(np.fmin(*self.grid.journeys.measured_kmh)[self._period], round(self.camera_late))
        return np.log(speed_kmh / np.nanmedian(speed_kmh)) if not np.isnan(speed_kmh).all() else speed_kmh

    def queueing(self) -> Bools:
        return self.log_speed() < -_SLOW
