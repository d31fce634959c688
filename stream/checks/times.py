"""The clocks, and each analyser's delay and smoothing.

Only differences can be seen. The time that most feeds agree on is taken for true, and within that the quickest
analyser's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot
from statistics import median

import numpy as np

from analytics.arrays import Floats
from analytics.calibration.blocks import earlier_by
from analytics.calibration.timing import (
    LAGS,
    STEPS,
    Response,
    best_lag,
    changes_of,
    clock_scores,
    expected_changes,
    responses,
)
from analytics.estimators.intervals import Estimate
from analytics.transit.journeys import METRES_A_MINUTE
from ingest.config.instruments import CameraClock, Correction
from ingest.feeds import station_feed
from ingest.fields import FLOW, VEHICLE, analyser_of
from stream.checks.findings import Effect, Finding, Plot
from stream.checks.reporting import Reporter, Shares, effects_on, is_beyond_doubt
from stream.checks.tube import Tube
from stream.labels import quantity_label

# Trucks come at random, while cars come in platoons that fit at every cycle of a traffic light.
_TRUCK_IN_CARS, _TRUCK_SIZE_IN_CARS = 200, 5
_NEAR_MINUTES = 9  # a smaller lag is left to the fine search
_CLOCK_FROM_MINUTES = 1.5  # a station's smaller lag is taken for its analysers' delay
_LEAST_SMOOTHING_MINUTES = 3  # less cannot be told from the spread in the vehicles' times
_LONGEST_READING_MINUTES, _LONGEST_DELAY_S = 1.5, 900
# Allowances at 95 %: for the model; of the drive from the camera, with and without speeds; and of a trail's end.
_MODEL_DOUBT_MINUTES, _DRIVE_DOUBT, _END_DOUBT_MINUTES = 0.1, (0.05, 0.12), 0.25
_REACTS = "Ozone answers a vehicle by reacting with its exhaust, which takes a time of its own."
_NO_STEPS = "Its readings do not follow the camera's vehicles clearly enough."


@dataclass(frozen=True)
class Timing:
    """One analyser's response. Its times are in minutes, against the camera's stamps."""

    station: str
    analyser: str
    response: Response
    smoothing: float
    delay: Estimate  # without half the smoothing


class Times:
    """Finds the times, and takes them out of the tube."""

    def __init__(self, tube: Tube) -> None:
        self._tube = tube
        self._clocks: dict[str, float] = {}  # by station, where it shows the vehicles
        self._flow_lag: int | None = None
        self._camera_doubt = np.nan
        self._timings: list[Timing] = []
        self._far: dict[str, int] = {}
        self._can_time = bool(len(tube.grid.traffic.seen_at) and tube.signs())
        if self._can_time:
            self._find_far_clocks()
            self.refine()

    def _levels(self, station: str) -> dict[str, Floats]:
        """For each analyser with short readings, a level that rises as a vehicle passes."""
        tube, levels = self._tube, dict[str, Floats]()
        # Where the air turns, CO2 changes more by the air's surging to and fro than by single vehicles.
        untimed = ("o3", "co2") if len(tube.signs()) > 1 else ("o3",)
        for quantity in sorted(tube.fields(station), reverse=True):
            if quantity not in untimed and tube.reading_minutes(station, quantity) <= _LONGEST_READING_MINUTES:
                own = (
                    "nox" if "nox" in tube.grid.air.pollutants(station) and analyser_of(quantity) == "nox" else quantity
                )
                levels.setdefault(analyser_of(quantity), tube.stamped(station, own))
        return levels

    def _portal_m(self, station: str, sign: int) -> float:
        """The exit is taken to lie as far beyond the last station as the entrance lies before the first."""
        first_m, *_, last_m = self._tube.positions.values()
        here_m = self._tube.positions[station]
        return min(0, here_m - 10) if sign > 0 else last_m + max(first_m, 10)

    def _expected(self, station: str, truck_in_cars: float) -> Floats:
        tube, here_m = self._tube, self._tube.positions[station]
        sizes, expected = truck_in_cars * tube.trucks + tube.others, np.zeros(STEPS * tube.minutes)
        for sign in tube.signs():
            portal_m = self._portal_m(station, sign)
            vehicles = tube.vehicles(portal_m, here_m)
            expected += expected_changes(tube.flow(sign), abs(here_m - portal_m), tube.dispersion_m, vehicles, sizes)
        return expected

    def _find_far_clocks(self) -> None:
        tube, lags = self._tube, {}
        for station in tube.positions:
            if levels := self._levels(station):
                # The steps alone, since the trails' ends would take the flowmeter's clock to be right.
                passing = tube.vehicles(self._portal_m(station, 1), tube.positions[station]).at_outlet
                steps = _by_minute(passing + 0.5, _TRUCK_IN_CARS * tube.trucks + tube.others, tube.minutes)
                changes = np.sum([changes_of(each) for each in levels.values()], axis=0)
                if (lag := best_lag(clock_scores(changes, steps), _NEAR_MINUTES)) is not None:
                    lags[station] = lag
        pushing = np.where(tube.grid.journeys.roll.reverse, -1, 1) * (_TRUCK_SIZE_IN_CARS * tube.trucks + tube.others)
        seen_at = tube.vehicles(*[next(iter(tube.positions.values()))] * 2).at_outlet
        self._flow_lag = best_lag(
            clock_scores(changes_of(tube.velocity_m_s()), _by_minute(seen_at, pushing, tube.minutes)), _NEAR_MINUTES
        )
        votes = [*lags.values(), 0, *([] if self._flow_lag is None else [self._flow_lag])]
        agreed = max(votes, key=lambda vote: sum(abs(vote - each) <= _NEAR_MINUTES for each in votes))
        tube.camera_late, self._far = -agreed, {station: lag - agreed for station, lag in lags.items()}
        if self._flow_lag is not None:
            self._flow_lag -= agreed
            # The air answers the traffic only roughly in time, and clocks are mostly off by quarters of an hour.
            quarters = 15 * round(self._flow_lag / 15)
            far = quarters if abs(self._flow_lag - quarters) <= 3 else self._flow_lag
            tube.flow_late = far if abs(self._flow_lag) > _NEAR_MINUTES else 0

    def refine(self) -> None:
        """The fine search. It is worth repeating once the flowmeter's gain has changed."""
        if not self._can_time:
            return
        tube, timings = self._tube, []
        for station in tube.positions:
            far, levels = self._far.get(station, 0), self._levels(station)
            for truck_in_cars in (_TRUCK_IN_CARS, _TRUCK_SIZE_IN_CARS):
                # CO2 comes mostly from cars, and would be mistimed by the trucks alone.
                if names := [each for each in levels if (each == "co2") == (truck_in_cars == _TRUCK_SIZE_IN_CARS)]:
                    changes = np.array([changes_of(earlier_by(levels[each], far)) for each in names])
                    found = zip(names, responses(changes, self._expected(station, truck_in_cars)), strict=True)
                    timings += [self._timing(station, name, response, far) for name, response in found if response]
        # A station's quickest analyser stands for its clock. A smoothed one is timed too roughly for that.
        quickest = {}
        for each in sorted(timings, key=lambda each: (not each.smoothing, -each.delay.value)):
            quickest[each.station] = each.delay
        if not quickest:
            return
        # No analyser answers before its station's air has changed: such a peak is of the air that the trucks push.
        timings = [each for each in timings if each.delay.value > quickest[each.station].value - _CLOCK_FROM_MINUTES]
        usual = sorted(quickest.values(), key=lambda each: abs(each.value))[0].value
        if sum(abs(each.value - usual) <= _CLOCK_FROM_MINUTES for each in quickest.values()) < len(quickest) / 2:
            usual = median(each.value for each in quickest.values())
        agreeing = [each for each in quickest.values() if abs(each.value - usual) <= _CLOCK_FROM_MINUTES] or [
            *quickest.values()
        ]
        true = min(agreeing, key=lambda each: each.high)
        tube.camera_late, self._camera_doubt = tube.camera_late - true.value, true.high - true.value
        self._clocks = {station: each.value - true.value for station, each in quickest.items()}
        self._timings = [
            Timing(
                each.station,
                each.analyser,
                each.response,
                each.smoothing,
                Estimate.around(
                    each.delay.value - true.value, hypot(each.delay.high - each.delay.value, self._camera_doubt)
                ),
            )
            for each in timings
        ]
        for station in self._clocks:
            tube.late |= {(station, analyser_of(each)): self._clock_of(station) for each in tube.fields(station)}
        for each in self._timings:
            tube.late[each.station, each.analyser] = each.delay.value + each.smoothing / 2
            tube.smoothing[each.station, each.analyser] = each.smoothing

    def _clock_of(self, station: str) -> float:
        clock = self._clocks.get(station, 0)
        return clock if abs(clock) > _CLOCK_FROM_MINUTES else 0

    def _timing(self, station: str, analyser: str, response: Response, far: int) -> Timing:
        tube, width = self._tube, response.width
        is_new = width.value >= _LEAST_SMOOTHING_MINUTES and is_beyond_doubt(width, 0.5)
        smoothing = width.value if is_new and not tube.declared_smoothing(station, analyser) else 0.0
        here_m, camera_m = tube.positions[station], tube.site.camera_position_m
        speed_kmh, has_speeds = float(np.median(tube.grid.journeys.speed_kmh[0])), not np.isnan(tube.log_speed()).all()
        tube_m = max(tube.positions.values()) - min(tube.positions.values())
        unsure_m = tube_m if camera_m is None else abs(here_m - camera_m) * _DRIVE_DOUBT[not has_speeds]
        # Near a portal, or once smoothed, a trail's start cannot be told from its end, which the air's mixing moves.
        air_m_s = float(np.nanmedian(abs(tube.velocity_m_s())))
        dwell = min(abs(here_m - self._portal_m(station, each)) for each in tube.signs()) / 60 / air_m_s
        blur = max(width.value - tube.declared_smoothing(station, analyser) - 1, 0)
        margin = hypot(
            response.late.high - response.late.value,
            _MODEL_DOUBT_MINUTES * len(tube.signs()),  # air that turns also surges
            unsure_m / speed_kmh / METRES_A_MINUTE,
            _END_DOUBT_MINUTES * (dwell < 2 or 2 * (smoothing > 0)),
            (width.high - width.value) / 2 if smoothing else blur / 2,
        )
        return Timing(
            station, analyser, response, smoothing, Estimate.around(far + response.late.value - smoothing / 2, margin)
        )

    def findings(self, reporter: Reporter) -> Iterator[Finding]:
        tube = self._tube
        if not self._timings:
            has_camera = len(tube.grid.traffic.seen_at)
            why = (
                "No station's readings follow its vehicles."
                if has_camera
                else "Times are checked against a plate camera."
            )
            yield reporter.unknown(VEHICLE, "", "clock", why)
            return
        camera = Estimate.around(tube.camera_late, self._camera_doubt)
        yield self._clock(reporter, VEHICLE, camera, is_beyond_doubt(camera), "It is against the quickest analyser.")
        if self._flow_lag is not None:
            flow = Estimate.around(tube.flow_late, 3 if tube.flow_late else _NEAR_MINUTES)
            yield self._clock(reporter, FLOW, flow, bool(tube.flow_late), "It is by the air's answer to the traffic.")
        for station in tube.positions:
            own = {each.analyser: each for each in self._timings if each.station == station}
            if own:
                margin = min(each.delay.high - each.delay.value for each in own.values())
                clock = Estimate.around(
                    self._clocks[station], margin if self._clock_of(station) else _CLOCK_FROM_MINUTES
                )
                remark = "It is against the other feeds. Under 90 s counts as the analysers' delay."
                yield self._clock(
                    reporter, station_feed(station), clock, bool(self._clock_of(station)), remark, station
                )
            for quantity, field in tube.fields(station).items():
                if timing := own.get(analyser_of(quantity)):
                    yield from self._of_analyser(reporter, timing, field)
                else:
                    yield reporter.unknown(
                        station_feed(station), field, "delay", _REACTS if quantity == "o3" else _NO_STEPS
                    )

    def _clock(
        self, reporter: Reporter, feed: str, late: Estimate, is_fault: bool, remark: str, station: str = ""
    ) -> Finding:
        # The period is of true times, and the correction goes by the stamps.
        dates = reporter.dates(
            *(
                each + round(late.value * 60_000) * (abs(late.value) > 60)
                for each in (reporter.start_ms, reporter.end_ms)
            )
        )
        clock = (CameraClock(ahead_s=round(60 * late.value), **dates),) if is_fault else ()
        effects = self._effects(late.value, station, "")
        return reporter.finding(
            feed, "", "clock", _in_seconds(late), "s", is_fault=is_fault, remark=remark, effects=effects, clock=clock
        )

    def _of_analyser(self, reporter: Reporter, timing: Timing, field: str) -> Iterator[Finding]:
        feed, where = station_feed(timing.station), (timing.station, timing.analyser)
        delay = Estimate(*(each - self._clock_of(timing.station) for each in vars(timing.delay).values()))
        is_late = is_beyond_doubt(delay) and abs(60 * delay.value) <= _LONGEST_DELAY_S
        # A smoothed analyser's two figures are known far better together than apart, so they are corrected together.
        delay_s = (
            round(60 * delay.value)
            if is_late or (timing.smoothing and abs(60 * delay.value) <= _LONGEST_DELAY_S)
            else 0
        )
        correction = Correction(field=field, delay_s=delay_s, smoothing_s=60 * timing.smoothing, **reporter.period)
        yield reporter.finding(
            feed,
            field,
            "delay",
            _in_seconds(delay),
            "s",
            is_fault=is_late,
            remark="It is against the quickest analyser.",
            effects=self._effects(delay.value, *where),
            corrections=(correction,) if is_late and not timing.smoothing else (),
        )
        width, declared = timing.response.width, self._tube.declared_smoothing(*where)
        yield reporter.finding(
            feed,
            field,
            "smoothing",
            _in_seconds(
                Estimate(width.value, max(width.low, 0), width.high)
                if timing.smoothing or declared
                else Estimate(0, 0, max(width.high, _LEAST_SMOOTHING_MINUTES))
            ),
            "s",
            is_fault=bool(timing.smoothing),
            remark=f"The site file allows for {60 * declared:g} s."
            if declared
            else "It is the length of a running mean.",
            effects=self._effects(timing.smoothing / 2, *where),
            corrections=(correction,) if timing.smoothing else (),
        )

    def _effects(self, minutes: float, station: str, analyser: str) -> Iterator[Effect]:
        """A wrong time puts that share of an hour's exhaust in the next, and blurs the trucks' steps into the cars."""
        shares: Shares = min(abs(minutes) / 60, 1), min(abs(minutes) / 600, 0.3), min(abs(minutes) / 12, 1)
        for name, segment in self._tube.site.segments.items():
            if station in ("", segment.start, segment.end):
                pollutants = self._tube.grid.air.pollutants(segment.start, segment.end)
                affected = {each: shares for each in pollutants if analyser in ("", analyser_of(each))}
                effects = effects_on(name, pollutants, affected, signed=False)
                yield from (each for each in effects if station or each.quantity in affected)

    def plots(self) -> Iterator[Plot]:
        shown = (LAGS >= -6 * STEPS) & (LAGS <= 20 * STEPS)
        for each in self._timings:
            fields = self._tube.fields(each.station)
            yield Plot(
                feed=station_feed(each.station),
                field=next(field for quantity, field in fields.items() if analyser_of(quantity) == each.analyser),
                check="smoothing" if each.smoothing else "delay",
                title=f"How {quantity_label(each.analyser)} at '{each.station}' answers a passing vehicle",
                x_label="Minutes after the vehicle passed",
                y_label="Correlation, over its peak",
                x=(LAGS[shown] / STEPS).round(3).tolist(),
                measured=each.response.measured[shown].round(3).tolist(),
                curves={
                    "As found": each.response.fitted[shown].round(3).tolist(),
                    "A prompt analyser": each.response.prompt[shown].round(3).tolist(),
                },
            )


def _by_minute(times: Floats, sizes: Floats, minutes: int) -> Floats:
    """The sizes of the vehicles in each minute, less those in the ten minutes around."""
    sums = np.bincount(times.clip(-1, minutes).astype(np.int64) + 1, sizes, minutes + 2)[1:-1]
    return np.asarray(sums - np.convolve(sums, np.ones(11) / 11, "same"))


def _in_seconds(minutes: Estimate) -> Estimate:
    return Estimate(*(60 * each for each in vars(minutes).values()))
