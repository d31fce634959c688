"""Every vehicle's way through the tube, with those that the camera missed filled in."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, bridge_gaps, divide, or_else
from analytics.transit.constants import (
    COUNT_HOLDS_MINUTES,
    LONGEST_DRIVE_MINUTES,
    REFERENCE_KMH,
    STAMP_ERROR_MINUTES,
    TUNING,
    Tuning,
)
from analytics.transit.journeys import METRES_A_MINUTE, passing_times, traffic_speed_kmh
from analytics.transit.records import Vehicles
from ingest.config.site import Site
from stream.grid.traffic import ASSUMED_SPEED_KMH, Traffic
from stream.windows import Windows


class Roll(NamedTuple):
    """All vehicles, in the order in which they passed the camera."""

    seen_at: Floats
    own_kmh: Floats
    weight: Floats  # the vehicles that it stands for
    sort: Ints
    reverse: Bools
    passage: Ints  # its row among the camera's passages, or −1 if it is filled in


class Journeys:
    def __init__(self, site: Site, traffic: Traffic, tuning: Tuning = TUNING) -> None:
        self._site, self.traffic, self._tuning = site, traffic, tuning
        self._times: dict[float, Floats] = {}

    @cached_property
    def measured_kmh(self) -> Floats:
        """The traffic's speed by direction, forward first, and by minute; NaN where no feed gives it."""
        traffic, by_direction = self.traffic, []
        for reverse, counter_kmh in enumerate(traffic.counter_kmh):
            its = traffic.passages.reverse == reverse
            by_direction.append(
                traffic_speed_kmh(traffic.seen_at[its], traffic.speed_kmh[its], counter_kmh, self._tuning)
            )
        return np.array(by_direction)

    @cached_property
    def speed_kmh(self) -> Floats:
        return or_else(self.measured_kmh, self._site.vehicle_speed_kmh or ASSUMED_SPEED_KMH)

    @cached_property
    def roll(self) -> Roll:
        traffic, (weight, missed) = self.traffic, self._shortfall
        by_direction = np.column_stack([1 - traffic.reverse_share, traffic.reverse_share]) * missed[:, None]
        minute, reverse = np.nonzero(by_direction)
        seen_weight, places = weight[traffic.seen_at.astype(np.int64)], np.arange(len(traffic.seen_at))
        seen = Roll(traffic.seen_at, traffic.speed_kmh, seen_weight, traffic.sort, traffic.passages.reverse, places)
        filled: tuple[Any, ...] = minute + 0.5, np.nan, by_direction[minute, reverse], 0, reverse, -1
        rows = traffic.seen_at.searchsorted(minute + 0.5)
        return Roll._make(np.insert(column, rows, new) for column, new in zip(seen, filled, strict=True))

    @cached_property
    def guessed(self) -> Floats:
        """By minute: the vehicles that are filled in over gaps in the count."""
        return np.where(self.traffic.per_minute.flag, self._shortfall[1], 0)

    def unknown_share(self, split: str, windows: Windows) -> Floats:
        """By window: the share of the vehicles whose class in the split is not known.

        A vehicle that is filled in counts twice, since its time is not known either.
        """
        seen, missed = self.traffic.seen(split, windows), windows.cut(self._shortfall[1]).sum(axis=-1)
        return divide(seen[:, -1] + 2 * missed, seen.sum(axis=1) + missed)

    def between(self, inlet_m: float, outlet_m: float) -> Vehicles:
        """A camera with no position is taken to stand anywhere in the segment."""
        roll, camera_m = self.roll, self._site.camera_position_m
        assumed_m = (inlet_m + outlet_m) / 2 if camera_m is None else camera_m
        at_inlet, at_outlet = self._times_at(inlet_m - assumed_m), self._times_at(outlet_m - assumed_m)
        timing_sd = abs(at_outlet - roll.seen_at) * (self._tuning.speed_error + (camera_m is None))
        midway = ((at_inlet + at_outlet) / 2).clip(0, self.speed_kmh.shape[1] - 1).astype(np.int64)
        log_speed = np.log(self.speed_kmh / REFERENCE_KMH)[roll.reverse.view(np.int8), midway]
        timing_sd += STAMP_ERROR_MINUTES
        return Vehicles(roll.seen_at, at_inlet, at_outlet, timing_sd, log_speed, roll.weight, roll.sort)

    def any_passed(self, position_m: float, since: float, until: float) -> bool:
        """Whether a vehicle may have passed a place between two times. Without any count, one always may."""
        camera_m, seen_at = self._site.camera_position_m, self.roll.seen_at
        near = slice(*seen_at.searchsorted([since - LONGEST_DRIVE_MINUTES, until + LONGEST_DRIVE_MINUTES]))
        passed = self._times_at(0 if camera_m is None else position_m - camera_m)[near]
        return not len(passed) or bool(((passed >= since) & (passed <= until)).any())

    def minutes_for(self, metres: float, minute: int) -> float:
        """The time that the slower direction takes to drive so far."""
        return metres / float(self.speed_kmh[:, minute].min()) / METRES_A_MINUTE

    def _times_at(self, beyond_camera_m: float) -> Floats:
        if beyond_camera_m not in self._times:
            roll, times = self.roll, np.empty(len(self.roll.seen_at))
            for its, sign, speed_kmh in zip((~roll.reverse, roll.reverse), (1, -1), self.speed_kmh, strict=True):
                ahead_m = sign * beyond_camera_m
                times[its] = passing_times(roll.seen_at[its], roll.own_kmh[its], speed_kmh, ahead_m, self._tuning)
            self._times[beyond_camera_m] = times
        return self._times[beyond_camera_m]

    @cached_property
    def _shortfall(self) -> tuple[Floats, Floats]:
        """By minute: what each vehicle that the camera saw stands for, and the vehicles that it missed."""
        traffic = self.traffic
        camera, counted = traffic.camera.value, traffic.per_minute.value
        both = traffic.by_counter & ~np.isnan(camera + counted)
        by_camera, by_counter = (np.where(both, each, 0).reshape(-1, 60).sum(axis=1) for each in (camera, counted))
        caught = np.repeat(or_else(divide(by_camera, by_counter), 1), 60)
        vehicles = np.where(np.isnan(counted), _usual(counted), counted)
        missed = np.where(np.isnan(camera), vehicles - traffic.seen_per_minute, vehicles * (1 - caught))
        return 1 / np.maximum(caught, 1), missed.clip(0)


def _usual(counted: Floats) -> Floats:
    """Over a gap in the count, traffic is taken to have gone on as in the minutes around it, or the nearest counted."""
    nearby, furthest = COUNT_HOLDS_MINUTES
    window, known = np.ones(2 * nearby + 1), ~np.isnan(counted)
    around = divide(np.convolve(or_else(counted, 0), window, "same"), np.convolve(known, window, "same"))
    return or_else(bridge_gaps(around, furthest), 0)
