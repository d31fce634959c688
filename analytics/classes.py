"""Class factors from a regression on the classes' vehicles.

Over hours: EF = Σ EF_class · share_class. Shares sum to one, so there is no constant; with two classes this is
EF = α + β·p of Song et al. (2018, equation 2), with α and α + β as the unknowns.

Over parcels of air, more columns follow the classes: their terms for the traffic's speed; the unidentified vehicles,
which are also shared out among the classes, so that theirs is what they emit beyond that mix; and a constant, which is
an offset between the analysers.
"""

from dataclasses import dataclass, replace
from math import hypot, prod

import numpy as np

from analytics.arrays import Bools, Floats
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import MIN_INDEPENDENCE, Fit, LeastSquares
from analytics.flags import Flag
from analytics.native.loops import clipped
from analytics.speeds import Curves, curves_of

MIN_HOURS_PER_CLASS = 3
UNIDENTIFIED, CONSTANT = -2, -1
_EMPTY = Estimate()
_MIN_HOURS_FOR_OFFSET = 24
_CURVE_DOUBT = 0.1  # at 95 %, of a band's factor for each unit of z from the mean: no true curve is a polynomial
_OFFSET_THAT_MATTERS = 0.15  # of the mean excess; an imperfect model of the air leaves less


@dataclass(frozen=True)
class ClassFactor:
    flag: Flag
    factor: Estimate = _EMPTY
    emission_share: Estimate = _EMPTY
    correlation: float = np.nan  # of its error with the other's, in a split of two
    bands: tuple[Estimate, ...] = ()  # its factor in each band of speeds; empty where that is unresolved


@dataclass(frozen=True)
class Known:
    """By class: a factor that is given, else NaN, and half its 95 % interval."""

    factor: Floats
    doubt: Floats


@dataclass(frozen=True)
class RiseMargin:
    """Half the 95 % interval of a false rise between the stations, in the terms of either kind of regression."""

    constant: float  # over parcels
    hourly: LeastSquares | None  # over hours: the same regression, of what that rise would add to each hour's factor


def offset(regression: LeastSquares, classes: int, speeds: Floats | None = None) -> Estimate:
    """The constant of a regression over parcels; empty if the traffic has varied too little to tell."""
    if regression.hours < _MIN_HOURS_FOR_OFFSET:
        return _EMPTY
    free = regression.seen()
    if speeds is not None:
        regression, for_speed, _ = curves_of(regression, speeds, free[:classes])
        free[classes:] = for_speed[classes:]
    free[UNIDENTIFIED:] = True
    if regression.independence(free) < MIN_INDEPENDENCE:  # see `_with_unidentified`
        free[UNIDENTIFIED] = False
        if regression.independence(free) < MIN_INDEPENDENCE:
            return _EMPTY
    return regression.fit(np.where(free, np.nan, 0)).coefficient(CONSTANT)


def is_offset(found: Estimate, mean_excess: float, strictness: float = 1) -> bool:
    """Beyond doubt, and large enough to matter."""
    least = max(2 * (found.high - found.value), _OFFSET_THAT_MATTERS * abs(mean_excess - found.value))
    return abs(found.value) > strictness * least


def split_fleet(
    regression: LeastSquares,
    vehicles: Floats,
    known: Known,
    *,
    relative_doubt: float = 0,
    with_offset: bool = False,
    speeds: Floats | None = None,
    rise: RiseMargin | None = None,
) -> list[ClassFactor]:
    """Each class's factor and share of the emissions of `vehicles`, or why the data cannot tell.

    `relative_doubt` is half the 95 % interval of the errors that all the data shares. `speeds` has the sums of
    `analytics.speeds` by class and band, if the regression has terms for the speed. A doubt of the `rise` moves
    each class as far as a false rise of that size would.
    """
    classes, seen = len(vehicles), regression.seen()
    if regression.hours < MIN_HOURS_PER_CLASS * classes:
        return [ClassFactor(Flag.TOO_FEW_HOURS)] * classes
    unknown, (given, doubt, mix) = np.isnan(known.factor), np.zeros((3, len(seen)))
    absent, free = unknown & ~seen[:classes], np.zeros(len(seen), bool)
    free[:classes] = unknown & ~absent
    if (
        classes - np.count_nonzero(absent) < 2
        or not np.count_nonzero(free)
        or regression.independence(free) < MIN_INDEPENDENCE
    ):
        return [ClassFactor(Flag.SHARE_CONSTANT)] * classes
    curves = None if speeds is None else curves_of(regression, speeds, free[:classes])
    if curves:
        regression, free = curves.regression, free | curves.free
    if len(seen) > classes:
        free[CONSTANT] = with_offset
        free = _with_unidentified(regression, free)
    given[:classes], doubt[:classes] = np.where(unknown, 0, known.factor), known.doubt
    given[free], mix[:classes] = np.nan, vehicles / vehicles.sum()
    if rise and not rise.hourly and not with_offset:
        doubt[CONSTANT] = rise.constant
    fit = regression.fit(given, np.arange(len(free)) < classes, doubt)
    if rise and rise.hourly:
        moved = rise.hourly.fit(np.where(free, np.nan, 0)).coefficients
        fit = replace(fit, spreads=fit.spreads + np.outer(moved, moved))
    split = _judged(fit, mix, absent, free * relative_doubt)
    return [
        replace(each, bands=_bands(fit, curves, place, relative_doubt))
        if curves and free[place] and not each.flag
        else each
        for place, each in enumerate(split)
    ]


def _bands(fit: Fit, curves: Curves, place: int, relative_doubt: float) -> tuple[Estimate, ...]:
    """A band far from the class's mean speed has no factor unless the curve has a slope."""
    weights, slope = curves.bands[place], len(curves.bands) + place
    value, away = weights @ fit.coefficients, abs(weights[:, slope])
    half_width = np.hypot(fit.half_widths(weights), value * np.hypot(relative_doubt, _CURVE_DOUBT * away))
    resolved = (half_width <= value) & (curves.free[slope] | (away <= 0.1))
    return tuple(map(Estimate.around, np.where(resolved, value, np.nan).tolist(), half_width.tolist()))


def _with_unidentified(regression: LeastSquares, free: Bools) -> Bools:
    """Their column stays out if there are none, or if nearly all are, which makes it the sum of the others."""
    wider = free.copy()
    wider[UNIDENTIFIED] = True
    return wider if regression.independence(wider) >= MIN_INDEPENDENCE else free


def _judged(fit: Fit, mix: Floats, absent: Bools, relative_doubt: Floats) -> list[ClassFactor]:
    fleet, classes, alone = float(mix @ fit.coefficients), len(absent), np.eye(len(mix))[: len(absent)]
    values, shared = fit.coefficients.tolist(), (relative_doubt * fit.coefficients).tolist()
    shares = alone @ (mix * fit.coefficients) / (fleet or np.nan)
    weights = [alone, (alone - shares[:, None]) * mix / (fleet or np.nan), alone[:1] + alone[1:2]]
    *margins, of_both = fit.half_widths(np.concatenate(weights)).tolist()
    # A clean class may be known only to be small; that is still news if it is small beside the fleet.
    resolved = [margins[each] <= max(values[each], fleet) and not absent[each] for each in range(classes)]
    half_widths = [hypot(margins[each], shared[each]) for each in range(classes)]
    covariance = (of_both**2 - margins[0] ** 2 - margins[1] ** 2) / 2 + shared[0] * shared[1]
    correlation = clipped(covariance / (prod(half_widths) or np.nan), -1.0, 1.0) if classes == 2 else np.nan
    split = []
    for index, (value, half_width) in enumerate(zip(values, half_widths, strict=False)):
        if not resolved[index] or fleet <= 0 or sum(resolved) < 2:
            split.append(ClassFactor(Flag.NOT_SEEN if absent[index] else Flag.UNRESOLVED))
            continue
        share, margin = float(shares[index]), margins[classes + index]
        split.append(
            ClassFactor(
                Flag.OK,
                Estimate(value, max(value - half_width, 0), value + half_width),
                Estimate(share, max(share - margin, 0), min(share + margin, 1)),
                correlation,
            )
        )
    return split
