"""The `convex` family for norms and rotated cones, ‖v‖² ≤ p·q with p, q ≥ 0.

For any unit vector g and any α > 0: g·v ≤ ‖v‖ ≤ √(p·q) ≤ (α·p + q/α)/2.
"""

import numpy as np

from qgsolve.kernel.rows import merge_entries
from qgsolve.support.arrays import INF, Array, Box, Rows, indices
from qgsolve.workspace.structure import Structure


class Cones:
    def __init__(self, model: Structure) -> None:
        cones = model.lifted.cones
        self._length = indices([len(cone.weights) + 2 for cone in cones])
        self._column = indices([j for cone in cones for j in (*cone.weights, cone.first, cone.second)])
        self._weight = np.array([a for cone in cones for a in (*cone.weights.values(), 0.0, 0.0)])
        self._constant = np.array([cone.constant for cone in cones])
        ends = self._length.cumsum()
        self._starts, self._first, self._second = ends - self._length, ends - 2, ends - 1

    def separate(self, box: Box, point: Array) -> list[Rows]:
        at = point[self._column]
        norm = np.sqrt(np.add.reduceat(self._weight * at * at, self._starts) + self._constant) * (1 + 1e-14)
        p, q = at[self._first], at[self._second]
        # At p = 0 or q = 0 the closest plane is vertical, so aim at the cone's point with the same norm.
        alpha = np.where(p * q > 0.01 * norm * norm, np.sqrt(q / p), np.where(p >= q, norm / p, q / norm))
        alpha[~(alpha < INF) | (alpha <= 0) | (self._column[self._first] == self._column[self._second])] = 1.0
        values = self._weight * at / norm.repeat(self._length)
        values[self._first], values[self._second] = -alpha / 2, -0.5 / alpha
        rows = Rows(self._length, self._column, values, np.full(len(norm), -INF), -self._constant / norm)
        return [merge_entries(rows.where(norm * norm > p * q), box)]
