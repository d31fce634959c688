"""A segment's hourly means of two stations at the same time. All that enter one result are over the same minutes."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flags, verdict
from analytics.hourly.scatter import (
    MIN_READINGS,
    flow_noise,
    half_width_95,
    independent_minutes,
    mean_product,
    noise_of_mean,
    readings,
    variance_of,
)
from analytics.hourly.segment import Columns, Flow, Levels
from analytics.native.compiled import compiled
from analytics.native.loops import known_or, mean, quotient

_EDGE_MINUTES = 2
_UNSEEN_SHARE = 0.55  # of the increment's swing: how far the air between the stations may differ from theirs


class Rules(NamedTuple):
    length_m: float  # NaN if it is not known
    min_valid_minutes: int
    long_reading_percent: float
    velocity_wander_percent: float


class Means(NamedTuple):
    """By column and hour. Increments are in µg/m³."""

    minutes: Floats
    top: Floats
    top_stated: Floats
    bottom: Floats  # for a factor, the vehicles in a minute
    bottom_stated: Floats
    bottom_rise: Floats  # in the grid's unit, as is the next
    bottom_outlet: Floats
    velocity_m_s: Floats
    flow_noise: Floats
    error: Floats  # half the 95 % interval of top, or for a ratio of top − ratio · bottom, whose true value is zero


_MEANS = len(Means._fields)


def hourly_means(
    levels: Levels, flow: Flow, columns: Columns, rules: Rules, first: int, hours: int
) -> tuple[Means, Flags]:
    """For so many hours from minute `first`."""
    means, flag = _hourly_means(levels, flow, columns, rules, first, hours)
    return Means(*means), flag


@compiled
def _hourly_means(
    levels: Levels, flow: Flow, columns: Columns, rules: Rules, first: int, hours: int
) -> tuple[Floats, Flags]:
    found, flag = np.full((_MEANS, len(columns.over), hours), np.nan), np.empty((len(columns.over), hours), np.uint8)
    fault, used, rise, velocity = np.empty(60, np.uint8), np.empty(60), np.empty(60), np.empty(60)
    for hour in range(hours):
        start = first + 60 * hour
        for column in range(len(columns.over)):
            over, under = columns.over[column], columns.under[column]
            _faults(levels, flow, over, under, start, fault)
            minutes, flag[column, hour] = verdict(fault, rules.min_valid_minutes)
            found[0, column, hour] = minutes
            if flag[column, hour]:
                continue
            for at in range(60):
                used[at] = np.nan if fault[at] else 1.0
                velocity[at], rise[at] = used[at] * flow.velocity_m_s[start + at], 0.0
            top, stored, squares = _add_rise(levels, over, start, used, 1.0, rise)
            found[1, column, hour], found[2, column, hour] = top, _mean_of(levels.stated_ugm3[over, start:], used)
            if under < 0:
                found[3, column, hour] = _mean_of(flow.vehicles[start:], used)
                found[8, column, hour] = flow_noise(velocity, rules.velocity_wander_percent)
            else:
                bottom = _add_rise(levels, under, start, used, 0.0, rise)[0]
                _, more_stored, more_squares = _add_rise(levels, under, start, used, -quotient(top, bottom), rise)
                stored, squares = stored + more_stored, squares + more_squares
                outlet = _mean_of(levels.outlet[under, start:], used)
                found[3, column, hour], found[6, column, hour] = bottom, outlet
                found[4, column, hour] = _mean_of(levels.stated_ugm3[under, start:], used)
                found[5, column, hour] = outlet - _mean_of(levels.inlet[under, start:], used)
            found[7, column, hour] = mean(velocity)
            unresolved = squares * (rules.long_reading_percent / 196) ** 2
            found[9, column, hour] = _error(rise, velocity, stored, unresolved, rules.length_m)
    return found, flag


def _faults(levels: Levels, flow: Flow, over: int, under: int, start: int, fault: Flags) -> None:
    outlet, inlet, not_forward = levels.outlet_flag[over, start:], levels.inlet_flag[over, start:], flow.not_forward
    if under < 0:
        third, fourth, fifth = flow.flag[start:], not_forward[start:], flow.vehicles_flag[start:]
    else:
        third, fourth, fifth = levels.outlet_flag[under, start:], levels.inlet_flag[under, start:], not_forward[start:]
    for at in range(60):
        fault[at] = outlet[at] or inlet[at] or third[at] or fourth[at] or fifth[at]


def _mean_of(values: Floats, used: Floats) -> float:
    return mean_product(used, 0.0, values, 0.0)


def _add_rise(
    levels: Levels, quantity: int, start: int, used: Floats, weight: float, rise: Floats
) -> tuple[float, float, float]:
    """Gives the mean increment; and weighted, what the tube gained in the hour and the two levels' summed squares."""
    inlet, outlet = levels.inlet[quantity, start:], levels.outlet[quantity, start:]
    ugm3, at_inlet, at_outlet, gain, count = levels.ugm3_per_unit[quantity, start:], 0.0, 0.0, 0.0, 0.0
    for at in range(60):
        own = (outlet[at] - inlet[at]) * ugm3[at] * used[at]
        rise[at] += weight * own
        gain += known_or(own, 0.0)
        at_inlet += known_or(inlet[at] * ugm3[at] * used[at], 0.0)
        at_outlet += known_or(outlet[at] * ugm3[at] * used[at], 0.0)
        count += known_or(used[at], 0.0)
    stored = _held(levels, quantity, start + 60) - _held(levels, quantity, start)
    return gain / count, weight * stored, (at_inlet**2 + at_outlet**2) * (weight / count) ** 2


def _held(levels: Levels, quantity: int, end: int) -> float:
    found, count = 0.0, 0.0
    for at in range(end - _EDGE_MINUTES, end):
        level = (levels.inlet[quantity, at] + levels.outlet[quantity, at]) / 2 * levels.ugm3_per_unit[quantity, at]
        found, count = found + known_or(level, 0.0), count + (not np.isnan(level))
    return quotient(found, count)


def _error(rise: Floats, velocity: Floats, stored: float, unresolved: float, length_m: float) -> float:
    """Besides noise, the formula leaves out that the tube holds more or less exhaust at the hour's end than at its
    start, and that air speed and increment move together. Both are estimated, and the interval spans them.
    """
    resolved, mean_m_s, level = readings(rise) >= MIN_READINGS, mean(velocity), mean(rise)
    variance, crossing_h = mean_product(rise, level, rise, level), quotient(length_m, 3600 * mean_m_s)
    if np.isnan(crossing_h):  # with no air flow, the whole swing must be taken for noise
        return float(1.96 * np.sqrt(quotient(variance_of(rise), independent_minutes(rise)) if resolved else unresolved))
    known = crossing_h * known_or(stored, 0.0) + mean_product(velocity, 0.0, rise, 0.0) / mean_m_s - level
    swing = (variance if resolved else 0.1 * level**2) + (level**2 if np.isnan(stored) else 0.0)
    noise = noise_of_mean(rise) if resolved else unresolved
    return half_width_95(known, np.sqrt(noise + (_UNSEEN_SHARE * crossing_h) ** 2 * swing))
