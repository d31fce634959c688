"""Two neighbouring stations' analysers against each other: their ratio of gains, and the false rise between them.

In means of half an hour, the excess is regressed on the trails, a constant, and the carried inlet. What does not
go with the traffic is the false rise. What goes with the inlet's level is a difference in gain.

The inlet also sees the plumes of the very trucks that the regression misjudges, which would make its coefficient far
too high. So the outdoor level an hour before and after serves as its instrumental variable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide, or_else
from analytics.calibration.blocks import DAY_MINUTES, blocks_of, half_width_from, means_of
from analytics.estimators.intervals import Estimate

PARCEL_MINUTES, _MIN_PARCELS = 30, 36
USUAL_GAIN_SD = 0.04  # between two analysers that are looked after
_RISE_DOUBT, _GAIN_DOUBT = 0.04, 0.01  # at 95 %, for the model: of the mean increment, and of the ratio
_BLUR_DOUBT = 0.2  # and of the traffic's changes within two hours
_CYCLE_DOUBT = 0.005  # and of the increment that goes with the outdoor level by chance
_DAY_SD = 0.1  # by which a day's real emissions may differ from the period's
_WANDER_RATIO, _WANDER_THAT_MATTERS = 3.0, 0.03  # over what scatter explains, in variance; and of the mean increment


class Side(NamedTuple):
    """A pair of stations while the air runs one way. All arrays end with the minute."""

    sign: int  # 1 if the air passes the pair's first station first
    excess: Floats
    carried: Floats
    outdoors: Floats  # the same quantity at the station furthest upwind
    trails: Floats  # by kind of vehicle, the trucks first
    usable: Bools

    def outdoors_apart(self) -> Floats:
        by_parcel = np.repeat(_apart(means_of(self.outdoors, PARCEL_MINUTES)), PARCEL_MINUTES)
        return np.pad(by_parcel, (0, len(self.outdoors) - len(by_parcel)), constant_values=np.nan)


class Ratio(NamedTuple):
    """One analyser's gain over another's, less 1."""

    measured: Estimate
    likely: Estimate  # with what is usual for analysers, unless the data is clearly against that


class Comparison(NamedTuple):
    """In the same air, the second station reads `rise` + ratio · (level − `level`) more than the first."""

    ratio: Ratio
    rise: Estimate
    level: float
    level_sd: float
    increment: float  # the mean true one
    by_day: Floats  # what each day adds to the rise: all 0 unless the zero wanders
    wander_sd: float
    wander_left_sd: float  # what `by_day` does not follow
    points: Floats  # two rows: each parcel's increment by the traffic, and as measured


class _Parcels(NamedTuple):
    """The excess is signed as the second station's level less the first's."""

    excess: Floats
    carried: Floats
    outdoors: Floats
    trails: Floats
    weight: Floats
    minute: Ints


def compare(sides: Sequence[Side]) -> Comparison | None:
    """None if there are too few parcels, or the traffic has varied too little to tell a constant from it."""
    if not (parcels := _parcels(sides)):
        return None
    minutes, weight = len(sides[0].excess), parcels.weight
    block, level = blocks_of(parcels.minute, minutes), float(parcels.carried.mean())
    design = np.column_stack([*parcels.trails, np.ones(len(weight))]) * weight[:, None]
    excess, inlet = parcels.excess * weight, (parcels.carried - level) * weight
    if np.linalg.svd(design / np.linalg.norm(design, axis=0), compute_uv=False)[-1] < 1e-3:
        return None
    ratio, solver = _ratio(design, excess, inlet, parcels.outdoors * weight, block), np.linalg.pinv(design)
    excess = excess - ratio.likely.value * inlet
    *factors, rise = solver @ excess
    residual, expected = excess - design @ (solver @ excess), np.array(factors) @ parcels.trails
    increment = float(abs(expected).mean())
    from_ratio = solver[-1] @ inlet * (ratio.likely.high - ratio.likely.value)
    # The model blurs the traffic's quick changes a little. So far as the constant goes by those, it takes up the loss.
    quick = expected - np.convolve(np.pad(expected, 2, mode="edge"), np.ones(5) / 5, "valid")
    from_blur = _BLUR_DOUBT * solver[-1] @ (quick * weight)
    by_day, wander_sd, left_sd = _wander(residual / weight, expected, weight, parcels.minute, minutes, increment)
    # The wander's own mean is part of the period's rise, and no error of it.
    residual = residual - by_day[parcels.minute // DAY_MINUTES] * weight
    errors = half_width_from(solver[-1] * residual, block), from_ratio, from_blur, _RISE_DOUBT * increment, left_sd / 2
    if np.isnan(margin := float(np.linalg.norm(errors))):
        return None
    spread, points = float(parcels.carried.std()), np.array([expected, parcels.excess])
    return Comparison(
        ratio, Estimate.around(rise, margin), level, spread, increment, by_day, wander_sd, left_sd, points
    )


def part_ratio(side: Side, carried_part: Floats, outdoor_part: Floats) -> Ratio | None:
    """The gain with which the inlet reads one part of its level, over the rest's: that of ozone over that of NO2.

    Ozone is used up on the way, so what the outlet reads of it is NO2.
    """
    trails = np.vstack([side.trails, side.outdoors_apart()])
    of_part = side._replace(sign=1, carried=carried_part, outdoors=outdoor_part, trails=trails)
    if not (parcels := _parcels([of_part])):
        return None
    weight = parcels.weight
    design = np.column_stack([*parcels.trails, np.ones(len(weight))]) * weight[:, None]
    block = blocks_of(parcels.minute, len(side.excess))
    return _ratio(design, -parcels.excess * weight, parcels.carried * weight, parcels.outdoors * weight, block)


def _parcels(sides: Sequence[Side]) -> _Parcels | None:
    columns = []
    for side in sides:
        by_minute = np.vstack([side.sign * side.excess, side.carried, side.sign * side.trails])
        known = side.usable & ~np.isnan(by_minute.sum(axis=0))
        share = means_of(known * 1.0, PARCEL_MINUTES)
        means = divide(means_of(np.where(known, by_minute, 0), PARCEL_MINUTES), np.where(share >= 0.75, share, 0))
        outdoors = _apart(means_of(side.outdoors, PARCEL_MINUTES))
        columns.append(np.vstack([PARCEL_MINUTES * np.arange(len(share)), outdoors, means]))
    table = np.hstack(columns)
    minute, outdoors, excess, carried, *kinds = table[:, ~np.isnan(table.sum(axis=0))]
    trails = np.array([each for each in kinds if abs(each).max(initial=0) > 1e-6])
    if len(minute) < _MIN_PARCELS or not len(trails):
        return None
    # A parcel's error grows with its trucks.
    weight = 1 / np.sqrt(0.5 + abs(trails[0]) / abs(trails[0]).mean())
    return _Parcels(excess, carried, outdoors, trails, weight, minute.astype(np.int64))


def _apart(level: Floats) -> Floats:
    """The mean of the parcels from two hours to one hour before each, and from half an hour to 90 minutes after it."""
    window, known = np.array([1, 1, 0, 0, 0, 0, 1, 1, 0])[::-1], ~np.isnan(level)
    return divide(np.convolve(or_else(level, 0), window, "same"), np.convolve(known, window, "same"))


def _ratio(design: Floats, target: Floats, column: Floats, instrument: Floats, block: Ints) -> Ratio:
    """The coefficient of `column` beside the design's, by an instrumental variable."""
    columns, increment = np.column_stack([target, column, instrument]), float(np.linalg.norm(target))
    target, column, instrument = (columns - design @ np.linalg.lstsq(design, columns)[0]).T
    usual = Estimate.around(0.0, 1.96 * USUAL_GAIN_SD)
    if not (shared := instrument @ column) > 0.2 * np.linalg.norm(instrument) * np.linalg.norm(column):
        return Ratio(Estimate(), usual)
    value = float(instrument @ target / shared)
    scatter = half_width_from(instrument * (target - value * column) / shared, block)
    # What the model misses of the traffic's daily cycle passes for a gain, and no scatter between days shows that.
    from_cycle = _CYCLE_DOUBT * increment * np.linalg.norm(instrument) / shared
    margin = float(np.linalg.norm([scatter, from_cycle, _GAIN_DOUBT]))
    if np.isnan(margin):
        return Ratio(Estimate(), usual)
    measured, trust = Estimate.around(value, margin), usual.high**2 / (usual.high**2 + margin**2)
    is_unusual = abs(value) > 1.5 * np.hypot(usual.high, margin)
    return Ratio(measured, measured if is_unusual else Estimate.around(trust * value, margin * trust**0.5))


def _wander(
    residual: Floats, expected: Floats, weight: Floats, minute: Ints, minutes: int, increment: float
) -> tuple[Floats, float, float]:
    """Each day's own part of the rise, its standard deviation, and that of what following it by day leaves.

    A day's real emissions may differ too, so each day also gets a factor on what the traffic should have added.
    """
    day, days = minute // DAY_MINUTES, -(-minutes // DAY_MINUTES)

    def sums(values: Floats) -> Floats:
        return np.bincount(day, weight**2 * values, days).astype(float)

    counts, ones = np.bincount(day, minlength=days), sums(np.ones(len(day)))
    within = residual - divide(sums(residual), ones)[day]
    variance = 1.5 * float(np.mean((weight * within) ** 2))  # neighbouring parcels share a part of their errors
    traffic = sums(expected**2) + variance / _DAY_SD**2 + 1e-30
    information = np.where(counts >= _MIN_PARCELS / 3, ones - sums(expected) ** 2 / traffic, np.nan)
    own = divide(sums(residual) - sums(expected) * sums(expected * residual) / traffic, information)
    noise, known = divide(variance, information), ~np.isnan(own)
    wander = float(np.var(own[known], ddof=1) - noise[known].mean()) if known.sum() >= 5 else 0.0
    if wander <= 0:
        return np.zeros(days), 0.0, 0.0
    if wander < max((_WANDER_RATIO - 1) * np.nanmean(noise), (_WANDER_THAT_MATTERS * increment) ** 2):
        return np.zeros(days), wander**0.5, wander**0.5
    trust = or_else(wander / (wander + noise), 0)
    # Within its day the zero goes on wandering, with about half that variance.
    return (
        trust * or_else(own - own[known].mean(), 0),
        wander**0.5,
        float(np.sqrt(wander * (1.5 - trust[known].mean()))),
    )
