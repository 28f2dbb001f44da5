"""Bounds the coefficients c of a fit, over each box of the other parameters, by least squares.

The residuals are r = b + A·c, where b and A are forms in the others. If Σ weight·r² ≤ room, then for any vector p,
|p·r| ≤ √(room·Σ p²/weight). With the rows of A's pseudo-inverse for p, that is a nearly diagonal system of interval
inequalities in c. With unit vectors it is the residuals themselves, which still bound c where A's columns are parallel.
"""

from collections.abc import Sequence

import numpy as np

from qgsolve.kernel.compiled.forms import Form, sum_slack
from qgsolve.kernel.compiled.newton import majorant
from qgsolve.kernel.intervals import cofactor, meet, multiply, outward, sizes
from qgsolve.support.arrays import INF, Array, Box

_ROUNDS = 2
_NEAR_ONE = 0.5  # of a pivot; with a smaller one, the pseudo-inverse says little
_RIDGE = 1e-13  # beside columns of length 1
_MOST_ROWS = 24  # of the residuals themselves


def coefficient_ranges(columns: Sequence[Form], weights: Array, room: Array, ranges: Box) -> Box:
    """The columns are those of A, and then b. Ranges have shape (2, coefficients, boxes)."""
    inverse = _pseudo_inverse(columns, weights, ranges)
    slack, room = sum_slack(len(weights)), np.maximum(room, 0.0)
    matrix = np.stack([_combined(inverse, column, slack) for column in columns], axis=2)
    reach = np.sqrt(room * (inverse * inverse / weights).sum(axis=1)) * (1 + slack) + 1e-100
    lower, upper = ranges = meet(ranges, _from_any_size(matrix, reach, ranges))
    if len(parallel := np.flatnonzero(((upper - lower == INF) | (matrix[0].diagonal().T < _NEAR_ONE)).any(axis=0))):
        some = np.unique(np.linspace(0, len(weights) - 1, _MOST_ROWS).astype(np.intp))
        ends = [[column.lower[some] for column in columns], [column.upper[some] for column in columns]]
        residuals: Array = np.array(ends)[..., parallel].swapaxes(1, 2)
        ranges[..., parallel] = _narrowed(residuals, np.sqrt(room[parallel] / weights[some]), ranges[..., parallel])
    for _ in range(_ROUNDS):
        ranges = _narrowed(matrix, reach, ranges)
    return ranges


def _pseudo_inverse(columns: Sequence[Form], weights: Array, ranges: Box) -> Array:
    """At the centre of each box, and without the residuals of which nothing is known.

    Endless coefficients of one sign get a ridge, since they still bound each other where their columns are parallel.
    """
    known = np.all([column.error < INF for column in columns], axis=0)
    matrix = np.array([column.centre for column in columns[:-1]]) * known
    lengths = np.sqrt((weights * matrix * matrix).sum(axis=1, keepdims=True)) + 1e-100
    matrix = (matrix / lengths).transpose(2, 0, 1)
    weighted = matrix * weights[:, 0]
    changes = np.array([column.tilt + column.bend + column.error for column in columns[:-1]])
    doubt = (weights * np.where(known, changes, 0.0) ** 2).sum(axis=1) / lengths[:, 0] ** 2
    ridge = _RIDGE + np.fmin(10 * doubt, 1.0) * (np.isinf(ranges).any(axis=0) & (_signs(ranges) != 0))
    normal = weighted @ matrix.swapaxes(1, 2) + ridge.T[:, None] * np.eye(len(lengths))
    return np.ascontiguousarray((np.linalg.inv(normal) @ weighted).transpose(1, 2, 0)) / lengths


def _combined(factors: Array, column: Form, slack: float) -> Array:
    """The range of factors·column. A row that is unknown has factors of 0."""

    def times(left: Array, right: Array) -> Array:
        return np.einsum("jmb,mb->jb", left, right)

    middle = times(factors, column.centre)
    radius = times(np.abs(factors), np.where(column.error < INF, column.error + slack * column.size(), 0.0))
    radius = sum((np.abs(times(factors, part)) for part in column.parts.values()), radius) * (1 + slack)
    return outward((middle - radius, middle + radius))


def _from_any_size(matrix: Array, reach: Array, ranges: Box) -> Box:
    """Needs only signs to start from. The matrix must be nearly diagonal, but for entries that they make harmless."""
    most, agreement = sizes(matrix)[1], _signs(ranges)[:, None] * _signs(ranges)
    harm = np.maximum(
        np.where(agreement >= 0, -matrix[0, :, :-1], 0.0), np.where(agreement <= 0, matrix[1, :, :-1], 0.0)
    )
    pivots = np.maximum(np.einsum("jjb->jb", matrix[0, :, :-1]), 0.0)
    shares = harm * (1 - np.eye(len(pivots)))[:, :, None] / pivots[:, None]
    size = majorant(shares.transpose(2, 0, 1), ((reach + most[:, -1]) / pivots).T).T
    return np.array([-size, size])


def _signs(ranges: Box) -> Array:
    return np.where(ranges[0] >= 0, 1.0, np.where(ranges[1] <= 0, -1.0, 0.0))


def _narrowed(matrix: Array, reach: Array, ranges: Box) -> Box:
    """By |A·c + b| ≤ reach, where the matrix is [A, b], of shape (2, rows, columns, boxes)."""
    ranges, reach = ranges.copy(), outward((-reach, reach))
    terms = outward(multiply(matrix[:, :, :-1], ranges[:, None]), sum_slack(0))
    side = outward(outward(reach, sum_slack(0)) - outward(matrix[::-1, :, -1], sum_slack(0)), sum_slack(0))
    for j in range(ranges.shape[1]):
        others = np.delete(terms, j, axis=2).sum(axis=2)
        factor = matrix[:, :, j]
        lower, upper = cofactor(outward(side - others[::-1]), factor, np.broadcast_to(ranges[:, [j]], factor.shape))
        ranges[:, j] = lower.max(axis=0), upper.min(axis=0)
        terms[:, :, j] = outward(multiply(factor, ranges[:, [j]]), sum_slack(0))
    return ranges
