"""The `rlt` family's odd-cycle inequalities, of which the triangle inequalities are the shortest.

Scale each factor to u in [0, 1] and let d = u + v − 2·u·v for each product. At a corner of the box d says whether the
two ends differ, and round a closed walk they differ an even number of times. So for an odd set F of the walk's edges
Σ_F (1 − d) + Σ_rest d ≥ 1, at the corners and, being multilinear, in the whole box.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.rows import from_entries
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.techniques.cut.rlt.walks import Forest, Walks
from qgsolve.workspace.structure import Structure

_CUTS_PER_FACTOR, _ENOUGH_CUTS = 3, 100
_MOST_TREES, _MOST_EDGES = 16, 30_000  # in all copies of the graph


def on_cycles(x: Array, y: Array) -> Array:
    """By edge: whether it is left after leaves are plucked, again and again."""
    kept = np.ones(len(x), dtype=bool)
    for _ in range(20):
        degree = np.bincount(np.concatenate([x[kept], y[kept]]), minlength=max(x.max(initial=0), y.max(initial=0)) + 1)
        inner = kept & (degree[x] > 1) & (degree[y] > 1)
        if (inner == kept).all():
            break
        kept = inner
    return kept


class _Differences(NamedTuple):
    """d = Σ slopes·columns + Σ constants, with one column of each array for each edge."""

    columns: Array
    slopes: Array
    constants: Array

    def at(self, point: Array) -> Array:
        return np.clip((self.slopes * point[self.columns]).sum(axis=0) + self.constants.sum(axis=0), 0.0, 1.0)


class Cycles:
    def __init__(self, terms: Bilinear) -> None:
        self._terms = terms.take(on_cycles(terms.x, terms.y))
        self.size, self._calls = self._terms.size, 0
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        return [found[0]] if (found := self.find(box, point)) else []

    def find(self, box: Box, point: Array) -> tuple[Rows, Array, Array, Array, Array] | None:
        """The rows, and by edge of their walks: its row, its two factors, and whether it is in F."""
        w, x, y = self._edges(box, point)
        self.work = 50.0
        if len(w) < 3:
            return None
        factors, ends = np.unique(np.concatenate([x, y]), return_inverse=True)
        d = _differences(w, x, y, box)
        self._calls += 1
        trees = min(len(factors), _MOST_TREES, 2 + _MOST_EDGES // len(w))
        forest = Forest(ends.reshape(2, -1), d.at(point), trees, self._calls)
        walks = forest.odd_walks(max(_ENOUGH_CUTS, _CUTS_PER_FACTOR * len(factors)))
        self.work = 300 + forest.work + 0.5 * len(walks.edge)
        if not len(walks.edge):
            return None
        return _inequalities(walks, d, box), walks.number, x[walks.edge], y[walks.edge], walks.odd

    def _edges(self, box: Box, point: Array) -> tuple[Array, Array, Array]:
        """The products w = x·y with both factors well inside their ranges. At an end, McCormick's planes are exact."""
        terms, low, width = self._terms, box[0], box[1] - box[0]
        share = (point - low) / width
        inside = (share > 0.02) & (share < 0.98) & (width > 1e-4 * np.abs(low))
        live = inside[terms.x] & inside[terms.y]
        return terms.w[live], terms.x[live], terms.y[live]


def odd_cycles(model: Structure) -> Cycles:
    return Cycles(model.lifted.bilinear)


def _differences(w: Array, x: Array, y: Array, box: Box) -> _Differences:
    """−2·u·v + u + v multiplied out, for u = (x − xL)/Δx and v = (y − yL)/Δy."""
    low, width = box[0], box[1] - box[0]
    on_w = -2 / (width[x] * width[y])
    return _Differences(
        np.array([w, x, y, x, y]),
        np.array([on_w, -on_w * low[y], -on_w * low[x], 1 / width[x], 1 / width[y]]),
        np.array([on_w * low[x] * low[y], -low[x] / width[x], -low[y] / width[y]]),
    )


def _inequalities(walks: Walks, d: _Differences, box: Box) -> Rows:
    """Σ_F d − Σ_rest d ≤ |F| − 1 for each walk."""
    row, edge, odd = walks
    sign = 2.0 * odd - 1
    sides = odd - sign * d.constants.sum(axis=0)[edge] + 1e-14 * (1 + np.abs(d.constants).sum(axis=0)[edge])
    columns, values = d.columns[:, edge].ravel(), (d.slopes[:, edge] * sign).ravel()
    return from_entries(np.tile(row, len(d.columns)), columns, values, np.bincount(row, sides) - 1, box)
