"""The `rlt` family's odd-cycle inequalities, of which the triangle inequalities are the shortest.

Scale each factor to u in [0, 1] and let d = u + v − 2·u·v for each product. At a corner of the box d says whether the
two ends differ, and round a closed walk they differ an even number of times. So for an odd set F of the walk's edges
Σ_F (1 − d) + Σ_rest d ≥ 1, at the corners and, being multilinear, in the whole box. The most violated walks are
shortest paths between the two copies of a doubled graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.cuts.clean import from_entries
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.terms.bilinear import Bilinear

_MOST_FACTORS = 120
_MOST_CUTS = 100
_STEP = 1e-3  # added to each edge, so that short cycles win ties

_Walk = list[tuple[int, int]]  # each edge, and whether it is in F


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


class OddCycles:
    def __init__(self, terms: Bilinear) -> None:
        self._terms = terms
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        w, x, y = self._edges(box, point)
        self.work = 50.0
        if len(w) < 3:
            return []
        factors, ends = np.unique(np.concatenate([x, y]), return_inverse=True)
        if len(factors) > _MOST_FACTORS:
            return []
        d = _differences(w, x, y, box)
        walks = _odd_walks(ends[: len(x)], ends[len(x) :], d.at(point), len(factors))
        self.work = 300 + 20 * len(factors) + 0.01 * len(factors) ** 3 + 10 * len(walks)
        return [_inequalities(walks, d, box)] if walks else []

    def _edges(self, box: Box, point: Array) -> tuple[Array, Array, Array]:
        """The products w = x·y with both factors well inside their ranges. At an end, McCormick's planes are exact."""
        terms, low, width = self._terms, box[0], box[1] - box[0]
        share = (point - low) / width
        inside = (share > 0.02) & (share < 0.98) & (width > 1e-4 * np.abs(low))
        live = inside[terms.x] & inside[terms.y]
        return terms.w[live], terms.x[live], terms.y[live]


def _differences(w: Array, x: Array, y: Array, box: Box) -> _Differences:
    """−2·u·v + u + v multiplied out, for u = (x − xL)/Δx and v = (y − yL)/Δy."""
    low, width = box[0], box[1] - box[0]
    on_w = -2 / (width[x] * width[y])
    return _Differences(
        np.array([w, x, y, x, y]),
        np.array([on_w, -on_w * low[y], -on_w * low[x], 1 / width[x], 1 / width[y]]),
        np.array([on_w * low[x] * low[y], -low[x] / width[x], -low[y] / width[y]]),
    )


def _inequalities(walks: list[_Walk], d: _Differences, box: Box) -> Rows:
    """Σ_F d − Σ_rest d ≤ |F| − 1 for each walk."""
    row = np.repeat(np.arange(len(walks)), [len(walk) for walk in walks])
    edge, odd = np.array([step for walk in walks for step in walk]).T
    sign = 2.0 * odd - 1
    sides = odd - sign * d.constants.sum(axis=0)[edge] + 1e-14 * (1 + np.abs(d.constants).sum(axis=0)[edge])
    columns, values = d.columns[:, edge].ravel(), (d.slopes[:, edge] * sign).ravel()
    return from_entries(np.tile(row, len(d.columns)), columns, values, np.bincount(row, sides) - 1, box)


def _shortest_paths(i: Array, j: Array, differ: Array, n: int) -> tuple[Array, Array]:
    """Floyd and Warshall's distances in the doubled graph, and the first step of each path.

    Node k + n is k after an odd number of edges from F. An edge costs d within a copy, and 1 − d between the two.
    """
    distance = np.full((2 * n, 2 * n), INF, dtype=np.float32)
    for a, b in ((i, j), (j, i)):
        distance[a, b] = distance[a + n, b + n] = differ + _STEP
        distance[a, b + n] = distance[a + n, b] = 1 - differ + _STEP
    following = np.tile(np.arange(2 * n, dtype=np.int16), (2 * n, 1))
    for k in range(2 * n):
        through = distance[:, k, None] + distance[k]
        np.copyto(following, following[:, k, None], where=through < distance)
        np.minimum(distance, through, out=distance)
    return distance, following


def _odd_walks(i: Array, j: Array, differ: Array, n: int) -> list[_Walk]:
    """Closed walks of length below 1: an edge (i, j), in F or not, and the shortest way back that makes F odd."""
    edge = np.zeros((n, n), dtype=np.intp)
    edge[i, j] = edge[j, i] = np.arange(len(i))
    distance, following = _shortest_paths(i, j, differ, n)
    lengths = np.concatenate([differ + distance[j, i + n], 1 - differ + distance[j, i]])
    walks, seen = [], set()
    for k in np.argsort(lengths, kind="stable")[: min(np.count_nonzero(lengths < 0.95), 4 * _MOST_CUTS)].tolist():
        odd, first = divmod(k, len(i))
        walk, at, goal = [(first, odd)], int(j[first]), int(i[first]) + n * (1 - odd)
        while at != goal and len(walk) <= 2 * n:
            step = int(following[at, goal])
            walk.append((int(edge[at % n, step % n]), int((at < n) != (step < n))))
            at = step
        if at == goal and len(walk) > 2 and (key := frozenset(walk)) not in seen:
            seen.add(key)
            walks.append(walk)
            if len(walks) == _MOST_CUTS:
                break
    return walks
