"""Sums over species, and the published rules that go with them."""

import numpy as np

from analytics.arrays import Floats, Ints, divide
from analytics.estimators.intervals import DAYS_FOR_DAILY_BLOCKS, student_95

PROPYLENE_KOH = 26.3
OZONE_REGIME_PPBC_PER_PPB = 8.0
POA_PER_ORGANIC_CARBON = 1.2  # Fang et al. (2021)


def weighted_sums(amounts: Floats, vehicles: Floats, day: Ints, weights: Floats) -> tuple[Floats, Floats, Ints]:
    """Σ over species of weight × (Σ amount / Σ vehicles), half its 95 % interval, and the samples behind it.

    `amounts` is (sample, species) and `weights` (species, sum). Each species goes by the samples that have it, so a
    gap in one lowers no total. The interval is from the scatter of the samples, or with a week of them, of the days.
    """
    present = ~np.isnan(amounts + vehicles[:, None])
    amounts, counted = np.where(present, amounts, 0), np.where(present, vehicles[:, None], 0)
    ratio = np.nan_to_num(divide(amounts.sum(axis=0), counted.sum(axis=0)))
    influence = np.nan_to_num(divide(amounts - ratio * counted, counted.sum(axis=0))) @ weights
    behind = present @ (weights != 0)
    days, place = np.unique(day, return_inverse=True)
    by_day, behind_by_day = np.zeros((2, len(days), weights.shape[1]))
    np.add.at(by_day, place, influence)
    np.add.at(behind_by_day, place, behind)
    samples, days_behind = behind.sum(axis=0), (behind_by_day > 0).sum(axis=0)
    daily = days_behind >= DAYS_FOR_DAILY_BLOCKS
    blocks, scatter = (
        np.where(daily, days_behind, samples),
        np.where(daily, (by_day**2).sum(axis=0), (influence**2).sum(axis=0)),
    )
    half_width = np.array([student_95(each - 1) for each in blocks]) * np.sqrt(
        scatter * divide(blocks, blocks - 1).clip(0)
    )
    return np.where(samples > 0, ratio @ weights, np.nan), half_width, samples


def blank_limit(blanks: Floats) -> float:
    """The detection limit that blanks show: three standard deviations, given three or more of them."""
    return float(3 * blanks.std(ddof=1)) if len(blanks) >= 3 else np.nan


def propylene_equivalent(volume: Floats, carbons: Floats, koh: Floats) -> Floats:
    """Volume × carbon atoms × k_OH / k_OH of propylene (Song et al. 2020, equation 8). k_OH is in 1e-12 cm³/s."""
    return volume * carbons * koh / PROPYLENE_KOH


def to_test_year(btex_mg_km: float, btex_trend: float, years_later: float) -> float:
    """The multiplier that moves a class's factors by so many years (Song et al. 2020, equations 6 and 7).

    `btex_trend` is in mg/km a year. It holds while the class's profile stays the same.
    """
    return 1 + years_later * btex_trend / btex_mg_km
