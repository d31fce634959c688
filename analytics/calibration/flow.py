"""The flowmeter's gain and the dispersion, from when and how gradually the vehicles' trails end.

The traffic is a tracer gas that is released all day. The excess is regressed on the trails, in three-minute means and
differenced, which leaves the steps and takes out offsets and slow changes. The gain and the dispersion are those that
fit best, over all quantities and stretches at once. The carried inlet has the fixed coefficient 1: left free, its noise
would shrink that and bias the gain.

Plain least squares would still be biased, since the inlet holds the plumes of the very trucks that the regression
misjudges. So the fit is by instrumental variables, from the part of the inlet's level that the camera predicts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints, mean_of_present
from analytics.calibration.blocks import DAY_MINUTES, blocks_of, half_width_from, means_of
from analytics.calibration.stretch import Balance, Stretch, balance_of, part_of
from analytics.estimators.intervals import Estimate
from analytics.transit.constants import TUNING
from analytics.transit.transport import dispersion_number, stream_of

SEARCHED_GAINS = 1.22 ** np.arange(-7, 8)  # from a quarter to four times
_PARCEL_MINUTES, _MIN_PARCELS = 3, 300
_PROBES = np.array([0.02, 0.25])  # in the logarithms of the gain and the dispersion, as are the next two
_LONGEST_STEP, _SETTLED = np.array([0.15, 0.8]), np.array([0.02, 0.3])
_UPWIND_LENGTHS = (0.08, 0.2, 0.5, 1.0, 2.0)  # of the trails that the inlet's level is made up of
_MOST_ROUNDS = 6
_DISPERSION_M = (0.3, 150.0)
_LEAST_EVIDENCE = 15  # twice the log-likelihood that the best gain must have over the median one
_WIDEST = 0.25  # of the gain's interval, in its logarithm
_BLUR_MINUTES2 = 1 / 6  # the variance that carrying minute means adds, and that the fit takes off the dispersion
_MODEL_DOUBT = 0.02, 0.5  # at 95 %, in the same logarithms: a tube is not one-dimensional, and its mixing varies
_QUICKEST_CROSSING_S = 180  # for the dispersion to show
_TURNING_DOUBT = 0.05  # air that turns also surges, so that a delay which all analysers share misplaces it
_HELD_DISPERSION_DOUBT = 0.07  # of the gain, where the dispersion cannot be fitted with it
_TIMING_DOUBT_S = 8  # what is left of the analysers' delays is taken for a change in the air's time


class FlowFit(NamedTuple):
    gain: Estimate
    dispersion_m: Estimate
    misfit: Floats  # for each of SEARCHED_GAINS, over the least of them


class _Settled(NamedTuple):
    point: Floats  # the logarithms of the gain and the dispersion
    scatter: list[float]  # half their 95 % intervals


class _Rows(NamedTuple):
    """One quantity in one stretch, in units of its own scatter."""

    residual: Floats
    slopes: Floats  # by parcel: the residual's change with the two logarithms
    instruments: Floats  # the part of those that the camera predicts
    minute: Ints


def fit_flow(stretches: Sequence[Stretch], dispersion_m: float, doubt: float = 0.0) -> FlowFit | None:
    """The fit to one stretch for each way in which the air runs; None where the trails' ends do not show.

    `doubt` is a further share by which the gain may be wrong, at 95 %.
    """
    days = [part_of(each, _fullest_days(each)) for each in stretches]
    by_gain = np.array(
        [[each for part in days for each in _misfits(part, gain, dispersion_m)] for gain in SEARCHED_GAINS]
    )
    # Each quantity counts against its own misfit at a gain of 1, so that one may be missing where the air is slowest.
    usual = by_gain[len(by_gain) // 2, :, 0]
    logs, parcels = mean_of_present(by_gain[..., 0] - usual), by_gain[..., 1].sum(axis=1)
    if np.isnan(logs).all():
        return None
    best = int(np.nanargmin(logs))
    if not 0 < best < len(logs) - 1 or (np.nanmedian(logs) - logs[best]) * parcels[best] < _LEAST_EVIDENCE:
        return None
    stretches = [_with_predicted_inlet(each) for each in stretches]
    first, start = stretches[0], np.log([SEARCHED_GAINS[best], dispersion_m])  # the first's trails end most clearly
    is_resolved = first.length_m * SEARCHED_GAINS[best] / _usual_m_s(first) >= _QUICKEST_CROSSING_S
    settled = _settled(stretches, start, _DISPERSION_M)
    if not settled or (is_resolved and settled.point[1] > np.log(_DISPERSION_M[1]) - _SETTLED[1]):
        # Where emissions change along the stretch, as at the foot of a slope, ever more dispersion seems to fit.
        settled = _settled(stretches, start, (dispersion_m, dispersion_m))
        is_resolved, doubt = False, float(np.hypot(doubt, _HELD_DISPERSION_DOUBT))
    if not settled:
        return None
    point, scatter = settled
    air_m_s = _usual_m_s(first) / np.exp(point[0])
    of_times = _TURNING_DOUBT * (len(stretches) > 1), _TIMING_DOUBT_S * air_m_s / first.length_m
    if not (margin := np.linalg.norm([scatter[0], _MODEL_DOUBT[0], *of_times, doubt])) < _WIDEST:
        return None
    # A move's variance is 2ε, and ε is in proportion to the dispersion.
    per_metre = float(dispersion_number(1.0, np.array(air_m_s), first.length_m))
    blurred_m = _BLUR_MINUTES2 * (60 * air_m_s / first.length_m) ** 2 / 2 / per_metre
    fitted_m = np.exp(point[1] + np.array([0, -1, 1]) * min(np.hypot(scatter[1], _MODEL_DOUBT[1]), 5))
    gain = Estimate(*np.exp(point[0] + np.array([0, -1, 1]) * margin).tolist())
    in_all_m = fitted_m + blurred_m * np.array([1, 0.5, 1.5])
    return FlowFit(gain, Estimate(*in_all_m.tolist()) if is_resolved else Estimate(), np.exp(logs - logs[best]))


def _settled(stretches: Sequence[Stretch], point: Floats, dispersions_m: tuple[float, float]) -> _Settled | None:
    """Gauss and Newton's steps from `point`, with the dispersion kept within bounds. None if they do not settle."""
    for _ in range(_MOST_ROUNDS):
        if not (rows := [each for stretch in stretches for each in _rows(stretch, point)]):
            return None
        residual, slopes, instruments, minute = (np.concatenate(each) for each in zip(*rows, strict=True))
        pulls = instruments @ np.linalg.pinv(instruments.T @ slopes).T
        step, before = -residual @ pulls, point
        # Where the dispersion cannot go as far as it would, the gain is fitted for where it does go.
        step[1] = (point[1] + step[1].clip(-_LONGEST_STEP[1], _LONGEST_STEP[1])).clip(*np.log(dispersions_m)) - point[1]
        step[0] = -instruments[:, 0] @ (residual + slopes[:, 1] * step[1]) / (instruments[:, 0] @ slopes[:, 0])
        point = point + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if (abs(point - before) < _SETTLED).all():
            break
    if abs(step[0]) > 2 * _SETTLED[0]:
        return None
    residual, block = residual + slopes @ step, blocks_of(minute, len(stretches[0].flow.flag))
    return _Settled(point, [half_width_from(each * residual, block) for each in pulls.T])


def _usual_m_s(stretch: Stretch) -> float:
    return float(mean_of_present(np.where(stretch.flow.not_forward, np.nan, stretch.flow.velocity_m_s)))


def _fullest_days(stretch: Stretch) -> slice:
    """The two days with the most minutes that can be used. They are enough to find the gain roughly."""
    usable = ~np.isnan(stretch.outlet + stretch.inlet + stretch.counts_out[0] + stretch.flow.velocity_m_s)
    by_day = means_of((usable & (stretch.flow.not_forward == 0)).mean(axis=0), DAY_MINUTES)
    first = int((by_day[1:] + by_day[:-1]).argmax()) * DAY_MINUTES
    return slice(first, first + 2 * DAY_MINUTES)


def _steps(balance: Balance) -> tuple[Floats, Floats]:
    """The excess and the trails, as differences between parcels."""
    return np.diff(means_of(balance.excess, _PARCEL_MINUTES)), np.diff(means_of(balance.trails, _PARCEL_MINUTES))


def _misfits(stretch: Stretch, gain: float, dispersion_m: float) -> Iterator[tuple[float, int]]:
    """For each quantity: the logarithm of the residuals' variance, and the parcels that it is of."""
    excesses, trails = _steps(balance_of(stretch, gain, dispersion_m))
    for excess in excesses:
        if (used := ~np.isnan(excess + trails.sum(axis=0))).sum() < _MIN_PARCELS / 3:
            yield np.nan, 0
            continue
        factors = np.linalg.lstsq(trails[:, used].T, excess[used])[0]
        yield np.log(np.mean((excess[used] - factors @ trails[:, used]) ** 2) + 1e-30), used.sum()


def _rows(stretch: Stretch, point: Floats) -> Iterator[_Rows]:
    probes = [point, *(point + np.diag(_PROBES))]
    steps = [_steps(balance_of(stretch, *np.exp(each))) for each in probes]
    excesses, trails = (np.array(each) for each in zip(*steps, strict=True))  # by probe, quantity or kind, and parcel
    for excess, predicted in zip(*np.split(excesses.swapaxes(0, 1), 2), strict=True):
        if (used := ~np.isnan((excess + predicted).sum(axis=0) + trails.sum(axis=(0, 1)))).sum() < _MIN_PARCELS:
            continue
        design = trails[0][:, used].T
        solver = np.linalg.pinv(design)
        explained = solver @ excess[0, used] @ trails[..., used]
        if scatter := (residual := excess[0, used] - explained[0]).std():
            changes = (each[:, used] - explained for each in (excess, predicted))
            slopes = (((each[1:] - each[0]) / (_PROBES[:, None] * scatter)).T for each in changes)
            own, instruments = (each - design @ (solver @ each) for each in slopes)  # the factors take up the rest
            yield _Rows(residual / scatter, own, instruments, _PARCEL_MINUTES * np.flatnonzero(used))


def _with_predicted_inlet(stretch: Stretch) -> Stretch:
    """The stretch with each quantity again, as the vehicles' trails from upwind would make it at the inlet alone."""
    moved = stream_of(stretch.flow, stretch.length_m, 1, TUNING).moved[1:]
    counted = ~np.isnan(stretch.counts_in[0])
    trails = np.array(
        [
            each - np.interp(moved - length, moved[counted], each[counted])
            for each in stretch.counts_in
            for length in _UPWIND_LENGTHS
        ]
    )
    steps, predicted = np.diff(trails), []
    for level in np.diff(stretch.inlet):
        used = ~np.isnan(level + steps[0])
        predicted.append(np.linalg.lstsq(steps[:, used].T, level[used])[0] @ trails)
    outlet = np.vstack([stretch.outlet, np.zeros(stretch.outlet.shape)])
    return stretch._replace(inlet=np.vstack([stretch.inlet, predicted]), outlet=outlet)
