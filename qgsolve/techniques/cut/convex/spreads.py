"""Many points cannot all be far from each other.

For n columns whose differences are all squared, Σ (xᵢ − xⱼ)² = n·Σ xᵢ² − (Σ xᵢ)². The cut takes a tangent for the last
square, and a secant for each xᵢ² that has no column.
"""

import math

import numpy as np

from qgsolve.kernel.rows import from_entries
from qgsolve.support.arrays import EPS, Array, Box, Rows, distinct, indices
from qgsolve.support.groups import Groups
from qgsolve.workspace.structure import Structure

_FEWEST_POINTS = 11  # a tree settles fewer sooner without these long rows


class Spreads:
    def __init__(self, model: Structure) -> None:
        lifted, over, index = model.lifted, model.sides.over, model.products
        rows, squares = lifted.definitions, index.find(lifted.sums, lifted.sums)
        plain = (rows.length == 3) & (rows.upper == 0) & (squares >= 0) & over[squares]
        pairs, weights = (part.reshape(-1, 3)[:, :2] for part in rows.where(plain)[1:3])
        differences = (np.abs(weights[:, 0]) == 1) & (weights.sum(axis=1) == 0)
        # Of (a − b)² and (b − a)², one is enough.
        pairs, first = np.unique(np.sort(pairs[differences]), axis=0, return_index=True)
        squares, groups = squares[plain][differences][first], Groups()
        for pair in pairs.tolist():
            groups.join(pair)
        leaders = indices([groups.leader(j) for j in pairs[:, 0].tolist()])
        self.groups = []
        for leader in np.flatnonzero(np.bincount(leaders) >= math.comb(_FEWEST_POINTS, 2)):
            own = leaders == leader
            members = distinct(pairs[own].ravel())
            if own.sum() == math.comb(len(members), 2):
                self.groups.append((members, index.find(members, members), squares[own]))
        self.size = len(self.groups)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for members, squares, distances in self.groups:
            n, total, (lower, upper), known = len(members), point[members].sum(), box[:, members], squares >= 0
            column = np.r_[distances, members, np.where(known, squares, members)]
            value = np.r_[np.ones(len(distances)), np.full(n, 2 * total), -n * np.where(known, 1.0, lower + upper)]
            sides = np.append(np.where(known, 0.0, -n * lower * upper), total * total)
            side = sides.sum(keepdims=True) + EPS * (n + 4) * np.abs(sides).sum()
            found.append(from_entries(np.zeros_like(column), column, value, side, box))
        return found
