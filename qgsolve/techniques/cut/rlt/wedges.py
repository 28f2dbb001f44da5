"""The `rlt` family's product of two rows on the same two factors, such as a room's two aspect ratios.

(y − a·x)(b·x − y) ≥ 0 gives (a + b)·w ≥ y² + a·b·x². Pairs are kept when both squares fall on their convex side,
and are cut by tangents.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from qgsolve.kernel.rows import from_entries
from qgsolve.support.arrays import Array, Box, Rows, indices
from qgsolve.workspace.structure import Structure


class Wedges:
    def __init__(self, model: Structure) -> None:
        rows, index = model.rows, model.products
        rows = rows.where((rows.length == 2) & (rows.lower < rows.upper)).one_sided()
        pairs, weights = rows.column.reshape(-1, 2), rows.value.reshape(-1, 2)
        products = index.find(pairs[:, 0], pairs[:, 1])
        lines: dict[tuple[int, int, int], list[tuple[float, float, float]]] = {}
        for k in np.flatnonzero(products >= 0):
            (x, a), (y, b) = sorted(zip(pairs[k], weights[k]))
            lines.setdefault((products[k], x, y), []).append((a, b, rows.upper[k]))
        found = [
            (columns, one + other)
            for columns, group in lines.items()
            for one, other in combinations(group[:6], 2)
            if one[0] * other[0] < 0 and one[1] * other[1] < 0
        ]
        self.size = len(found)
        self._columns = indices([columns for columns, _ in found]).reshape(-1, 3).T
        self._lines = np.array([both for _, both in found]).reshape(-1, 6).T

    def separate(self, box: Box, point: Array) -> list[Rows]:
        # −(c − a·x − b·y)(f − d·x − e·y) ≤ 0, with x² ≥ 2·x*·x − x*², and y² likewise.
        (a, b, c, d, e, f), (w, x, y) = self._lines, self._columns
        at_x, at_y = point[x], point[y]
        values = np.array([-a * e, -b * d, c * d, f * a, -2 * a * d * at_x, c * e, f * b, -2 * b * e * at_y])
        sides = np.array([c * f, -a * d * at_x * at_x, -b * e * at_y * at_y])
        upper = (sides + 1e-15 * np.abs(sides)).sum(axis=0)
        columns = np.concatenate([w, w, x, x, x, y, y, y])
        return [from_entries(np.tile(np.arange(self.size), 8), columns, values.ravel(), upper, box)]
