"""Class factors from a regression of the fleet factor on class shares.

EF = Σ EF_class · share_class. Shares sum to one, so there is no constant; with two classes this is
EF = α + β·p of Song et al. (2018, equation 2), with α and α + β as the unknowns.
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats
from analytics.estimators.intervals import Estimate
from analytics.estimators.least_squares import LeastSquares
from analytics.flags import Flag

MIN_HOURS_PER_CLASS = 3
MIN_INDEPENDENCE = 0.01  # for two classes: a share that varies by under about 1.5 % of itself


@dataclass(frozen=True)
class ClassFactor:
    factor: Estimate
    emission_share: Estimate


def split_fleet(regression: LeastSquares, vehicles: Floats) -> list[ClassFactor] | Flag:
    """Each class's factor and share of the emissions of `vehicles`, or why the data cannot tell them apart."""
    if regression.hours < MIN_HOURS_PER_CLASS * len(vehicles):
        return Flag.TOO_FEW_HOURS
    if regression.independence() < MIN_INDEPENDENCE:
        return Flag.SHARE_CONSTANT
    fit = regression.fit(non_negative=True)
    mix = vehicles / vehicles.sum()
    fleet = float(mix @ fit.coefficients)
    factors = [fit.coefficient(index) for index in range(len(mix))]
    # A clean class may be known only to be small; that is still news if it is small beside the fleet.
    if fleet <= 0 or any(each.high - each.value > max(each.value, fleet) for each in factors):
        return Flag.UNRESOLVED
    split = []
    for own, factor in zip(np.diag(mix), factors, strict=True):
        share = float(own @ fit.coefficients) / fleet
        margin = fit.half_width((own - share * mix) / fleet)
        split.append(
            ClassFactor(
                Estimate(factor.value, max(factor.low, 0), factor.high),
                Estimate(share, max(share - margin, 0), min(share + margin, 1)),
            )
        )
    return split
