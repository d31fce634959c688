"""The true air and traffic, as imperfect instruments record them.

Each fault draws from a stream of its own, so it changes neither the noise nor any other fault.
"""

import zlib
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simulators.instruments import Columns, log_means
from simulators.physics import HOUR_S, Floats
from simulators.physics.outdoors import Wander
from simulators.scenario import Analyser, Instruments, Scenario

Feeds = dict[str, dict[str, Floats]]
"""An hour of each instrument's true values in each step."""

_STATUS_NAMES = np.array(["ok", "zero", "span"])
_OK, _ZERO, _SPAN = range(3)
_FIRST_DOUBLE_ID = 10**9
_LATEST_DOUBLE_S = 3


class Recorder:
    """Logs one hour after another. `before` is the hour before the first, which slow analysers still show."""

    def __init__(self, scenario: Scenario, seed: int, before: Feeds) -> None:
        self._scenario = scenario
        self._instruments = scenario.instruments or Instruments()
        self._step_s = 60 / scenario.numerics.steps_per_minute
        self._steps_s = np.arange(60 * scenario.numerics.steps_per_minute) * self._step_s
        self._noise_rng = np.random.default_rng(seed).spawn(4)[3]  # the stream that `Tunnel` leaves unused
        self._double_rng = _stream(seed, "doubles")
        self._wanders = {
            (station, field): Wander(60 * each.wander_hours, _stream(seed, f"{station}.{field}"))
            for station, analysers in self._instruments.analysers.items()
            for field, each in analysers.items()
            if each.wander_sd
        }
        self._wander_sums = dict.fromkeys(self._wanders, np.zeros(2))
        self._last_hours: dict[tuple[str, ...], Floats] = {
            (stage, feed, field): values
            for stage in ("logger", "analyser")
            for feed, series in before.items()
            for field, values in series.items()
        }
        self._hour = 0

    def next_hour(self, feeds: Feeds, reads: Columns) -> dict[str, Columns]:
        feeds = dict(feeds)
        for period in self._instruments.side_by_side:
            if period.from_hour <= self._hour < period.until_hour:
                feeds |= dict.fromkeys(period.stations[1:], feeds[period.stations[0]])
        logs = {feed: self._log(feed, series) for feed, series in feeds.items()}
        self._hour += 1
        return logs | {"vehicles": self._with_doubles(reads)}

    def mean_wanders(self) -> dict[tuple[str, str], float]:
        """For each station and field, what the wander has added to the zero on average."""
        return {key: float(total / max(count, 1)) for key, (total, count) in self._wander_sums.items()}

    def _log(self, feed: str, series: dict[str, Floats]) -> Columns:
        instruments, is_station = self._instruments, feed in self._scenario.stations
        interval_s = self._scenario.analyser_interval_s if is_station else 60
        # A logger averages over the whole intervals of its own clock, so the rest of its error acts as a delay.
        intervals, rest_s = divmod(instruments.clocks_ahead_s.get(feed, 0), interval_s)
        ahead_s = intervals * interval_s
        series = {field: self._lagged(("logger", feed, field), values, rest_s, 0) for field, values in series.items()}

        statuses = {}
        if is_station and (checks := instruments.checks):
            status = self._check_status(ahead_s)
            checked = {_analyser_of(field) for field in checks.span}
            for field in (field for field in series if _analyser_of(field) in checked):
                series[field] = np.where(status == _OK, series[field], (status == _SPAN) * checks.span.get(field, 0))
                statuses[f"{_analyser_of(field)}_status"] = _STATUS_NAMES[status[:: round(interval_s / self._step_s)]]

        flowmeter = {"velocity_ms": Analyser(gain=instruments.flow_gain, since=instruments.flow_gain_since)}
        for field, analyser in (instruments.analysers.get(feed, {}) if is_station else flowmeter).items():
            series[field] = self._seen(feed, field, analyser, series[field])

        log = log_means(series, interval_s, self._scenario.noise, self._noise_rng) | statuses
        log["time"] = log["time"] + ahead_s
        absent = {*instruments.without, *(f"{_analyser_of(field)}_status" for field in instruments.without)}
        kept_statuses = {f"{_analyser_of(field)}_status" for field in series if field not in absent}
        return {name: column for name, column in log.items() if name not in absent - kept_statuses}

    def _seen(self, feed: str, field: str, analyser: Analyser, true: Floats) -> Floats:
        since_s = (analyser.since - self._scenario.start).total_seconds() if analyser.since else 0
        holds = HOUR_S * self._hour + self._steps_s >= since_s
        lagged = self._lagged(("analyser", feed, field), true, analyser.delay_s, 60 * analyser.smoothing_min)
        seen = analyser.gain * lagged + analyser.zero
        if wander := self._wanders.get((feed, field)):
            moved = analyser.wander_sd * wander.next_hour(self._steps_s / 60)
            self._wander_sums[feed, field] = self._wander_sums[feed, field] + np.array([moved @ holds, holds.sum()])
            seen += moved
        return np.where(holds, seen, true)

    def _lagged(self, key: tuple[str, ...], values: Floats, delay_s: float, window_s: float) -> Floats:
        if not (delay_s or window_s):
            return values
        both = np.concatenate([self._last_hours[key], values])
        self._last_hours[key] = values
        return lagged(both, delay_s / self._step_s, window_s / self._step_s)[len(values) :]

    def _check_status(self, ahead_s: int) -> NDArray[np.int64]:
        """Which gas the analysers are given in each step. The checks follow the logger's clock."""
        checks = self._instruments.checks
        assert checks
        start = self._scenario.start + timedelta(seconds=HOUR_S * self._hour + ahead_s)
        local = pd.to_datetime(start.timestamp() + self._steps_s, unit="s", utc=True).tz_convert(
            self._scenario.timezone
        )
        minutes = np.asarray(60 * local.hour + local.minute - round(60 * checks.start_hour)) % 1440
        return np.select([minutes < checks.minutes, minutes < 2 * checks.minutes], [_ZERO, _SPAN], _OK)

    def _with_doubles(self, reads: Columns) -> Columns:
        if not (share := self._instruments.doubled_share):
            return reads
        twice = self._double_rng.random(len(reads["time"])) < share
        again = {name: column[twice] for name, column in reads.items()}
        later_s = self._double_rng.integers(1, _LATEST_DOUBLE_S + 1, len(again["time"]))
        again |= {"time": np.minimum(again["time"] + later_s, HOUR_S - 1), "id": again["id"] + _FIRST_DOUBLE_ID}
        order = np.concatenate([reads["time"], again["time"]]).argsort(kind="stable")
        return {name: np.concatenate([column, again[name]])[order] for name, column in reads.items()}


def lagged(values: Floats, delay_steps: float, window_steps: float) -> Floats:
    """Each step's mean of the delayed, trailing running mean of a series that is constant within each step.

    Neither length need be whole. The series is taken as 0 before its first step.
    """
    # The share of a step's value that has been shown by the end of each later step.
    ends = np.arange(np.ceil(delay_steps + window_steps) + 2) - delay_steps
    if window_steps:
        ramps = [np.maximum(ends - shift, 0) ** 2 / 2 for shift in (0, 1, window_steps, window_steps + 1)]
        shown = (ramps[0] - ramps[1] - ramps[2] + ramps[3]) / window_steps
    else:
        shown = np.clip(ends, 0, 1)
    return np.convolve(values, np.diff(shown))[: len(values)]


def _analyser_of(field: str) -> str:
    """One analyser measures both NO and NO2."""
    return "nox" if field in ("no_ppb", "no2_ppb") else field.split("_")[0]


def _stream(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
