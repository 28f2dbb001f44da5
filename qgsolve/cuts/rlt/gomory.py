"""Gomory's mixed-integer cuts, for the root of a model with integer variables.

The LP solver supplies only the multipliers of a tableau row. The equation is rebuilt from the true rows, with each
row's activity as one more variable, so it holds whatever their accuracy. With every variable measured as t ≥ 0 from
its nearer bound, Σ a·t = b implies Σ g(a)·t ≥ 1, where g depends on the fractional parts of a and b.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.support.arrays import INF, Array, Box, Rows

_LARGEST = 1_500_000  # entries of the dense matrix
_MOST_CUTS = 30
_AWAY = 0.02  # from a whole number, for the variable and for b
_SAFETY = 1e-12  # share of the magnitudes involved, far above the rounding of the sums


class _Distances(NamedTuple):
    """By variable z (the columns, then the rows' activities): t = sign·(z − end), and whether t is a whole number."""

    sign: Array
    end: Array  # 0 for a variable that is free
    free: Array
    whole: Array


class Gomory:
    def __init__(self, lp: LinearProgram, integral: Array) -> None:
        self._lp, self._integral = lp, integral
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        columns = self._most_fractional(point)
        if not len(columns) or self._lp.rows.size * len(point) > _LARGEST:
            return []
        multipliers = self._lp.tableau_multipliers(columns)
        used: Array = np.count_nonzero(multipliers, axis=0) > 0
        if not used.any():
            return []
        rows, multipliers = self._lp.rows.where(used), multipliers[:, used]
        matrix = np.zeros((rows.size, len(point)))
        matrix[rows.owners(), rows.column] = rows.value
        self.work = 500 + 30 * len(columns) + 0.01 * matrix.size
        t = self._distances(rows, np.concatenate([point, matrix @ point]), box)
        weights, upper, usable = _cuts(multipliers, matrix, t, box)
        return [self._sparse(weights, upper, usable, box)]

    def _most_fractional(self, point: Array) -> Array:
        distance = np.abs(point - point.round()) * self._integral
        return np.argsort(-distance, kind="stable")[: min(np.count_nonzero(distance > _AWAY), _MOST_CUTS)]

    def _distances(self, rows: Rows, at: Array, box: Box) -> _Distances:
        lower, upper = np.concatenate([box[0], rows.lower]), np.concatenate([box[1], rows.upper])
        sign = np.where(at - lower <= upper - at, 1.0, -1.0)
        end: Array = np.where(sign > 0, lower, upper)
        whole_row = np.logical_and.reduceat(self._integral[rows.column] & (rows.value % 1 == 0), rows.starts())
        whole = np.concatenate([self._integral, whole_row]) & (end % 1 == 0)
        free = np.abs(end) == INF
        return _Distances(sign, np.where(free, 0.0, end), free, whole)

    def _sparse(self, weights: Array, upper: Array, usable: Array, box: Box) -> Rows:
        """The usable cuts that are short once their small weights go, each at its worst over the box."""
        scaled = np.abs(weights) * self._lp.scale
        least = np.where(weights > 0, box[0], box[1])
        small = (scaled < 1e-6 * scaled.max(axis=1, keepdims=True)) & (np.abs(least) < INF)
        upper = upper - np.where(small, weights * least, 0.0).sum(axis=1)
        kept = ~small & (weights != 0)
        length = kept.sum(axis=1)
        usable = usable & (length > 0) & (length <= 20 + 0.2 * box.shape[1])
        kept &= usable[:, None]
        return Rows(length[usable], np.nonzero(kept)[1], weights[kept], np.full(usable.sum(), -INF), upper[usable])


def _cuts(multipliers: Array, matrix: Array, t: _Distances, box: Box) -> tuple[Array, Array, Array]:
    """For each line of multipliers: Σ g(a)·t ≥ 1 as weights·x ≤ upper, and whether it may be used."""
    n, reach = box.shape[1], np.abs(box).max(axis=0)
    endless = reach == INF
    reach = np.where(endless, 0.0, reach)
    equations = np.hstack([multipliers @ matrix, -multipliers])  # the weights on z of λ·(A·x − activities) = 0
    mass = np.abs(multipliers) @ np.abs(matrix)
    a, b = equations * t.sign, -(equations @ t.end)
    usable = ~np.hstack([mass, multipliers])[:, t.free].any(axis=1) & (np.abs(b % 1 - 0.5) < 0.5 - _AWAY)
    # Back from t to z, and from the activities to the columns.
    g = _rounded(a, b, t.whole) * t.sign
    mass += np.abs(g[:, n:]) @ np.abs(matrix)
    # The side takes the rounding error times a column's range. On a half-line the weight of t ≥ 0 takes it instead.
    g[:, :n] += _SAFETY / _AWAY * mass * endless * t.sign[:n]
    size = mass @ reach + np.abs(equations) @ np.abs(t.end)
    return -(g[:, :n] + g[:, n:] @ matrix), -1 - g @ t.end + _SAFETY / _AWAY * (1 + size), usable


def _rounded(a: Array, b: Array, whole: Array) -> Array:
    """Gomory's g(a), where f and f₀ are the fractional parts of a and b."""
    f, f0 = a % 1, (b % 1)[:, None]
    return np.where(whole, np.minimum(f / f0, (1 - f) / (1 - f0)), np.maximum(a / f0, -a / (1 - f0)))
