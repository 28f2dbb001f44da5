"""The `convex` family for (c, s) = m·(cos θ, sin θ), with m ≥ 0 and θ in [l, u] less than half a turn wide.

For any direction φ, c·cos φ + s·sin φ = m·cos(θ − φ). So the point lies beyond the arc's chord, at φ = (l + u)/2, and
between the two rays, at φ = l + π/2 and u − π/2.
"""

import numpy as np

from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.workspace.structure import Structure

_FARTHEST = 1e3  # for an angle
_ROUNDING = 1e-11  # of the angles and their cosines


class Arcs:
    def __init__(self, model: Structure) -> None:
        arcs = np.array(model.lifted.notes["arcs"]).T
        self._columns, self._angle = np.tile(arcs[:3].T, (3, 1)), arcs[3]

    def separate(self, box: Box, point: Array) -> list[Rows]:
        lower, upper = box.take(self._angle, axis=1)
        half = (upper - lower) / 2
        direction = np.concatenate([lower + half, lower + np.pi / 2, upper - np.pi / 2])
        least = np.concatenate([np.cos(half), 0 * half, 0 * half]) - _ROUNDING
        weights = np.stack([-np.cos(direction), -np.sin(direction), least], axis=1)
        usable = np.tile((half < 1.57) & (np.abs(lower) < _FARTHEST), 3)
        return [Rows.at_most(self._columns[usable], weights[usable], np.zeros(usable.sum()))]
