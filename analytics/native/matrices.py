"""Small matrices, for compiled functions. At a few dozen rows, LAPACK takes several times as long."""

import numpy as np

from analytics.arrays import Floats
from analytics.native.loops import dot


def cholesky(matrix: Floats) -> None:
    """Turn the lower triangle of a matrix into L, such that the matrix was L Lᵀ."""
    for row in range(len(matrix)):
        first = 0
        while first < row and not matrix[row, first]:
            first += 1
        for column in range(first, row + 1):
            rest = matrix[row, column]
            for at in range(first, column):
                rest -= matrix[row, at] * matrix[column, at]
            matrix[row, column] = rest / matrix[column, column] if column < row else np.sqrt(rest)


def whiten(signal: Floats, noise: Floats, vectors: Floats) -> None:
    """Go over to the basis in which `noise` is the identity: with noise = L Lᵀ, to L⁻¹ signal L⁻ᵀ and L⁻¹ v.

    Both matrices come as lower triangles, and `vectors` as columns. `noise` becomes L.
    """
    size = len(signal)
    cholesky(noise)
    for row in range(size):
        for column in range(row):
            signal[column, row] = signal[row, column]
    _substitute(noise, vectors)
    _substitute(noise, signal)
    for row in range(size):
        for column in range(row):
            signal[column, row], signal[row, column] = signal[row, column], signal[column, row]
    _substitute(noise, signal)


def _substitute(lower: Floats, columns: Floats) -> None:
    for row in range(len(lower)):
        for above in range(row):
            factor = lower[row, above]
            if factor:
                for at in range(columns.shape[1]):
                    columns[row, at] -= factor * columns[above, at]
        factor = 1 / lower[row, row]
        for at in range(columns.shape[1]):
            columns[row, at] *= factor


def tridiagonalise(matrix: Floats, vectors: Floats) -> None:
    """Turn the basis, by Householder's reflections, until only the diagonal and the entries just left of it count."""
    mirror, moved, along = np.empty(len(matrix)), np.empty(len(matrix)), np.empty(vectors.shape[1])
    for size in range(len(matrix) - 1, 1, -1):
        length = np.sqrt(dot(matrix[size, :size], matrix[size]))
        if not length:
            continue
        length = length if matrix[size, size - 1] > 0 else -length
        scale = 1 / np.sqrt(length * (length + matrix[size, size - 1]))
        for at in range(size):
            mirror[at], moved[at] = matrix[size, at] * scale, 0
        mirror[size - 1] += length * scale
        matrix[size, size - 1] = -length
        for at in range(len(along)):
            along[at] = 0
        for row in range(size):
            share = mirror[row]
            for at in range(size):
                moved[at] += share * matrix[row, at]
            for at in range(len(along)):
                along[at] += share * vectors[row, at]
        half = dot(mirror[:size], moved) / 2
        for at in range(size):
            moved[at] -= half * mirror[at]
        for row in range(size):
            share, other = mirror[row], moved[row]
            for at in range(size):
                matrix[row, at] -= share * moved[at] + other * mirror[at]
            for at in range(len(along)):
                vectors[row, at] -= share * along[at]


def triangles(columns: Floats, unknowns: int, found: Floats) -> None:
    """For each target, the R of [design, target]: a few rows that give the same least squares as all of them.

    Each row of `columns` is a column: first the design's, then the targets. It is used up (Gram and Schmidt).
    """
    for at in range(unknowns):
        length = np.sqrt(dot(columns[at], columns[at]))
        for target in range(len(found)):
            found[target, at, at] = length
        for other in range(at + 1, len(columns) if length else 0):
            along = dot(columns[at], columns[other]) / length
            for row in range(columns.shape[1]):
                columns[other, row] -= along / length * columns[at, row]
            if other >= unknowns:
                found[other - unknowns, at, unknowns] = along
            for target in range(len(found) if other < unknowns else 0):
                found[target, at, other] = along
    for target in range(len(found)):
        found[target, unknowns, unknowns] = np.sqrt(dot(columns[unknowns + target], columns[unknowns + target]))
