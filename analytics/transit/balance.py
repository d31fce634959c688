"""The mass balance of one segment, hour by hour."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints, bridge_gaps, mean_of_present
from analytics.flags import Flag, Flags, verdict
from analytics.hourly.scatter import flow_noise
from analytics.hourly.segment import Columns, Flow, Levels
from analytics.native.compiled import compiled
from analytics.native.loops import known_or, total
from analytics.resampling import MINUTE_MS
from analytics.transit.classes import fill_class_rows
from analytics.transit.excess import fill_excess
from analytics.transit.fleet import Fleet, fleet_of
from analytics.transit.hour import masses
from analytics.transit.parcels import parcels_of
from analytics.transit.passing import Road, Sightings, passing_in
from analytics.transit.transport import EVEN, Transport, applied, dispersion_number, flushing_tables, transport_of

LONGEST_WAIT_MINUTES = 90  # for the hour's air to leave
_MINUTES_BEFORE, _MINUTES_AFTER, _LONGEST_HISTORY = 30, 6, 180
_FLOW_HOLDS_MINUTES, _CREEP_M_S = 3, 0.02
_PARCEL_MINUTES, _LONGEST_READING_MINUTES = 3, 5
_MIN_PARCELS = 8
_TIE = 1e-9  # rounded air speeds often add up to just a length, and the last bit must not decide


class Rules(NamedTuple):
    area_m2: float
    dispersion_m: float
    min_valid_minutes: int
    velocity_wander_percent: float
    pollutants: int  # so many of the first quantities are emitted, and get class rows


class Balances(NamedTuple):
    """The first five are by column and hour. A ratio's column is a difference whose true value is zero."""

    mass: Floats  # per length of the segment, in mg/km
    noise: Floats  # its variance from the analysers
    sharing: Floats  # and from sharing exhaust out between hours
    minutes: Floats
    flag: Flags
    vehicles: Floats
    guessed: Floats  # of those, filled in over gaps in the count
    flow_noise: Floats
    dispersion: Floats
    final_minute: Floats  # nothing after it enters the hour
    class_rows: Floats  # by hour, and then as in `fill_class_rows`


class _Air(NamedTuple):
    velocity_m_s: Floats  # by minute, with short gaps bridged
    no_flow: Flags  # why the others have none
    mean_m_s: Floats  # by hour, as is the next
    table: Ints
    tables: Floats


def balances(
    levels: Levels, flow: Flow, seen: Sightings, road: Road, columns: Columns, rules: Rules, first: int, shares: Floats
) -> Balances:
    """For an hour for each row of `shares`, from minute `first`. `columns` starts with all of `levels`, in order."""
    hours, size = len(shares), int(np.diff(seen.split_starts).max()) + 2
    mean_m_s = mean_of_present(flow.velocity_m_s[first : first + 60 * hours].reshape(hours, 60))
    mean_m_s = np.where(np.isnan(mean_m_s), 1, np.maximum(mean_m_s, _CREEP_M_S))
    dispersion = dispersion_number(rules.dispersion_m, mean_m_s, road.length_m)
    tables, table = flushing_tables(dispersion)
    velocity_m_s = bridge_gaps(flow.velocity_m_s, _FLOW_HOLDS_MINUTES)
    by_column, by_hour = np.full((4, len(columns.over), hours), np.nan), np.zeros((4, hours))
    found = Balances(
        *(by_column[0], by_column[1], by_column[2], by_column[3], np.zeros(by_column.shape[1:], np.uint8)),
        *(by_hour[0], by_hour[1], by_hour[2], dispersion, by_hour[3]),
        np.full((hours, rules.pollutants, len(seen.split_starts) - 1, size, size), np.nan),
    )
    air = _Air(velocity_m_s, np.isnan(velocity_m_s) * flow.flag, mean_m_s, table, tables)
    _fill(levels, flow, seen, road, columns, rules, first, shares, air, found)
    return found


@compiled
def _fill(
    levels: Levels,
    flow: Flow,
    seen: Sightings,
    road: Road,
    columns: Columns,
    rules: Rules,
    first: int,
    shares: Floats,
    air: _Air,
    found: Balances,
) -> None:
    for hour in range(len(shares)):
        start = first + 60 * hour
        begin, advance = _stretch(air.velocity_m_s, air.mean_m_s[hour], road.length_m, start)
        passing = passing_in(road, seen, flow, begin, begin + len(advance), shares[hour])
        fleet = fleet_of(passing, seen.split_starts, len(advance), start - begin)
        found.vehicles[hour], found.final_minute[hour] = fleet.vehicles, begin + len(advance)
        found.guessed[hour] = total(passing.guessed[start - begin : start - begin + 60])
        found.flow_noise[hour] = flow_noise(flow.velocity_m_s[start : start + 60], rules.velocity_wander_percent)

        table = air.tables[air.table[hour]]
        transport = transport_of(advance, start - _MINUTES_BEFORE - begin, table, passing.crossing)
        excess = np.empty((len(columns.over), len(transport.flux)))
        row_flags = fill_excess(levels, flow, air.no_flow, transport, begin, rules.area_m2, excess)
        parcel_minutes = _judge(levels, flow, rules, row_flags, start, hour, found)
        row_in_hour = _rows_in_hour(transport, fleet)
        _add_ratios(columns, transport.flux, row_in_hour, excess, hour, found)

        waiting = np.zeros(len(excess), np.uint8)
        for column in range(len(excess)):
            waiting[column] = not found.flag[column, hour]
        for first_waiting in range(len(excess)):
            if not waiting[first_waiting]:
                continue
            group = _next_group(excess, waiting)
            parcels = parcels_of(transport, excess[group[0]], _MINUTES_BEFORE, parcel_minutes)
            solved = np.full((len(group), 3), np.nan)
            if len(parcels.flux) >= _MIN_PARCELS:
                solved, emitted = masses(parcels, fleet, row_in_hour, excess, group), 0
                for column in group:
                    emitted += column < rules.pollutants
                fill_class_rows(parcels, fleet, seen.split_starts, excess, group[:emitted], found.class_rows[hour])
            for place, column in enumerate(group):
                found.mass[column, hour], found.noise[column, hour] = solved[place, 0], solved[place, 1]
                found.sharing[column, hour] = solved[place, 2]
                found.flag[column, hour] = Flag.LOW_CAPTURE.value if np.isnan(solved[place, 0]) else 0


def _stretch(velocity_m_s: Floats, mean_m_s: float, length_m: float, start: int) -> tuple[int, Floats]:
    """The first minute that has a part in the hour, and from there to the last, how far the air moves in each."""
    origin = start - _MINUTES_BEFORE - _LONGEST_HISTORY
    advance = np.empty(start + 60 + LONGEST_WAIT_MINUTES - origin)
    for at in range(len(advance)):
        advance[at] = max(known_or(velocity_m_s[origin + at], mean_m_s), _CREEP_M_S) * 60 / length_m
    first, moved = _LONGEST_HISTORY, 0.0
    while first > 0 and moved + advance[first - 1] <= 2.5 + _TIE:
        first, moved = first - 1, moved + advance[first - 1]
    last, moved = start + 60 - origin, 0.0
    while last < len(advance) and moved < 1 - _TIE:
        last, moved = last + 1, moved + advance[last]
    first = max(first - 2, 0)
    return origin + first, advance[first : last + _MINUTES_AFTER]


def _judge(levels: Levels, flow: Flow, rules: Rules, row_flags: Flags, start: int, hour: int, found: Balances) -> int:
    """Set each quantity's valid minutes and flag. Gives the minutes that a parcel must have."""
    flags, parcel_minutes = np.empty(60, np.uint8), _PARCEL_MINUTES
    for quantity in range(len(row_flags)):
        longest = 0.0
        for at in range(60):
            flags[at] = row_flags[quantity, _MINUTES_BEFORE + at] or flow.vehicles_flag[start + at]
            longest = max(longest, known_or(levels.reading_ms[quantity, start + at], 0.0) / MINUTE_MS)
        found.minutes[quantity, hour], flag = verdict(flags, rules.min_valid_minutes)
        if longest > _LONGEST_READING_MINUTES + 0.5:
            flag = Flag.TOO_COARSE.value
        elif longest > _PARCEL_MINUTES + 0.5:
            parcel_minutes = _LONGEST_READING_MINUTES
        found.flag[quantity, hour] = flag or (Flag.NO_TRAFFIC.value if found.vehicles[hour] <= 0 else 0)
    return parcel_minutes


def _rows_in_hour(transport: Transport, fleet: Fleet) -> Floats:
    """For each row, the share of its vehicles that belong to the hour."""
    shares = np.empty(len(transport.flux))
    for row in range(len(shares)):
        own = applied(transport, EVEN, row, fleet.passing_in_hour)
        shares[row] = own / applied(transport, EVEN, row, fleet.passing) if own else 0.0
    return shares


def _add_ratios(
    columns: Columns, flux: Floats, row_in_hour: Floats, excess: Floats, hour: int, found: Balances
) -> None:
    plain = np.zeros(len(excess))  # the first estimate of each quantity's mass
    for column in range(len(excess)):
        over, under = columns.over[column], columns.under[column]
        if under < 0:
            for row in range(len(flux)):
                plain[column] += row_in_hour[row] * flux[row] * known_or(excess[column, row], 0.0)
            continue
        ratio = plain[over] / plain[under] if plain[under] else 0.0
        for row in range(len(flux)):
            excess[column, row] = excess[over, row] - ratio * excess[under, row]
        found.flag[column, hour] = found.flag[over, hour] or found.flag[under, hour]
        found.minutes[column, hour] = min(found.minutes[over, hour], found.minutes[under, hour])


def _next_group(excess: Floats, waiting: Flags) -> Ints:
    """Columns that lack the same minutes are solved together."""
    group, count = np.empty(len(excess), np.int64), 0
    for column in range(len(excess)):
        if waiting[column]:
            group[count], differences = column, 0
            for row in range(excess.shape[1]):
                differences += np.isnan(excess[column, row]) != np.isnan(excess[group[0], row])
            if not differences:
                waiting[column], count = False, count + 1
    return group[:count]
