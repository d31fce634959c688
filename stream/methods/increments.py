"""The methods that compare two stations at the same time: `pierson`, its ratios, and `tracer`."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import Floats, divide, mean_of_present
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.scatter import (
    MIN_READINGS,
    flow_noise,
    half_width_95,
    independent_minutes,
    noise_of_mean,
    readings,
    variance_of,
)
from analytics.transit.transport import dispersion_number
from ingest.config.site import Site
from stream.grid.air import Air
from stream.grid.traffic import Traffic
from stream.methods.outcome import Key, Outcome, Ratio, ratios_of, too_small_to_divide_by
from stream.windows import Windows

METHOD = "pierson"
_EDGE_MINUTES = 2
_UNSEEN_SHARE = 0.55  # of the increment's swing: how far the air between the stations may differ from theirs


class Increments:
    """One segment. Every mean that enters a value is taken over the same minutes."""

    def __init__(self, site: Site, name: str, air: Air, traffic: Traffic, windows: Windows) -> None:
        self._site, self._name, self._segment = site, name, site.segments[name]
        self._air, self._traffic, self._windows = air, traffic, windows
        self._ends = (self._segment.start, self._segment.end)
        self._length_m = site.length_m(self._segment)

    def outcomes(self) -> Iterator[tuple[Key, Outcome]]:
        pollutants, tracer = self._air.pollutants(*self._ends), self._segment.tracer
        for quantity in pollutants:
            if self._site.area_m2 and self._length_m:
                yield Key(self._name, quantity, METHOD), self._factor(quantity, self._site.area_m2, self._length_m)
            if tracer and quantity != tracer.pollutant:
                ratio = Ratio(quantity, tracer.pollutant, tracer.ef_mg_km)
                yield Key(self._name, quantity, "tracer"), self._ratio(ratio, self._site.uncertainty.tracer_percent)
        for quantity, ratio in ratios_of(pollutants).items():
            yield Key(self._name, quantity, METHOD), self._ratio(ratio, 0)

    def _factor(self, quantity: str, area_m2: float, length_m: float) -> Outcome:
        rise, velocity, count = self._air.rise(*self._ends, quantity), self._air.velocity_ms, self._traffic.per_minute
        minutes = first_flag(rise.flag, velocity.flag, self._air.not_forward, count.flag)
        rise_ugm3, stated, velocity_ms, per_minute = (
            self._windows.mean(each, minutes) for each in (rise.value, rise.stated, velocity.value, count.value)
        )
        flag = first_flag(self._verdict(quantity, minutes), flag_where(per_minute <= 0, Flag.NO_TRAFFIC))
        # The flowmeter's noise, the vehicles of the minutes that were not counted, and those on the hour's edges.
        uncounted = 60 - self._windows.valid_minutes(minutes) + 1
        relative = flow_noise(
            self._windows.valid(velocity.value, minutes), self._site.uncertainty.velocity_wander_percent
        )
        relative += divide(3 * uncounted, 60**2 * per_minute)
        random = np.hypot(self._error_ugm3({quantity: 1.0}, minutes), 1.96 * np.sqrt(relative) * rise_ugm3)
        relative_bias = np.hypot(
            self._site.uncertainty.of_factors, dispersion_number(self._site.dispersion_m, velocity_ms, length_m)
        )
        systematic = np.hypot(stated, relative_bias * rise_ugm3)
        mass, random, systematic = (
            emitted_mg_km(each, velocity_ms, area_m2, length_m, 3600) for each in (rise_ugm3, random, systematic)
        )
        return Outcome.ratio(
            (mass, 60 * per_minute),
            (random, systematic),
            flag,
            self._windows.valid_minutes(minutes),
            self._windows.end_ms,
        )

    def _ratio(self, ratio: Ratio, stated_percent: float) -> Outcome:
        over, under = (self._air.rise(*self._ends, each) for each in (ratio.over, ratio.under))
        minutes = first_flag(over.flag, under.flag, self._air.not_forward)
        top, top_stated, bottom, bottom_stated = (
            self._windows.mean(each, minutes) for each in (over.value, over.stated, under.value, under.stated)
        )
        start, end = (self._windows.mean(self._air.conserved(each, ratio.under).value, minutes) for each in self._ends)
        # To first order, the ratio's error is that of this difference, whose true value is zero.
        quotient = divide(top, bottom)
        random = self._error_ugm3({ratio.over: 1.0, ratio.under: -quotient}, minutes)
        systematic = np.sqrt(top_stated**2 + (quotient * bottom_stated) ** 2 + (top * stated_percent / 100) ** 2)
        flow = np.nan_to_num(
            self._windows.mean(self._air.velocity_ms.value, minutes), nan=1
        )  # weighs the campaign's sums
        return Outcome.ratio(
            (flow * ratio.scale * top, flow * bottom),
            (flow * ratio.scale * random, flow * ratio.scale * systematic),
            self._verdict(ratio.over, minutes),
            self._windows.valid_minutes(minutes),
            self._windows.end_ms,
            too_small_to_divide_by(ratio.under, end - start, end),
        )

    def _verdict(self, quantity: str, minutes: Flags) -> Flags:
        silent = self._windows.silent(*(self._air.conserved(station, quantity) for station in self._ends))
        return first_flag(flag_where(silent, Flag.NO_DATA), self._windows.verdict(minutes))

    def _error_ugm3(self, weights: dict[str, Floats | float], minutes: Flags) -> Floats:
        """Half the 95 % interval of a weighted sum of the hour's mean increments.

        Besides noise, the formula leaves out that the tube holds more or less exhaust at the hour's end than at its
        start, and that air speed and increment move together. Both are estimated, and the interval spans them.
        """
        windows = self._windows
        rise, unresolved, stored = np.zeros((windows.count, 60)), np.zeros(windows.count), np.zeros(windows.count)
        before = Windows(windows.grid_start_ms, windows.offset - 60, windows.count, windows.min_valid_minutes)
        for quantity, weight in weights.items():
            start, end = (
                self._air.conserved(each, quantity).value * self._air.ugm3_per_unit(quantity) for each in self._ends
            )
            rise += np.asarray(weight)[..., None] * windows.valid(end - start, minutes)
            held = [mean_of_present(each.cut((start + end) / 2)[:, -_EDGE_MINUTES:]) for each in (before, windows)]
            stored += weight * (held[1] - held[0])
            share = self._site.uncertainty.long_reading_percent / 196
            unresolved += sum((weight * share * windows.mean(each, minutes)) ** 2 for each in (start, end))
        resolved = readings(rise) >= MIN_READINGS
        velocity = windows.valid(self._air.velocity_ms.value, minutes)
        mean_ms, mean = mean_of_present(velocity), mean_of_present(rise)
        crossing_h = divide(self._length_m or np.nan, 3600 * mean_ms)
        known = crossing_h * np.nan_to_num(stored) + divide(mean_of_present(velocity * rise), mean_ms) - mean
        swing = np.sqrt(np.where(resolved, variance_of(rise), 0.1 * mean**2) + np.where(np.isnan(stored), mean**2, 0))
        noise = np.where(resolved, noise_of_mean(rise), unresolved)
        # With no air flow the crossing time is unknown, and the whole swing must be taken for noise.
        without_flow = np.where(resolved, divide(variance_of(rise), independent_minutes(rise)), unresolved)
        unseen = (_UNSEEN_SHARE * crossing_h * swing) ** 2
        return np.where(
            np.isnan(crossing_h), 1.96 * np.sqrt(without_flow), half_width_95(known, np.sqrt(noise + unseen))
        )
