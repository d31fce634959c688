"""An hour's parcels of air, with the sources' trails in them and their covariances."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import add_to, clipped, dot, scale, total
from analytics.transit.constants import Tuning
from analytics.transit.fast.carrying import add_inlet_weights
from analytics.transit.fast.sources import Sources
from analytics.transit.fast.tables import flushed_by
from analytics.transit.records import Spans

EVEN, SHAPES = 0, 3


class Parcels(NamedTuple):
    of_minute: Ints  # from the span's `first_air` on; −1 for a minute that is left out
    pooling: Floats  # by those minutes: each one's share of its parcel
    flux: Floats
    start: Ints  # the minute at which each parcel begins, from the hour's start
    trails: Floats  # by shape, parcel and source. A parcel's are zero before its `first` source and from its `end` on
    first: Ints
    end: Ints
    inlet: Floats  # by parcel, and minute from the span's `first_vehicle` on
    first_in_hour: int
    end_in_hour: int


def parcels_of(
    excess: Floats, spans: Spans, hour: int, sources: Sources, moved: Floats, table: Floats, reach: float
) -> Parcels:
    """Of the span's minutes that have an `excess`."""
    first_air, origin, rows = spans.first_air[hour], spans.first_vehicle[hour], len(excess)
    of_minute, pooling, flux = np.full(rows + 1, -1), np.zeros(rows), np.zeros(rows)
    start = np.empty(rows, np.int64)
    count, last_number, first_in_hour, end_in_hour = 0, -rows, 0, 0
    for row in range(rows):
        if not np.isnan(excess[row]):
            since_start = first_air + row - spans.start[hour]
            if since_start // spans.parcel_minutes[hour] != last_number:
                count, last_number = count + 1, since_start // spans.parcel_minutes[hour]
                start[count - 1] = last_number * spans.parcel_minutes[hour]
                first_in_hour, end_in_hour = first_in_hour + (since_start < 0), end_in_hour + (since_start < 60)
            of_minute[row], pooling[row] = count - 1, moved[first_air + row + 1] - moved[first_air + row]
            flux[count - 1] += pooling[row]

    size, outrun = len(sources.moved), False
    then, stretch = np.empty(size), np.empty(size)
    for source in range(size):
        lead = sources.lead[source]
        then[source], outrun = flushed_by(lead, table), outrun or lead >= 1
        stretch[source] = 1 / max(max(lead, 1.0) - then[source], 1e-12)
    trails, inlet = np.zeros((SHAPES, count, size)), np.zeros((count, spans.end_air[hour] - origin))
    first, end, begun, oldest, oldest_air = np.full(count, size), np.zeros(count, np.int64), 0, 0, origin
    for row in range(rows):
        parcel = of_minute[row]
        if parcel < 0:
            continue
        pooling[row] /= flux[parcel]
        begun = begun if row and of_minute[row - 1] == parcel else row
        if of_minute[row + 1] == parcel:
            continue
        # The trails are differences of what has arrived, so a run of minutes without a gap takes its two ends only.
        since, until, per_flux = moved[first_air + begun], moved[first_air + row + 1], 1 / flux[parcel]
        while oldest < size and since - sources.moved[oldest] + min(sources.lead[oldest], 1.0) >= reach:
            oldest += 1
        newest = size if outrun else sources.ways * (first_air + row + 1 - origin)
        first[parcel], end[parcel] = min(first[parcel], oldest), newest
        for source in range(oldest, newest):
            entered, lead = sources.moved[source] - sources.lead[source], sources.lead[source]
            old = _arrived(since - entered, lead, then[source], stretch[source], table)
            new = _arrived(until - entered, lead, then[source], stretch[source], table)
            trails[EVEN, parcel, source] += (new - old) * per_flux
            trails[1, parcel, source] += (new * (1 - new) - old * (1 - old)) * per_flux
            trails[2, parcel, source] += (new * (1 - new) * (1 - 2 * new) - old * (1 - old) * (1 - 2 * old)) * per_flux
        while since - moved[oldest_air + 1] >= reach:
            oldest_air += 1
        entries = inlet[parcel, oldest_air - origin : first_air + row + 1 - origin]
        add_inlet_weights(moved[oldest_air:], since, until, table, per_flux, entries)
    return Parcels(of_minute, pooling, flux[:count], start, trails, first, end, inlet, first_in_hour, end_in_hour)


def _arrived(since_inlet: float, lead: float, then: float, stretch: float, table: Floats) -> float:
    now = flushed_by(since_inlet, table)
    return clipped((now - then if lead < 1 else since_inlet - now) * stretch, 0.0, 1.0)


def smooth(parcels: Parcels, parcel_minutes: int, width: float) -> None:
    """Turn the trails into those of an analyser that gives a running mean so many minutes long."""
    count, reach = len(parcels.flux), (width + parcel_minutes) / 2
    sharp, first, end, weights = parcels.trails.copy(), parcels.first.copy(), parcels.end.copy(), np.empty(count)
    for parcel in range(count):
        for other in range(count):
            weights[other] = clipped(
                reach - abs(parcels.start[other] - parcels.start[parcel]), 0.0, 1.0 * parcel_minutes
            )
        scale(weights, 1 / total(weights))
        for shape in range(SHAPES):
            scale(parcels.trails[shape, parcel], 0.0)
        for other in range(count):
            if weights[other]:
                parcels.first[parcel] = min(parcels.first[parcel], first[other])
                parcels.end[parcel] = max(parcels.end[parcel], end[other])
                for shape in range(SHAPES):
                    add_to(parcels.trails[shape, parcel], weights[other], sharp[shape, other])


def pool(parcels: Parcels, by_minute: Floats, pooled: Floats) -> None:
    for row in range(len(by_minute)):
        if parcels.of_minute[row] >= 0:
            pooled[parcels.of_minute[row]] += parcels.pooling[row] * by_minute[row]


def gained(parcels: Parcels, shape: int, parcel: int, by_source: Floats) -> float:
    """What the parcel gains if each source emits this much."""
    first, end = parcels.first[parcel], parcels.end[parcel]
    return dot(parcels.trails[shape, parcel, first:end], by_source[first:end])


def scatter_of(parcels: Parcels, sources: Sources, tuning: Tuning) -> Floats:
    """The lower triangle of S₀."""
    count, ways = len(parcels.flux), sources.ways
    scatter, weighted = np.zeros((count, count)), np.empty(len(sources.own))
    for shape in range(SHAPES):
        factor = 1.0 if shape == EVEN else tuning.uneven_vehicle**2
        for parcel in range(count):
            trail = parcels.trails[shape, parcel]
            first, end = max(parcels.first[parcel] - ways, 0), min(parcels.end[parcel] + ways, len(trail))
            for source in range(first, end):
                weighted[source] = sources.own[source] * trail[source]
            for source in range(first, end - ways):
                drift = sources.blur[source] * (trail[source + ways] - trail[source])
                weighted[source] += sources.shared[source] * trail[source + ways] - drift
                weighted[source + ways] += sources.shared[source] * trail[source] + drift
            for other in range(parcel + 1):
                last = min(parcels.end[other], end)
                scatter[parcel, other] += factor * dot(parcels.trails[shape, other, first:last], weighted[first:])
        for mean in range(1, len(sources.means) if shape != EVEN else 0):
            _add_mean(parcels, shape, sources.means[mean], tuning.uneven_class, scatter)
    return scatter


def signal_of(scatter: Floats, parcels: Parcels, sources: Sources) -> Floats:
    """The lower triangle of S."""
    signal = scatter.copy()
    for mean in range(len(sources.means)):
        _add_mean(parcels, EVEN, sources.means[mean], 1.0, signal)
    return signal


def _add_mean(parcels: Parcels, shape: int, by_source: Floats, size: float, covariance: Floats) -> None:
    by_parcel = np.empty(len(covariance))
    for parcel in range(len(covariance)):
        by_parcel[parcel] = size * gained(parcels, shape, parcel, by_source)
        for other in range(parcel + 1):
            covariance[parcel, other] += by_parcel[parcel] * by_parcel[other]


def noise_of(parcels: Parcels) -> Floats:
    """The lower triangle of R."""
    noise = np.zeros((len(parcels.flux), len(parcels.flux)))
    for row in range(len(parcels.pooling)):
        if parcels.of_minute[row] >= 0:
            noise[parcels.of_minute[row], parcels.of_minute[row]] += parcels.pooling[row] ** 2
    for parcel in range(len(noise)):
        for other in range(parcel + 1):
            noise[parcel, other] += dot(parcels.inlet[parcel], parcels.inlet[other])
    return noise
