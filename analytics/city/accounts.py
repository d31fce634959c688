"""A fleet's emissions from its classes' factors and activity. Every half-width is that of a 95 % interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytics.arrays import Floats, divide
from analytics.city.inventory import total_and_shares
from analytics.gases import MOLAR_MASS_G_MOL


class Account(NamedTuple):
    """The arrays go by class. A total is NaN if any class that is active has no factor."""

    emitted_t: Floats
    emitted_half_width_t: Floats
    share: Floats
    share_half_width: Floats
    activity_share: Floats
    total_t: float
    total_half_width_t: float
    fleet_factor: float
    fleet_factor_half_width: float
    doubt: float  # the part of the total's half-width that is due to the activity, over the total


def account(
    factor: Floats, half_width: Floats, correlation: float, activity: Floats, doubt: ArrayLike, tonnes_each: float
) -> Account:
    """Each class emits E = k·f·A, and the fleet T = ΣE, at a factor of T / (k·ΣA).

    f is the factor and h its half-width, A the activity, and k (`tonnes_each`) the tonnes in one unit of f·A.
    `doubt` is d, the activity's half-width over the activity. A class without activity emits 0, whatever its factor.

    E has the half-width √((k·h·A)² + (d·E)²). The classes' errors in f have the `correlation`, and give T a
    half-width H (`total_and_shares`). Their errors in A move together, so T has √(H² + (Σd·E)²) in all, and they
    are left out of the shares and of the fleet's factor.
    """
    emitted, by_factor = (np.where(activity > 0, each * activity * tonnes_each, 0) for each in (factor, half_width))
    by_activity = emitted * np.asarray(doubt, float)
    total, total_by_factor, share, share_half_width = total_and_shares(emitted, by_factor, correlation)
    fleet_factor, fleet_half_width = divide(np.array([total, total_by_factor]), activity.sum() * tonnes_each)
    return Account(
        emitted_t=emitted,
        emitted_half_width_t=np.hypot(by_factor, by_activity),
        share=share,
        share_half_width=share_half_width,
        activity_share=divide(activity, activity.sum()),
        total_t=total,
        total_half_width_t=float(np.hypot(total_by_factor, by_activity.sum())),
        fleet_factor=float(fleet_factor),
        fleet_factor_half_width=float(fleet_half_width),
        doubt=float(divide(by_activity.sum(), total)),
    )


def activity_doubt(of_forecast: ArrayLike, percent: float) -> Floats:
    """The activity's relative half-width, d = √(d_forecast² + (percent / 100)²), from two independent errors."""
    return np.asarray(np.hypot(of_forecast, percent / 100), float)


def density_kg_km2(tonnes: Floats, area_km2: float) -> Floats:
    """The emission for each square kilometre, 1000·T / area."""
    return tonnes * 1000 / area_km2


def ratio_of_factors(above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """The ratio r = a / b of two fleet factors, and its half-width √((h_a² + r²·h_b²) / b² + r²·(d_a − d_b)²).

    Each argument has three rows: the factor, its half-width h and its `Account.doubt` d. An error in the activity
    cancels as far as the two share it. The ratio is NaN unless b > 0.
    """
    (a, half_width_a, doubt_a), (b, half_width_b, doubt_b) = above, below
    ratio = relative_to(a, b)
    return ratio, np.hypot(divide(np.hypot(half_width_a, ratio * half_width_b), b), ratio * (doubt_a - doubt_b))


def half_width_of_splits(mean_half_width: Floats, standard_deviation: Floats) -> Floats:
    """The half-width of the splits' mean, √(h̄² + s²), where s is the standard deviation of their values.

    The splits rest on the same data, so averaging them narrows nothing, and their disagreement widens the interval.
    """
    return np.asarray(np.hypot(mean_half_width, standard_deviation))


def relative_to(value: Floats, reference: Floats) -> Floats:
    """The quotient value / reference, which is NaN unless the reference is above 0."""
    return value / np.where(reference > 0, reference, np.nan)


def bounds(value: Floats, half_width: Floats, highest: float = np.inf) -> tuple[Floats, Floats]:
    """The interval value ± half_width, cut off at 0 and at `highest`. A negative value's interval is left whole."""
    low, high = (np.where(value >= 0, each.clip(0, highest), each) for each in (value - half_width, value + half_width))
    return low, high


def nox_as_no2(no: Floats, no2: Floats) -> Floats:
    """The mass of NOx as NO₂, NO·M(NO₂)/M(NO) + NO₂, in the unit of its arguments."""
    return no * (MOLAR_MASS_G_MOL["no2"] / MOLAR_MASS_G_MOL["no"]) + no2


def replaced_share(year: Floats, share: float, first_year: int, last_year: int) -> Floats:
    """The part of a class that is replaced: share·(year − first + 1) / (last − first + 1), held from 0 to share."""
    return share * np.interp(year, [first_year - 1, last_year], [0, 1])


def covered_mean(factors: Floats, vehicles: Floats, weight: Floats, least: float) -> tuple[Floats, float]:
    """The mean Σn·f / Σn of each column over the kinds of vehicle that have factors, and their coverage.

    `factors` has a row for each kind, with NaN for one that has none. n is its `vehicles`, and w its `weight` as an
    emitter. The coverage is those kinds' part of Σn·w, and below `least` the means are NaN.
    """
    known = ~np.isnan(factors[:, 0])
    coverage = float(divide(vehicles[known] @ weight[known], vehicles @ weight))
    if not coverage >= least:
        return np.full(factors.shape[1], np.nan), coverage
    return np.average(factors[known], 0, vehicles[known]), coverage
