"""Step 2: each hour's emissions."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.flags import Flags
from analytics.native.compiled import compiled
from analytics.native.loops import add_to, dot
from analytics.transit.constants import LONGEST_DRIVE_MINUTES, MIN_PARCELS, NO_VEHICLE, Tuning
from analytics.transit.fast.classes import fill_class_rows
from analytics.transit.fast.parcels import EVEN, Parcels, gained, parcels_of, pool, scatter_of, smooth
from analytics.transit.fast.prediction import jitter_of, predictions
from analytics.transit.fast.sources import Sources, sources_of
from analytics.transit.fast.tables import Tables, tables_for
from analytics.transit.records import Columns, Fleet, Solution, Spans, Stream, Vehicles, blank_solution


def solve(
    excess: Floats, columns: Columns, spans: Spans, stream: Stream, vehicles: Vehicles, fleet: Fleet, tuning: Tuning
) -> Solution:
    found, tables = blank_solution(columns, spans, fleet), tables_for(stream.dispersion[spans.start + 59])
    rows = vehicles.seen_at.searchsorted(
        [spans.first_vehicle - LONGEST_DRIVE_MINUTES, spans.end_vehicle + LONGEST_DRIVE_MINUTES]
    )
    _solve(excess, columns, spans, stream.moved, tables, vehicles, rows, fleet, tuning, found)
    return found


@compiled
def _solve(
    excess: Floats,
    columns: Columns,
    spans: Spans,
    moved: Floats,
    tables: Tables,
    vehicles: Vehicles,
    vehicle_rows: Ints,
    fleet: Fleet,
    tuning: Tuning,
    found: Solution,
) -> None:
    for hour in range(len(spans.start)):
        first_air, left = spans.first_air[hour], 0
        values, waiting = (
            np.empty((len(columns.over), spans.end_air[hour] - first_air)),
            np.zeros(len(columns.over), np.uint8),
        )
        for column in range(len(values)):
            waiting[column], left = spans.wanted[column, hour], left + spans.wanted[column, hour]
            over, under = excess[columns.over[column], first_air:], excess[columns.under[column], first_air:]
            for row in range(values.shape[1]):
                values[column, row] = np.nan if columns.under[column] >= 0 and np.isnan(under[row]) else over[row]
        if not left:
            continue
        sources = sources_of(vehicles, vehicle_rows[0, hour], vehicle_rows[1, hour], fleet, spans, hour, moved, tuning)
        table, reach = tables.flushed[tables.place[hour]], tables.reach[tables.place[hour]]
        while left:
            group = _next_group(values, spans.smoothing[:, hour], waiting)
            parcels, left = parcels_of(values[group[0]], spans, hour, sources, moved, table, reach), left - len(group)
            if len(parcels.flux) < MIN_PARCELS:
                continue
            if spans.smoothing[group[0], hour] > spans.parcel_minutes[hour]:
                smooth(parcels, spans.parcel_minutes[hour], spans.smoothing[group[0], hour])
            plain, pollutants = _plain_weights(parcels, sources), 0
            pooled, jitters = np.zeros((len(group), len(plain))), np.empty(len(group))
            for place, column in enumerate(group):
                pool(parcels, values[column], pooled[place])
                if columns.under[column] >= 0:
                    under = excess[columns.under[column], first_air : spans.end_air[hour]]
                    _take_off_ratio(parcels, plain, under, values[column], pooled[place])
                jitters[place], pollutants = jitter_of(values[column]), pollutants + (column < columns.pollutants)
            scatter = scatter_of(parcels, sources, tuning)
            predicted = predictions(parcels, sources, scatter, plain, pooled, jitters, tuning)
            for place, column in enumerate(group):
                found.mass[column, hour], found.noise[column, hour] = predicted[place, 0], predicted[place, 1]
                found.sharing[column, hour] = predicted[place, 2]
            fill_class_rows(
                parcels,
                sources,
                scatter,
                fleet.split_starts,
                pooled,
                group[:pollutants],
                tuning,
                found.class_rows[hour],
            )


def _plain_weights(parcels: Parcels, sources: Sources) -> Floats:
    plain = np.empty(len(parcels.flux))
    for parcel in range(len(plain)):
        in_hour = gained(parcels, EVEN, parcel, sources.passing_in_hour)
        plain[parcel] = parcels.flux[parcel] * in_hour / (gained(parcels, EVEN, parcel, sources.passing) + NO_VEHICLE)
    return plain


def _take_off_ratio(parcels: Parcels, plain: Floats, under: Floats, over: Floats, pooled_over: Floats) -> None:
    pooled_under = np.zeros(len(plain))
    pool(parcels, under, pooled_under)
    below = dot(plain, pooled_under)
    ratio = dot(plain, pooled_over) / below if below else 0.0
    add_to(over, -ratio, under)
    add_to(pooled_over, -ratio, pooled_under)


def _next_group(values: Floats, smoothing: Floats, waiting: Flags) -> Ints:
    """The first waiting column, and those that lack the same minutes and are as smooth. They wait no longer."""
    group, count = np.empty(len(values), np.int64), 0
    for column in range(len(values)):
        if waiting[column]:
            group[count], differences = column, 0
            for row in range(values.shape[1]):
                differences += np.isnan(values[column, row]) != np.isnan(values[group[0], row])
            if not differences and smoothing[column] == smoothing[group[0]]:
                waiting[column], count = 0, count + 1
    return group[:count]
