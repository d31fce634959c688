"""Every vehicle's way through the tube, with those that the camera missed filled in."""

from functools import cached_property

import numpy as np

from analytics.arrays import Floats, bridge_gaps, divide, or_else
from analytics.transit.constants import REFERENCE_KMH, TUNING, Tuning
from analytics.transit.journeys import passing_times, traffic_speed_kmh
from analytics.transit.records import Vehicles
from ingest.config.site import Site
from stream.grid.traffic import ASSUMED_SPEED_KMH, Traffic

_STAMP_ERROR_MINUTES = 1 / 60
_NEARBY_MINUTES, _FILLED_FOR_MINUTES = 15, 150


class Journeys:
    def __init__(self, site: Site, traffic: Traffic, tuning: Tuning = TUNING) -> None:
        self._site, self._traffic, self._tuning = site, traffic, tuning
        measured_kmh = traffic_speed_kmh(traffic.seen_at, traffic.speed_kmh, traffic.counter_kmh, tuning)
        self._speed_kmh = or_else(measured_kmh, site.vehicle_speed_kmh or ASSUMED_SPEED_KMH)
        weight, missed = self._shortfall()
        gaps = np.flatnonzero(missed > 0)
        rows = traffic.seen_at.searchsorted(gaps + 0.5)
        self._seen_at = np.insert(traffic.seen_at, rows, gaps + 0.5)
        self._own_kmh = np.insert(traffic.speed_kmh, rows, np.nan)
        self._weight = np.insert(weight[traffic.seen_at.astype(np.int64)], rows, missed[gaps])
        self._sort = np.insert(traffic.sort, rows, 0)
        self._times: dict[float, Floats] = {}

    def between(self, inlet_m: float, outlet_m: float) -> Vehicles:
        """A camera with no position is taken to stand anywhere in the segment."""
        camera_m = self._site.camera_position_m
        at_inlet, at_outlet = (
            self._times_at(each - ((inlet_m + outlet_m) / 2 if camera_m is None else camera_m))
            for each in (inlet_m, outlet_m)
        )
        timing_sd = abs(at_outlet - self._seen_at) * (self._tuning.speed_error + (camera_m is None))
        midway = ((at_inlet + at_outlet) / 2).clip(0, len(self._speed_kmh) - 1).astype(np.int64)
        log_speed = np.log(self._speed_kmh / REFERENCE_KMH)[midway]
        return Vehicles(
            self._seen_at, at_inlet, at_outlet, timing_sd + _STAMP_ERROR_MINUTES, log_speed, self._weight, self._sort
        )

    @cached_property
    def guessed(self) -> Floats:
        """By minute: the vehicles that are filled in over gaps in the count."""
        return np.where(self._traffic.per_minute.flag, self._shortfall()[1], 0)

    def _times_at(self, ahead_m: float) -> Floats:
        if ahead_m not in self._times:
            self._times[ahead_m] = passing_times(self._seen_at, self._own_kmh, self._speed_kmh, ahead_m, self._tuning)
        return self._times[ahead_m]

    def _shortfall(self) -> tuple[Floats, Floats]:
        """By minute: what each vehicle that the camera saw stands for, and the vehicles that it missed."""
        traffic = self._traffic
        camera, counted = traffic.camera.value, traffic.per_minute.value
        both = traffic.by_counter & ~np.isnan(camera + counted)
        by_camera, by_counter = (np.where(both, each, 0).reshape(-1, 60).sum(axis=1) for each in (camera, counted))
        caught = np.repeat(or_else(divide(by_camera, by_counter), 1), 60)
        vehicles = np.where(np.isnan(counted), _usual(counted), counted)
        missed = np.where(np.isnan(camera), vehicles - traffic.seen_per_minute, vehicles * (1 - caught))
        return 1 / np.maximum(caught, 1), missed.clip(0)


def _usual(counted: Floats) -> Floats:
    """Over a gap in the count, traffic is taken to have gone on as in the minutes around it, or the nearest counted."""
    window, known = np.ones(2 * _NEARBY_MINUTES + 1), ~np.isnan(counted)
    around = divide(np.convolve(or_else(counted, 0), window, "same"), np.convolve(known, window, "same"))
    return or_else(bridge_gaps(around, _FILLED_FOR_MINUTES), 0)
