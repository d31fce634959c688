"""The definition of `transit`'s two steps, in plain NumPy and SciPy. The symbols are those of docs/transit.md.

1. `carry` moves the inlet's readings along with the air, to the outlet.
2. `solve` explains what the air gained on its way by the vehicles' trails, and gives each hour's emissions.

`balance.py` calls them in turn, decides which minutes and hours are valid, and counts the vehicles.
`analytics.transit.fast` has the same two functions as machine code, and the tests hold it to these.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags
from analytics.transit.constants import (
    LONGEST_HISTORY_MINUTES,
    MIN_PARCELS,
    NO_VEHICLE,
    NOISE_RATIO_RANGE,
    SPEED_POWERS,
    Tuning,
)
from analytics.transit.journeys import share_before
from analytics.transit.records import Carried, Columns, Fleet, Solution, Spans, Stream, Vehicles, blank_solution
from analytics.transit.transport import flushed

# Step 1: the inlet's air, carried to the outlet


def inlet_weights(moved: Floats, outlet_minutes: Ints, inlet_minutes: Ints, dispersion: float) -> Floats:
    """W: the share of the air at the outlet in each minute (rows) that passed the inlet in each minute (columns)."""

    def left(outlet_times: Ints, inlet_times: Ints) -> Floats:
        return flushed(moved[outlet_times, None] - moved[inlet_times], dispersion)

    # By time t the outlet has had moved[t] − moved[k] − F(moved[t] − moved[k]) of the air that entered after time k.
    t, k = outlet_minutes, inlet_minutes
    shared = left(t + 1, k + 1) - left(t, k + 1) - left(t + 1, k) + left(t, k)
    return np.asarray(shared / (moved[t + 1] - moved[t])[:, None])


def carry(inlet: Floats, inlet_flag: Flags, stream: Stream, first: int, end: int, tuning: Tuning) -> Carried:
    """The inlet's levels, by quantity and minute, as the outlet would see them with no traffic in between."""
    carried = Carried(np.full(inlet.shape, np.nan), np.full(inlet.shape, Flag.LOW_CAPTURE, np.uint8))
    for minute in range(first, end):
        past = np.arange(max(minute - LONGEST_HISTORY_MINUTES, 0), minute + 1)
        (weight,) = inlet_weights(stream.moved, np.array([minute]), past, stream.dispersion[minute])
        # A fault of the stream spoils all the air that had entered by then.
        flag = inlet_flag[:, past]
        if len(faults := np.flatnonzero(stream.fault[past])):
            flag[:, : faults[-1] + 1] = stream.fault[past[faults[-1]]]
        for quantity, sound in enumerate(flag == Flag.OK):
            if weight[sound].sum() >= tuning.least_known_share:
                carried.level[quantity, minute] = np.average(inlet[quantity, past[sound]], weights=weight[sound])
                carried.flag[quantity, minute] = Flag.OK
            elif weight.sum() < tuning.least_known_share:  # the air entered too long ago to be traced
                carried.flag[quantity, minute] = Flag.STILL_AIR
            else:
                carried.flag[quantity, minute] = np.bincount(flag[quantity, ~sound], weight[~sound]).argmax()
    return carried


# Step 2a: the trail that a vehicle leaves in the air


def arrived(since: Floats, lead: Floats, dispersion: Floats | float) -> Floats:
    """U: the share of a vehicle's exhaust that has reached the outlet.

    `since` is how far the air has moved since the vehicle passed the outlet. `lead` is how far the air moved from the
    vehicle's passing the inlet to its passing the outlet: below 0 against the air, and over 1 if the air is the faster.
    """
    now, then = flushed(since + lead, dispersion), flushed(lead, dispersion)
    # A vehicle that outruns the air or meets it fouls the air that is in the segment, as that is flushed out.
    behind = (now - then) / np.maximum(1 - then, 1e-12)
    # The exhaust of one that the air outruns comes with the air that entered after it, and ends as it arrives itself.
    ahead = (since + lead - now) / np.maximum(lead - then, 1e-12)
    return np.where(lead < 1, behind, ahead).clip(0, 1)


def shapes_of(share: Floats) -> Floats:
    """An even trail's share, and two that tilt and bend it. They add no mass, since they end at zero."""
    return np.array([share, share * (1 - share), share * (1 - share) * (1 - 2 * share)])


class Trails(NamedTuple):
    """What 1 mg/km from a vehicle adds to area × concentration at the outlet, by shape, minute and vehicle."""

    level: Floats  # T
    drift: Floats  # T′: how that changes if the vehicle passed one minute later


def trails_of(vehicles: Vehicles, moved: Floats, minutes: Ints, dispersion: float) -> Trails:
    """Each vehicle's trail is interpolated between those of the whole minutes on either side of its passing the outlet.

    At a whole minute, the vehicles around it that drive one way share a crossing time: their mean.
    """
    crossing, before = vehicles.at_outlet - vehicles.at_inlet, vehicles.at_outlet.astype(np.int64)
    late = vehicles.at_outlet - before
    times = np.tile(np.arange(len(moved)), 2)  # each whole minute twice: with the air, and against it
    places = before + len(moved) * (crossing < 0) + np.array([[0], [1]])
    used, place = np.unique(places, return_inverse=True)
    weight = np.tile(vehicles.weight, 2)
    mean_crossing = np.bincount(place.ravel(), weight * np.tile(crossing, 2)) / np.bincount(place.ravel(), weight)
    lead = moved[times[used]] - np.interp(times[used] - mean_crossing, np.arange(len(moved)), moved)

    def arrived_by(time: Ints) -> Floats:
        return shapes_of(arrived(moved[time, None] - moved[times[used]], lead, dispersion))

    level = (arrived_by(minutes + 1) - arrived_by(minutes)) / (moved[minutes + 1] - moved[minutes])[:, None]
    earlier, later = level[..., place[0]], level[..., place[1]]
    return Trails((1 - late) * earlier + late * later, later - earlier)


# Step 2b: one hour's emissions


class Model(NamedTuple):
    """How an hour's parcels and its mass vary together, for a variance of 1 between cars and in the analysers."""

    pooling: Floats  # P, by parcel and minute: a parcel is the flow-weighted mean of its minutes
    trails: Floats  # T, the even shape, by parcel and vehicle
    scatter: Floats  # S₀: the parcels' covariance from the vehicles, if their mean factors were known
    signal: Floats  # S: and as it is
    noise: Floats  # R: and from the analysers
    with_hour: Floats  # c: each parcel's covariance with the hour's mass
    of_hour: float  # h: the variance of the hour's mass
    plain: Floats  # p: the weights of a mass balance that assumes nothing about the vehicles


def smoothing_of(middles: Ints, parcel_minutes: int, width: float) -> Floats:
    """G: a running mean `width` minutes long, as weights on the parcels with these middles; 1 for none."""
    overlap = (max(width, parcel_minutes) + parcel_minutes) / 2 - abs(middles[:, None] - middles)
    weights = overlap.clip(0, parcel_minutes)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def model_of(
    minutes: Ints,
    column: int,
    hour: int,
    spans: Spans,
    stream: Stream,
    vehicles: Vehicles,
    fleet: Fleet,
    tuning: Tuning,
) -> Model:
    """The model for the outlet's valid `minutes` around an hour."""
    start, dispersion = spans.start[hour], stream.dispersion[spans.start[hour] + 59]
    number, parcel = np.unique((minutes - start) // spans.parcel_minutes[hour], return_inverse=True)
    by_minute = (parcel == np.arange(parcel[-1] + 1)[:, None]) * np.diff(stream.moved)[minutes]
    flux = by_minute.sum(axis=1)
    pooling = by_minute / flux[:, None]
    # An analyser that smooths its readings smooths the trails in them.
    smoothing = smoothing_of(
        number * spans.parcel_minutes[hour], spans.parcel_minutes[hour], spans.smoothing[column, hour]
    )
    level, drift = (smoothing @ pooling @ each for each in trails_of(vehicles, stream.moved, minutes, dispersion))

    def in_hour(later: Floats | float) -> Floats:
        way = vehicles.at_inlet + later, vehicles.at_outlet + later
        return share_before(start + 60, *way) - share_before(start, *way)

    # Each vehicle differs from its sort's mean, emits unevenly along the way, and passed a little earlier or later.
    share, variance = in_hour(0), vehicles.weight * fleet.variance[hour, vehicles.sort]
    mean_square = variance * (1 + tuning.mean_over_scatter**2)
    misplaced = (in_hour(vehicles.timing_sd) - in_hour(-vehicles.timing_sd)) / 2
    size = np.array([1, tuning.uneven_vehicle, tuning.uneven_vehicle])[:, None, None]
    scatter = _outer_sum(size * level * np.sqrt(variance))
    scatter += _outer_sum(size * drift * np.sqrt(mean_square) * vehicles.timing_sd)
    with_hour, of_hour = level[0] @ (variance * share), variance @ share**2 + mean_square @ misplaced**2

    # The means are unknown too: of all vehicles, and of what trucks and other large ones add. Those two may be uneven.
    adds = vehicles.weight[:, None] * fleet.mean_sd[hour, vehicles.sort]
    scatter += _outer_sum(tuning.uneven_class * level[1:] @ adds[:, 1:])
    signal = scatter + _outer_sum(level[:1] @ adds)
    with_hour, of_hour = with_hour + level[0] @ adds @ (share @ adds), of_hour + ((share @ adds) ** 2).sum()

    inlet = pooling @ inlet_weights(
        stream.moved, minutes, np.arange(spans.first_vehicle[hour], spans.end_air[hour]), dispersion
    )
    noise = pooling @ pooling.T + inlet @ inlet.T
    # A parcel that no vehicle overtook belongs to no hour.
    plain = flux * (level[0] @ (vehicles.weight * share)) / (level[0] @ vehicles.weight + NO_VEHICLE)
    return Model(pooling, level[0], scatter, signal, noise, with_hour, float(of_hour), plain)


def _outer_sum(columns: Floats) -> Floats:
    """Σ x xᵀ over the columns of each shape's matrix."""
    return np.asarray((columns @ columns.swapaxes(1, 2)).sum(axis=0))


def predict(model: Model, excess: Floats, jitter: float, tuning: Tuning) -> tuple[float, float, float]:
    """The linear prediction of the hour's mass from the parcels' `excess`, and its two variances.

    The excess y has the covariance σ² (S + λ R). Neither σ² nor λ is known, so each λ of a wide range gives a
    prediction, with σ² at its likeliest, and the predictions are averaged by their likelihood.
    """
    found = []
    for ratio in np.geomspace(*NOISE_RATIO_RANGE):
        factor = linalg.cho_factor(model.signal + ratio * model.noise)
        # Where noise outweighs the vehicles, the weights tend to the plain balance's rather than to zero.
        weights = linalg.cho_solve(factor, model.with_hour + ratio * model.noise @ model.plain)
        scale = excess @ linalg.cho_solve(factor, excess) / len(excess) + 1e-100
        log_likelihood = -len(excess) / 2 * np.log(scale) - np.log(factor[0].diagonal()).sum()
        # What passes for noise beyond the analysers' jitter is exhaust in the wrong parcel, which mostly cancels.
        noise = min(scale * ratio, jitter) + tuning.misplaced_share * max(scale * ratio - jitter, 0)
        unshared = model.of_hour - 2 * weights @ model.with_hour + weights @ model.signal @ weights
        found.append(
            (log_likelihood, weights @ excess, noise * weights @ model.noise @ weights, scale * max(unshared, 0))
        )
    log_likelihoods, masses, noises, sharings = np.transpose(found)
    belief = np.exp(log_likelihoods - log_likelihoods.max())
    belief /= belief.sum()
    mass = belief @ masses
    allowance = (tuning.sharing_error * (mass - model.plain @ excess)) ** 2
    return mass, belief @ noises, belief @ (sharings + (masses - mass) ** 2) + allowance


def jitter_of(excess: Floats) -> float:
    """The variance of white noise in these minutes: second differences hold six times that.

    The median ignores the vehicles' steps, and 1.48 times it is a normal distribution's standard deviation.
    """
    return float((1.48 * np.median(abs(np.diff(excess, 2)))) ** 2 / 6)


# Step 2c: the hour's rows in the class regressions


def class_triangle(
    model: Model, parcels: Bools, excess: Floats, vehicles: Vehicles, chances: Floats, tuning: Tuning
) -> Floats:
    """R of the QR factorisation of an hour's weighted equations: a few rows with the same least squares as them all.

    Each of the hour's own `parcels` is one equation. Its terms are the classes' trails times 1, z and z²; the
    unidentified vehicles' trails; a constant; and last the excess. `chances` is by vehicle, for one split.
    """
    by_speed = [chances[:, :-1] * vehicles.log_speed[:, None] ** power for power in range(SPEED_POWERS)]
    terms = model.trails * vehicles.weight @ np.hstack([*by_speed, chances[:, -1:]])
    rows = np.column_stack([terms, np.ones(len(excess)), excess])[parcels]
    # Generalised least squares, by the errors that the vehicles predict: going by the excess would hide high emitters.
    # The floor stands for noise and misfit, and keeps a parcel without trucks from counting without bound.
    errors = model.scatter[parcels][:, parcels] + tuning.class_floor * tuning.truck_scatter**2 * np.eye(len(rows))
    rows = linalg.solve_triangular(linalg.cholesky(errors, lower=True), rows, lower=True)
    return np.linalg.qr(np.pad(rows, [(0, len(rows.T)), (0, 0)])).R


def solve(
    excess: Floats, columns: Columns, spans: Spans, stream: Stream, vehicles: Vehicles, fleet: Fleet, tuning: Tuning
) -> Solution:
    """Each hour's emissions, from `excess`: the area times what the air gained, by quantity and minute."""
    found = blank_solution(columns, spans, fleet)
    for column, hour in np.argwhere(spans.wanted):
        over = excess[columns.over[column]]
        under = excess[columns.under[column]] if columns.under[column] >= 0 else np.zeros(len(over))
        minutes = np.arange(spans.first_air[hour], spans.end_air[hour])
        minutes = minutes[~np.isnan(over[minutes] + under[minutes])]
        if len(np.unique((minutes - spans.start[hour]) // spans.parcel_minutes[hour])) < MIN_PARCELS:
            continue
        passing = (vehicles.at_outlet >= spans.first_vehicle[hour]) & (vehicles.at_outlet < spans.end_vehicle[hour])
        near = Vehicles._make(each[passing] for each in vehicles)
        model, values = model_of(minutes, column, hour, spans, stream, near, fleet, tuning), over[minutes]
        if below := model.plain @ model.pooling @ under[minutes]:
            # This ratio serves the interval alone. The one reported is that of the two predicted masses.
            ratio = model.plain @ model.pooling @ values / below
            values = values - ratio * under[minutes]
        pooled = model.pooling @ values
        found.mass[column, hour], found.noise[column, hour], found.sharing[column, hour] = predict(
            model, pooled, jitter_of(values), tuning
        )

        own = model.pooling @ ((minutes >= spans.start[hour]) & (minutes < spans.start[hour] + 60)) > 0
        for split, chances in enumerate(np.split(fleet.chances[hour, near.sort], fleet.split_starts[1:-1], axis=1)):
            if column < columns.pollutants and not np.isnan(chances).any():
                triangle = class_triangle(model, own, pooled, near, chances, tuning)
                found.class_rows[hour, column, split, : len(triangle), : len(triangle)] = triangle
    return found
