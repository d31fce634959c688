"""The flowmeter's gain and the dispersion, from when and how gradually the vehicles' trails end.

The traffic is a tracer gas that is released all day. The excess is regressed on the trails, in three-minute means and
differenced, which leaves the steps and takes out offsets and slow changes. The gain and the dispersion are those that
fit best, over all quantities and stretches at once. The carried inlet has the fixed coefficient 1: left free, its noise
would shrink that and bias the gain.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints, mean_of_present
from analytics.calibration.blocks import DAY_MINUTES, blocks_of, half_width_from, means_of
from analytics.calibration.stretch import Balance, Stretch, balance_of, part_of
from analytics.estimators.intervals import Estimate

SEARCHED_GAINS = 1.19 ** np.arange(-8, 9)  # from a quarter to four times
_PARCEL_MINUTES, _MIN_PARCELS = 3, 300
_PROBES = np.array([0.03, 0.3])  # in the logarithms of the gain and the dispersion, as are the next two
_LONGEST_STEP, _SETTLED = np.array([0.15, 0.8]), np.array([0.015, 0.35])
_MOST_ROUNDS = 6
_DISPERSION_M = (1.0, 150.0)
_LEAST_EXPLAINED = 0.02  # of the variance of the steps, by the trails' ends
_MODEL_DOUBT = 0.02, 0.5  # at 95 %, in the same logarithms: a tube is not one-dimensional, and its mixing varies
_TIMING_DOUBT_S = 8  # what is left of the analysers' delays is taken for a change in the air's time


class FlowFit(NamedTuple):
    gain: Estimate
    dispersion_m: Estimate
    misfit: Floats  # for each of SEARCHED_GAINS, over the least of them


class _Rows(NamedTuple):
    """One quantity in one stretch, in units of its own scatter."""

    residual: Floats
    slopes: Floats  # by parcel: the residual's change with the two logarithms
    minute: Ints


def fit_flow(stretches: Sequence[Stretch], dispersion_m: float) -> FlowFit | None:
    """None where the trails' ends do not show."""
    days = [part_of(each, _fullest_days(each)) for each in stretches]
    misfit = np.array([_misfit(days, gain, dispersion_m) for gain in SEARCHED_GAINS])
    if np.isnan(misfit).all():
        return None
    best = int(np.nanargmin(misfit))
    if not 0 < best < len(misfit) - 1 or np.nanmedian(misfit) - misfit[best] < _LEAST_EXPLAINED:
        return None
    point = np.log([SEARCHED_GAINS[best], dispersion_m])
    for _ in range(_MOST_ROUNDS):  # of Gauss and Newton
        if not (rows := [each for stretch in stretches for each in _rows(stretch, point)]):
            return None
        residual, slopes, minute = (np.concatenate(each) for each in zip(*rows, strict=True))
        pulls = slopes @ np.linalg.pinv(slopes.T @ slopes)
        step = -residual @ pulls
        before, point = point, point + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        point[1] = point[1].clip(*np.log(_DISPERSION_M))
        if (abs(point - before) < _SETTLED).all():
            break
    else:
        return None
    residual, block = residual + slopes @ step, blocks_of(minute, len(stretches[0].flow.flag))
    scatter = [half_width_from(each * residual, block) for each in pulls.T]
    crossing_s = max(each.length_m / _usual_m_s(each) * np.exp(point[0]) for each in stretches)
    margins = np.hypot(scatter, [np.hypot(_MODEL_DOUBT[0], _TIMING_DOUBT_S / crossing_s), _MODEL_DOUBT[1]])
    gain, dispersion = (
        Estimate(*np.exp([at, at - by, at + by]).tolist()) for at, by in zip(point, margins, strict=True)
    )
    return None if np.isnan(margins).any() else FlowFit(gain, dispersion, np.exp(misfit - misfit[best]))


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


def _misfit(stretches: Sequence[Stretch], gain: float, dispersion_m: float) -> float:
    """The mean logarithm of the residuals' variance."""
    found = []
    for excesses, trails in (_steps(balance_of(each, gain, dispersion_m)) for each in stretches):
        for excess in excesses:
            if (used := ~np.isnan(excess + trails.sum(axis=0))).sum() >= _MIN_PARCELS / 3:
                factors = np.linalg.lstsq(trails[:, used].T, excess[used])[0]
                found.append(np.log(np.mean((excess[used] - factors @ trails[:, used]) ** 2) + 1e-30))
            else:
                found.append(np.nan)
    return float(mean_of_present(np.array(found)))


def _rows(stretch: Stretch, point: Floats) -> Iterator[_Rows]:
    probes = [point, *(point + side * probe for probe in np.diag(_PROBES) for side in (1, -1))]
    steps = [_steps(balance_of(stretch, *np.exp(each))) for each in probes]
    excesses, trails = (np.array(each) for each in zip(*steps, strict=True))  # by probe, quantity or kind, and parcel
    for excess in excesses.swapaxes(0, 1):
        if (used := ~np.isnan(excess.sum(axis=0) + trails.sum(axis=(0, 1)))).sum() < _MIN_PARCELS:
            continue
        design = trails[0][:, used].T
        factors = np.linalg.lstsq(design, excess[0, used])[0]
        residuals = excess[:, used] - factors @ trails[..., used]
        slopes = ((residuals[1::2] - residuals[2::2]) / (2 * _PROBES[:, None])).T
        slopes -= design @ np.linalg.lstsq(design, slopes)[0]  # the factors would take up that part
        if scatter := residuals[0].std():
            yield _Rows(residuals[0] / scatter, slopes / scatter, _PARCEL_MINUTES * np.flatnonzero(used))
