"""Small parts of compiled functions. They take one row of numbers, in which NaN marks a missing one."""

import numpy as np

from analytics.arrays import Floats
from analytics.native.compiled import compiled


def dot(one: Floats, other: Floats) -> float:
    found = 0.0
    for at in range(len(one)):
        found += one[at] * other[at]
    return found


def add_to(sums: Floats, factor: float, values: Floats) -> None:
    for at in range(len(sums)):
        sums[at] += factor * values[at]


def scale(values: Floats, factor: float) -> None:
    for at in range(len(values)):
        values[at] *= factor


def total(values: Floats) -> float:
    found = 0.0
    for at in range(len(values)):
        found += values[at]
    return found


def present(values: Floats) -> int:
    count = 0
    for at in range(len(values)):
        count += not np.isnan(values[at])
    return count


def mean(values: Floats) -> float:
    found, count = 0.0, 0.0
    for at in range(len(values)):
        found += known_or(values[at], 0.0)
        count += 0.0 if np.isnan(values[at]) else 1.0
    return quotient(found, count)


@compiled
def window_means(rows: Floats, first: int, length: int, count: int) -> Floats:
    """By row, for so many windows back to back."""
    means = np.empty((len(rows), count))
    for row in range(len(rows)):
        for window in range(count):
            means[row, window] = mean(rows[row, first + length * window : first + length * (window + 1)])
    return means


@compiled
def running_means(values: Floats, length: int, share: float) -> Floats:
    """Of each value and those before it, where this share of them is present.

    A mean needs its newest value, or the last readings would be carried into time that has not come.
    """
    means = np.full(len(values), np.nan)
    for at in range(len(values)):
        latest = values[max(at + 1 - length, 0) : at + 1]
        if not np.isnan(values[at]) and present(latest) / length >= share - 1e-9:
            means[at] = mean(latest)
    return means


def known_or(value: float, otherwise: float) -> float:
    return otherwise if np.isnan(value) else value


def quotient(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator != 0 else np.nan


def clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def ranked(values: Floats, rank: int) -> float:
    """The value that sorting would put at this place. It moves the smaller ones before it, in no order."""
    low, high = 0, len(values)
    while True:
        pivot = values[(low + high) // 2]
        smaller = low
        for at in range(low, high):
            each = values[at]
            values[at], values[smaller] = values[smaller], each
            smaller += each < pivot
        if rank < smaller:
            high = smaller
            continue
        low = smaller
        for at in range(smaller, high):
            each = values[at]
            values[at], values[low] = values[low], each
            low += not each > pivot
        if rank < low:
            return float(pivot)


def median(values: Floats) -> float:
    """Of values without NaN, which it reorders."""
    upper = ranked(values, len(values) // 2)
    if len(values) % 2:
        return upper
    lower = values[0]
    for at in range(len(values) // 2):
        lower = max(lower, values[at])
    return float((lower + upper) / 2)
