"""The `rlt` family's odd-cycle inequalities, of which the triangle inequalities are the shortest.

Scale each factor to u in [0, 1] and let d = u + v − 2·u·v for each product. At a corner of the box d says whether the
two ends differ, and round a closed walk they differ an even number of times. So for an odd set F of the walk's edges
Σ_F (1 − d) + Σ_rest d ≥ 1, at the corners and, being multilinear, in the whole box. The most violated walks are
shortest paths between the two copies of a doubled graph.
"""

from __future__ import annotations

import numpy as np

from qgsolve.cuts.clean import from_entries
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.terms.bilinear import Bilinear

_MOST_FACTORS = 120
_MOST_CUTS = 100
_STEP = 1e-3  # added to each edge, so that short cycles win ties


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


class OddCycles:
    def __init__(self, terms: Bilinear) -> None:
        self._terms = terms
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        terms, low, width = self._terms, box[0], box[1] - box[0]
        share = (point - low) / width
        inside = (share > 0.02) & (share < 0.98) & (width > 1e-4 * np.abs(low))
        live = inside[terms.x] & inside[terms.y]
        self.work = 50.0
        if np.count_nonzero(live) < 3:
            return []
        w, x, y = terms.w[live], terms.x[live], terms.y[live]
        factors, ends = np.unique(np.concatenate([x, y]), return_inverse=True)
        if len(factors) > _MOST_FACTORS:
            return []
        # d as a sum over (w, x, y) and a constant.
        on_w = -2 / (width[x] * width[y])
        slopes = np.array([on_w, -on_w * low[y], -on_w * low[x], 1 / width[x], 1 / width[y]])
        constants = np.array([on_w * low[x] * low[y], -low[x] / width[x], -low[y] / width[y]])
        columns = np.array([w, x, y, x, y])
        differ = np.clip((slopes * point[columns]).sum(axis=0) + constants.sum(axis=0), 0.0, 1.0)
        walks = _odd_walks(ends[: len(x)], ends[len(x) :], differ, len(factors))
        self.work = 300 + 20 * len(factors) + 0.01 * len(factors) ** 3 + 10 * len(walks)
        if not walks:
            return []
        row = np.repeat(np.arange(len(walks)), [len(walk) for walk in walks])
        edge, odd = np.array([step for walk in walks for step in walk]).T
        sign = 2.0 * odd - 1
        sides = odd - sign * constants.sum(axis=0)[edge] + 1e-14 * (1 + np.abs(constants).sum(axis=0)[edge])
        values = (slopes[:, edge] * sign).ravel()
        return [from_entries(np.tile(row, 5), columns[:, edge].ravel(), values, np.bincount(row, sides) - 1, box)]


def _odd_walks(i: Array, j: Array, differ: Array, n: int) -> list[list[tuple[int, int]]]:
    """Closed walks of length below 1, as (edge, whether it is in F). Node k + n is k after an odd number from F."""
    edge = np.zeros((n, n), dtype=np.intp)
    edge[i, j] = edge[j, i] = np.arange(len(i))
    distance = np.full((2 * n, 2 * n), INF, dtype=np.float32)
    for a, b in ((i, j), (j, i)):
        distance[a, b] = distance[a + n, b + n] = differ + _STEP
        distance[a, b + n] = distance[a + n, b] = 1 - differ + _STEP
    following = np.tile(np.arange(2 * n, dtype=np.int16), (2 * n, 1))
    for k in range(2 * n):
        through = distance[:, k, None] + distance[k]
        np.copyto(following, following[:, k, None], where=through < distance)
        np.minimum(distance, through, out=distance)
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
