"""Intervals for estimates from minutes whose errors are related: each block of time is one independent piece."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.estimators.intervals import DAYS_FOR_DAILY_BLOCKS, student_95

DAY_MINUTES = 24 * 60


def blocks_of(minute: Ints, minutes: int) -> Ints:
    """Each minute's block in a period of so many: its day, or with under a week its eight hours."""
    return minute // (DAY_MINUTES if minutes >= DAYS_FOR_DAILY_BLOCKS * DAY_MINUTES else DAY_MINUTES // 3)


def half_width_from(pulls: Floats, block: Ints) -> float:
    """Half the 95 % interval of an estimate whose error is the sum of the rows' `pulls` on it; NaN with few blocks."""
    sums = np.bincount(block, pulls)[np.bincount(block) > 0]
    if len(sums) < 4:
        return np.nan
    return student_95(len(sums) - 1) * float(np.sqrt(sums @ sums * len(sums) / (len(sums) - 2)))


def means_of(by_minute: Floats, minutes: int) -> Floats:
    """The means of so many minutes at a time, along the last axis; NaN where one is missing."""
    count = by_minute.shape[-1] // minutes
    return np.asarray(by_minute[..., : count * minutes].reshape(*by_minute.shape[:-1], count, minutes).mean(axis=-1))


def earlier_by(by_minute: Floats, minutes: float) -> Floats:
    """A series of minute means whose stamps were so much too late, on the right minutes."""
    whole, part = int(minutes // 1), minutes % 1
    padded = np.pad(by_minute, abs(whole) + 1, constant_values=np.nan)[abs(whole) + 1 + whole :]
    moved = padded[: len(by_minute)]
    return np.asarray(moved + part * (padded[1 : len(by_minute) + 1] - moved)) if part > 1e-9 else moved
