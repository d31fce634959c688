"""The outlet's minutes pooled over a few at a time, which irons out what minute means cannot resolve."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.native.loops import add_to, dot
from analytics.transit.transport import SHAPES, Transport


class Parcels(NamedTuple):
    of_row: Ints  # −1 for a row that is left out
    weight: Floats  # by row: its share of its parcel
    flux: Floats
    kernels: Floats  # as the transport's, by parcel. They are zero before `first` and from `end` on
    first: Ints
    end: Ints
    first_in_hour: int
    end_in_hour: int


def parcels_of(transport: Transport, excess: Floats, start: int, minutes: int) -> Parcels:
    """Of the rows that have an excess, for the hour from row `start`."""
    rows = len(excess)
    of_row, weight, flux = np.full(rows, -1), np.zeros(rows), np.zeros(rows)
    first, end = np.empty(rows, np.int64), np.empty(rows, np.int64)
    count, last_number, first_in_hour, end_in_hour = 0, -rows, 0, 0
    for row in range(rows):
        if not np.isnan(excess[row]):
            number = (row - start) // minutes
            if number != last_number:
                first[count], count, last_number = transport.earliest[row], count + 1, number
                first_in_hour, end_in_hour = first_in_hour + (row < start), end_in_hour + (row < start + 60)
            of_row[row], end[count - 1] = count - 1, transport.first_row + row + 1
            flux[count - 1] += transport.flux[row]
    kernels = np.zeros((SHAPES, count, transport.kernels.shape[2]))
    for row in range(rows):
        parcel = of_row[row]
        if parcel >= 0:
            weight[row] = share = transport.flux[row] / flux[parcel]
            for shape in range(SHAPES):
                since, until = transport.earliest[row], transport.first_row + row + 1
                add_to(kernels[shape, parcel, since:until], share, transport.kernels[shape, row, since:until])
    return Parcels(of_row, weight, flux[:count], kernels, first, end, first_in_hour, end_in_hour)


def pool(parcels: Parcels, by_row: Floats, pooled: Floats) -> None:
    for row in range(len(by_row)):
        if parcels.of_row[row] >= 0:
            pooled[parcels.of_row[row]] += parcels.weight[row] * by_row[row]


def gained(parcels: Parcels, shape: int, parcel: int, by_minute: Floats) -> float:
    first, end = parcels.first[parcel], parcels.end[parcel]
    return dot(parcels.kernels[shape, parcel, first:end], by_minute[first:end])


def add_covariance(parcels: Parcels, shape: int, own: Floats, shared: Floats, factor: float, matrix: Floats) -> None:
    """To the lower triangle, given each minute's variance and its covariance with the next, as in `Fleet`."""
    weighted = np.empty(len(own))
    for parcel in range(len(parcels.flux)):
        first, end = max(parcels.first[parcel] - 1, 0), parcels.end[parcel]
        _weigh(parcels.kernels[shape, parcel, first : end + 1], own[first:], shared[first:], weighted)
        _add_products(parcels, shape, parcel, first, weighted, factor, matrix)


def _weigh(trail: Floats, own: Floats, shared: Floats, weighted: Floats) -> None:
    weighted[0] = trail[0] * own[0] + trail[1] * shared[0]
    for at in range(len(trail) - 2):
        weighted[at + 1] = trail[at] * shared[at] + trail[at + 1] * own[at + 1] + trail[at + 2] * shared[at + 1]


def _add_products(
    parcels: Parcels, shape: int, parcel: int, first: int, weighted: Floats, factor: float, matrix: Floats
) -> None:
    for other in range(parcel, -1, -1):
        if parcels.end[other] <= first:
            break
        matrix[parcel, other] += factor * dot(parcels.kernels[shape, other, first : parcels.end[other]], weighted)
