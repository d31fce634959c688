"""Class factors from a regression on the classes' vehicles.

Over hours: EF = Σ EF_class · share_class. Shares sum to one, so there is no constant; with two classes this is
EF = α + β·p of Song et al. (2018, equation 2), with α and α + β as the unknowns.

Over parcels of air, two more columns follow the classes: the unidentified vehicles, which are also shared out
among the classes, so that theirs is what they emit beyond that mix; and a constant, which is an offset between
the analysers.
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats, divide
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import MIN_INDEPENDENCE, Fit, LeastSquares
from analytics.flags import Flag

MIN_HOURS_PER_CLASS = 3
UNIDENTIFIED, CONSTANT = -2, -1
_EMPTY = Estimate()
_MIN_HOURS_FOR_OFFSET = 24
_OFFSET_THAT_MATTERS = 0.15  # of the mean excess; an imperfect model of the air leaves less


@dataclass(frozen=True)
class ClassFactor:
    flag: Flag
    factor: Estimate = _EMPTY
    emission_share: Estimate = _EMPTY
    correlation: float = np.nan  # of its error with the other's, in a split of two


@dataclass(frozen=True)
class Known:
    """By class: a factor that is given, else NaN, and half its 95 % interval."""

    factor: Floats
    doubt: Floats


def offset(regression: LeastSquares, classes: int) -> Estimate:
    """The constant of a regression over parcels; empty if the traffic has varied too little to tell."""
    free = _with_unidentified(regression, np.append(regression.seen()[:classes], [False, True]))
    if regression.hours < _MIN_HOURS_FOR_OFFSET or regression.independence(free) < MIN_INDEPENDENCE:
        return Estimate()
    return regression.fit(np.where(free, np.nan, 0)).coefficient(CONSTANT)


def is_offset(found: Estimate, mean_excess: float, strictness: float = 1) -> bool:
    """Beyond doubt, and large enough to matter."""
    least = max(2 * (found.high - found.value), _OFFSET_THAT_MATTERS * abs(mean_excess - found.value))
    return abs(found.value) > strictness * least


def split_fleet(
    regression: LeastSquares, vehicles: Floats, known: Known, *, relative_doubt: float = 0, with_offset: bool = False
) -> list[ClassFactor]:
    """Each class's factor and share of the emissions of `vehicles`, or why the data cannot tell.

    `relative_doubt` is half the 95 % interval of the errors that all the data shares.
    """
    classes, extra = len(vehicles), len(regression.seen()) - len(vehicles)
    absent = np.isnan(known.factor) & ~regression.seen()[:classes]
    free = np.pad(np.isnan(known.factor) & ~absent, (0, extra))
    if regression.hours < MIN_HOURS_PER_CLASS * classes:
        return [ClassFactor(Flag.TOO_FEW_HOURS)] * classes
    if (~absent).sum() < 2 or not free.any() or regression.independence(free) < MIN_INDEPENDENCE:
        return [ClassFactor(Flag.SHARE_CONSTANT)] * classes
    if extra:
        free[CONSTANT] = with_offset
        free = _with_unidentified(regression, free)
    given = np.where(free, np.nan, np.pad(np.nan_to_num(known.factor), (0, extra)))
    fit = regression.fit(given, np.arange(len(free)) < classes, np.pad(known.doubt, (0, extra)))
    return _judged(fit, np.pad(vehicles / vehicles.sum(), (0, extra)), absent, free * relative_doubt)


def _with_unidentified(regression: LeastSquares, free: Bools) -> Bools:
    """Their column stays out if there are none, or if nearly all are, which makes it the sum of the others."""
    wider = free.copy()
    wider[UNIDENTIFIED] = True
    return wider if regression.independence(wider) >= MIN_INDEPENDENCE else free


def _judged(fit: Fit, mix: Floats, absent: Bools, relative_doubt: Floats) -> list[ClassFactor]:
    fleet = float(mix @ fit.coefficients)
    factors = [fit.coefficient(index) for index in range(len(absent))]
    # A clean class may be known only to be small; that is still news if it is small beside the fleet.
    resolved = np.array([each.high - each.value <= max(each.value, fleet) for each in factors]) & ~absent
    if fleet <= 0 or resolved.sum() < 2:
        resolved[:] = False
    first, second, both = (fit.half_width(np.append(each, np.zeros(len(mix) - 2))) for each in ([1, 0], [0, 1], [1, 1]))
    shared = (relative_doubt * fit.coefficients)[:2]
    covariance = (both**2 - first**2 - second**2) / 2 + shared.prod()
    correlation = (
        float(divide(covariance, np.hypot([first, second], shared).prod()).clip(-1, 1)) if len(absent) == 2 else np.nan
    )
    split = []
    for index, factor in enumerate(factors):
        if not resolved[index]:
            split.append(ClassFactor(Flag.NOT_SEEN if absent[index] else Flag.UNRESOLVED))
            continue
        own = mix * (np.arange(len(mix)) == index)
        share = float(own @ fit.coefficients) / fleet
        margin = fit.half_width((own - share * mix) / fleet)
        half_width = float(np.hypot(factor.high - factor.value, relative_doubt[index] * factor.value))
        split.append(
            ClassFactor(
                Flag.OK,
                Estimate(factor.value, max(factor.value - half_width, 0), factor.value + half_width),
                Estimate(share, max(share - margin, 0), min(share + margin, 1)),
                correlation,
            )
        )
    return split
