"""Gomory's mixed-integer cuts, for the root of a model with integer variables.

The LP solver supplies only the multipliers of a tableau row. The equation is rebuilt from the true rows, with each
row's activity as one more variable, so it holds whatever their accuracy. With every variable measured as t ≥ 0 from
its nearer bound, Σ a·t = b implies Σ g(a)·t ≥ 1, where g depends on the fractional parts of a and b.
"""

from __future__ import annotations

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.support.arrays import INF, Array, Box, Rows

_LARGEST = 1_500_000  # entries of the dense matrix
_MOST_CUTS = 30
_AWAY = 0.02  # from a whole number, for the variable and for b
_SAFETY = 1e-12  # share of the magnitudes involved, far above the rounding of the sums


class Gomory:
    def __init__(self, lp: LinearProgram, integral: Array) -> None:
        self._lp, self._integral = lp, integral
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        rows, n = self._lp.rows, len(point)
        distance = np.abs(point - point.round()) * self._integral
        columns = np.argsort(-distance, kind="stable")[: min(np.count_nonzero(distance > _AWAY), _MOST_CUTS)]
        if not len(columns) or rows.size * n > _LARGEST:
            return []
        multipliers = self._lp.tableau_multipliers(columns)
        used: Array = np.count_nonzero(multipliers, axis=0) > 0
        if not used.any():
            return []
        rows, multipliers = rows.where(used), multipliers[:, used]
        matrix = np.zeros((rows.size, n))
        matrix[rows.owners(), rows.column] = rows.value
        self.work = 500 + 30 * len(columns) + 0.01 * matrix.size
        whole_row = np.logical_and.reduceat(self._integral[rows.column] & (rows.value % 1 == 0), rows.starts())
        lower, upper = np.concatenate([box[0], rows.lower]), np.concatenate([box[1], rows.upper])
        at = np.concatenate([point, matrix @ point])
        sign = np.where(at - lower <= upper - at, 1.0, -1.0)
        end: Array = np.where(sign > 0, lower, upper)
        whole = np.concatenate([self._integral, whole_row]) & (end % 1 == 0)
        mass = np.abs(multipliers) @ np.abs(matrix)
        equations = np.hstack([multipliers @ matrix, -multipliers])
        return [self._cuts(equations, mass, sign, end, whole, matrix, box)]

    def _cuts(
        self, equations: Array, mass: Array, sign: Array, end: Array, whole: Array, matrix: Array, box: Box
    ) -> Rows:
        n = box.shape[1]
        reach = np.abs(box).max(axis=0)
        endless = reach == INF
        reach = np.where(endless, 0.0, reach)
        # As in the LP's certificate, a weight that cancels to rounding error on a column without bounds is 0.
        equations[:, :n][endless & (np.abs(equations[:, :n]) <= _SAFETY * mass)] = 0.0
        free = np.abs(end) == INF
        usable = ~equations[:, free].any(axis=1)
        end = np.where(free, 0.0, end)
        a, b = equations * sign, -(equations @ end)
        f0, f = (b % 1)[:, None], a % 1
        g = np.where(whole, np.minimum(f / f0, (1 - f) / (1 - f0)), np.maximum(a / f0, -a / (1 - f0))) * sign
        weights = -(g[:, :n] + g[:, n:] @ matrix)
        size = mass @ reach + np.abs(equations) @ np.abs(end) + (np.abs(g[:, n:]) @ np.abs(matrix)) @ reach
        upper = -1 - g @ end + _SAFETY / _AWAY * (1 + size)
        # Small weights go, at their worst over the box.
        scaled = np.abs(weights) * self._lp.scale
        least = np.where(weights > 0, box[0], box[1])
        small = (scaled < 1e-6 * scaled.max(axis=1, keepdims=True)) & (np.abs(least) < INF)
        upper -= np.where(small, weights * least, 0.0).sum(axis=1)
        kept = ~small & (weights != 0)
        length = kept.sum(axis=1)
        usable &= (np.abs(f0[:, 0] - 0.5) < 0.5 - _AWAY) & (length > 0) & (length <= 20 + 0.2 * n)
        kept &= usable[:, None]
        return Rows(length[usable], np.nonzero(kept)[1], weights[kept], np.full(usable.sum(), -INF), upper[usable])
