"""How late and how smoothed a station's readings are, against the camera's vehicles.

The station should see each vehicle's trail from the portal. Its changes from minute to minute are correlated with
those of that expected level, moved later and smoothed in every way that is tried.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from analytics.arrays import Floats, Ints, divide, mean_of_present, or_else
from analytics.calibration.blocks import blocks_of
from analytics.calibration.stretch import heights_of, running_counts
from analytics.estimators.intervals import Estimate, student_95
from analytics.hourly.segment import Flow
from analytics.transit.constants import TUNING
from analytics.transit.records import Vehicles
from analytics.transit.transport import stream_of

STEPS = 6  # a minute
FURTHEST_CLOCK_MINUTES = 15 * 60  # a wrong time zone
LAGS = np.arange(-21 * STEPS, 31 * STEPS + 1)  # in steps
SURE = 6.0  # standard deviations, for the best of so many lags
_WIDTHS_MINUTES = np.arange(21)
_WIDEST_MINUTES = 1.5  # of the interval of a lateness that is of any use
_SHAPE_WITHIN_MINUTES, _WORST_SHAPE = 6, 0.4
_LATENESS = slice(11 * STEPS, -11 * STEPS)  # of LAGS: room for the widest running mean


class Response(NamedTuple):
    """Both are in minutes. A reading is a running mean of this `width`, whose middle is so `late`."""

    late: Estimate
    width: Estimate
    measured: Floats  # the correlation at each of LAGS, as are the next two
    fitted: Floats
    prompt: Floats  # what an analyser with no delay would give


def expected_changes(flow: Flow, portal_m: float, dispersion_m: float, vehicles: Vehicles, sizes: Floats) -> Floats:
    """By step: how the mean of the minute that starts then differs from the mean of the minute before.

    The vehicles' inlet is the upwind portal, `portal_m` from the station. It is 0 while the air does not run that way.
    """
    stream, steps = stream_of(flow, portal_m, dispersion_m, TUNING), STEPS * len(flow.flag)
    moved = np.interp((np.arange(steps) + 0.5) / STEPS, np.arange(len(stream.moved)), stream.moved)
    amounts = (sizes * heights_of(vehicles, stream.moved)[0])[None]
    (entered,), (passed,) = (
        running_counts(each, amounts, steps, STEPS) for each in (vehicles.at_inlet, vehicles.at_outlet)
    )
    # Three moves with the mean and the variance of the dispersed one.
    spread = np.sqrt(3 * np.median(stream.dispersion))
    level = passed - np.mean([np.interp(moved - 1 + each, moved, entered) for each in (-spread, 0, spread)], axis=0)
    total = np.concatenate([np.zeros(STEPS + 1), np.cumsum(level), np.full(STEPS, np.nan)])
    changes = (total[2 * STEPS :] - 2 * total[STEPS:-STEPS] + total[: -2 * STEPS])[:steps] / STEPS
    # After a fault or a turn, the level does not go by the trails until the portal's air has arrived.
    upset = (flow.not_forward | stream.fault | flow.vehicles_flag) > 0
    steady = stream.moved[:-1] - np.maximum.accumulate(np.where(upset, stream.moved[1:], -np.inf)) > 1
    return np.where(np.repeat(steady, STEPS), or_else(changes, 0), 0)


def changes_of(level: Floats) -> Floats:
    """A series' changes from minute to minute, over their root mean square; 0 where there is none."""
    changes = np.diff(level, prepend=np.nan)
    size = float(mean_of_present(changes**2)) ** 0.5
    return or_else(changes / size, 0) if size > 0 else np.zeros(len(level))


def clock_scores(changes: Floats, expected: Floats) -> Floats:
    """For stamps from FURTHEST_CLOCK_MINUTES early to as much late: the correlation, in its standard deviations."""
    size = fft.next_fast_len(len(changes) + FURTHEST_CLOCK_MINUTES, real=True)
    products = fft.irfft(fft.rfft(changes, size) * fft.rfft(expected, size).conj(), size)
    scores = np.concatenate([products[-FURTHEST_CLOCK_MINUTES:], products[: FURTHEST_CLOCK_MINUTES + 1]])
    # Lags of an hour or less have the busiest minutes in common, and so the widest scatter.
    scatter = max(1.48 * np.median(abs(scores)), 1.48 * np.median(abs(products[np.r_[-60:61]])))
    return np.asarray(scores / scatter) if scatter > 0 else 0 * scores


def responses(changes: Floats, expected: Floats) -> list[Response | None]:
    """For each row of `changes`; None where it does not follow the vehicles."""
    block = blocks_of(np.arange(changes.shape[1]), changes.shape[1])
    # Row t has what was expected at every lag before minute t.
    lagged = sliding_window_view(np.pad(expected, (LAGS[-1], -LAGS[0])), len(LAGS))[::STEPS, ::-1]
    by_block = np.array([changes[:, block == each] @ lagged[block == each] for each in range(block[-1] + 1)])
    size = fft.next_fast_len(len(expected) + len(LAGS), real=True)
    own = fft.irfft(abs(fft.rfft(expected, size)) ** 2, size)[: len(LAGS)] / STEPS
    if not own[0] > 0:
        return [None] * len(changes)
    return [_response(each[each.any(axis=1)], own) for each in by_block.swapaxes(0, 1)]


def _window(width_minutes: int) -> Floats:
    weights = np.ones(STEPS * width_minutes + 1)
    weights[[0, -1]] = 0.5
    return np.asarray(weights / weights.sum())


@cache
def _windows() -> Floats:
    """By width, lag and lateness: the weights of a running mean."""
    apart = abs(LAGS[:, None] - LAGS[_LATENESS])
    weights = (STEPS * _WIDTHS_MINUTES[:, None, None] / 2 + 0.5 - apart).clip(0, 1)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _response(by_block: Floats, own: Floats) -> Response | None:
    """`by_block` has the sums of products at each lag, and `own` those of the expected changes with themselves."""
    if (blocks := len(by_block)) < 4:
        return None
    total, both_ways = by_block.sum(axis=0), np.concatenate([own[:0:-1], own])
    # The first row is all the data, and each further one leaves a block out.
    samples, windows = np.vstack([total, total - by_block]), _windows()
    sizes = [
        np.convolve(each, each) @ both_ways[len(own) - len(each) : len(own) + len(each) - 1]
        for each in map(_window, _WIDTHS_MINUTES.tolist())
    ]
    found = _peaks((samples @ windows).swapaxes(0, 1) / np.sqrt(sizes)[:, None])
    (late, width, score), left_out = found[0], found[1:]
    scatter = np.sqrt((blocks - 1) * left_out.var(axis=0))
    if score < max(SURE, 4 * scatter[2]) or not LAGS[_LATENESS][0] < late * STEPS < LAGS[_LATENESS][-1]:
        return None
    late_by, width_by, _ = scatter * student_95(blocks - 1)
    if late_by > _WIDEST_MINUTES:
        return None

    def shape(late: float, width: float) -> Floats:
        smoothed = np.convolve(both_ways, _window(round(width)), "same")
        return np.asarray(np.interp(LAGS - late * STEPS, np.arange(1 - len(own), len(own)), smoothed))

    fitted, scale = shape(late, width), total.max()
    factor = total @ fitted / (fitted @ fitted) / scale
    # Trucks also push the air, and so move fronts in it. A peak from that has another shape than a trail's.
    near = abs(LAGS / STEPS - late) <= width / 2 + _SHAPE_WITHIN_MINUTES
    misfit = ((total - factor * scale * fitted) ** 2 - blocks * by_block.var(axis=0, ddof=1))[near].sum()
    if misfit > _WORST_SHAPE * ((factor * scale * fitted[near]) ** 2).sum():
        return None
    width_by = float(np.hypot(width_by, 0.5))  # only whole minutes are tried
    return Response(
        Estimate.around(late, late_by),
        Estimate.around(width, width_by),
        total / scale,
        factor * fitted,
        factor * shape(0, 0),
    )


def _peaks(scores: Floats) -> Floats:
    """For each sample's scores by width and lateness: the best lateness, read off a parabola; its width; its score."""
    width, place = np.unravel_index(scores.reshape(len(scores), -1).argmax(axis=1), scores.shape[1:])
    before, best, after = (
        scores[np.arange(len(scores)), width, (place + each).clip(0, scores.shape[2] - 1)] for each in (-1, 0, 1)
    )
    shift = or_else(divide(after - before, 2 * (2 * best - before - after)), 0)
    return np.column_stack([(LAGS[_LATENESS][place] + shift) / STEPS, _WIDTHS_MINUTES[width], best])


def best_lag(scores: Floats, near_minutes: int) -> int | None:
    """The lag of `clock_scores` that fits; 0 if one within `near_minutes` nearly does, and None if none does."""
    lags: Ints = np.arange(-FURTHEST_CLOCK_MINUTES, FURTHEST_CLOCK_MINUTES + 1)
    if scores.max() < SURE:
        return None
    # Traffic lights make vehicles fit at every cycle, so a far lag must fit much better than a near one.
    return int(lags[scores.argmax()]) if scores.max() > 1.5 * scores[abs(lags) <= near_minutes].max() else 0
