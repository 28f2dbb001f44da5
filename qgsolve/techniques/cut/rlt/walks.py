"""Short closed walks in a graph whose edges each cost d, or 1 − d if they are in a set F of odd size.

Each edge is first taken the cheaper way. Trees of shortest paths then grow from all nodes at once, an edge at a time,
and an edge between two branches of a tree closes a walk, in which it is taken the way that makes F odd. A walk that
costs less than 1 needs only paths that cost less than ½ (Horton's cycles).
"""

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import Array, Lookup, among

_STEP = 2e-3  # added to each edge, so that short cycles win ties
_LONGEST = 0.97
_MOST_STEPS = 30
_ARCS_PER_EDGE, _MOST_ARCS = 100, 500_000  # for one step; the last trees stop growing
_MOST_PLACES = 4_000_000


class Walks(NamedTuple):
    """By step of a walk: the walk's number, the edge, and whether that is in F."""

    number: Array
    edge: Array
    odd: Array


class _Paths(NamedTuple):
    """Each extends its `parent` by `edge`, and left its tree's root by `branch`. A root's own has the edge −1."""

    tree: Array
    end: Array
    parent: Array
    edge: Array
    branch: Array
    cost: Array
    odd: Array


class Forest:
    def __init__(self, i: Array, j: Array, differ: Array, roots: Array) -> None:
        """Edges join i and j. `roots` lists all nodes, the most wanted first."""
        self._nodes, self._edges = len(roots), len(i)
        self._leaving, self._heads = Lookup(np.concatenate([i, j]), len(roots)), np.concatenate([j, i])
        self._odd, self._cost = differ > 0.5, np.minimum(differ, 1 - differ) + _STEP
        roots = roots[: _MOST_PLACES // len(roots)]
        trees, none = np.arange(len(roots)), np.full(len(roots), -1)
        self._paths = _Paths(trees, roots, trees, none, none, np.zeros(len(roots)), none > 0)
        self._best = np.zeros((len(roots), self._nodes), dtype=np.int32).ravel()  # 1 + the best path to each node
        self._best[trees * self._nodes + roots] = 1 + trees
        # By edge: the cheapest walk that it closes, and the two paths to its ends.
        self._lengths, self._sides = np.full(len(i), _LONGEST), np.zeros((2, len(i)), dtype=np.intp)
        self.work = 100 + 0.2 * len(i) + 0.001 * len(self._best)

    def odd_walks(self, most: int) -> Walks:
        """The cheapest, out of those with so few edges that there are about enough."""
        tips = self._paths.tree
        for _ in range(_MOST_STEPS):
            tips = self._grow(tips)
            if not len(tips) or np.count_nonzero(self._lengths < _LONGEST) > min(3 * most, 0.7 * self._edges):
                break
        closing = np.argsort(self._lengths, kind="stable")[: np.count_nonzero(self._lengths < _LONGEST)]
        return _first_distinct(self._trace(closing[: 4 * most]), most)

    def _grow(self, tips: Array) -> Array:
        """Extends these paths by every edge. Returns those of the new paths that are the best so far."""
        paths = self._paths
        tip, arc = self._leaving.find(paths.end[tips], min(_ARCS_PER_EDGE * self._edges, _MOST_ARCS))
        self.work += 120 + 0.06 * len(arc)
        path, edge = tips[tip], arc % self._edges
        place = paths.tree[path] * self._nodes + self._heads[arc]
        cost, rival = paths.cost[path] + self._cost[edge], self._best[place] - 1
        rival_cost = np.where(rival < 0, 1.0, paths.cost[rival])
        meets = np.flatnonzero(cost + rival_cost < _LONGEST)
        self._close(path[meets], edge[meets], rival[meets])
        better = np.flatnonzero(cost < np.minimum(rival_cost - _STEP / 2, 0.5))
        better = better[np.lexsort((cost[better], place[better]))]
        better = better[np.diff(place[better], prepend=-1) > 0]
        path, edge, new = path[better], edge[better], len(paths.end) + np.arange(len(better))
        branch, odd = np.where(paths.edge[path] < 0, edge, paths.branch[path]), paths.odd[path] ^ self._odd[edge]
        longer = paths.tree[path], self._heads[arc[better]], path, edge, branch, cost[better], odd
        self._paths = _Paths(*map(np.concatenate, zip(paths, longer)))
        self._best[place[better]] = 1 + new
        self.work += 0.15 * len(new) + 0.01 * len(paths.end)
        return new

    def _close(self, one: Array, edge: Array, other: Array) -> None:
        paths = self._paths
        cheap = paths.odd[one] ^ paths.odd[other] ^ self._odd[edge]
        length = paths.cost[one] + paths.cost[other] + np.where(cheap, self._cost[edge], 1 - self._cost[edge])
        length[(paths.branch[one] == paths.branch[other]) | (paths.edge[one] == edge)] = 1.0
        np.minimum.at(self._lengths, edge, length)
        best = length == self._lengths[edge]
        self._sides[:, edge[best]] = one[best], other[best]

    def _trace(self, closing: Array) -> Walks:
        paths, number, sides = self._paths, np.arange(len(closing)), self._sides[:, closing]
        steps = [(number, closing, paths.odd[sides[0]] == paths.odd[sides[1]])]
        number, path = np.tile(number, 2), sides.ravel()
        while (going := paths.edge[path] >= 0).any():
            number, path = number[going], path[going]
            steps.append((number, paths.edge[path], self._odd[paths.edge[path]]))
            path = paths.parent[path]
        return Walks(*map(np.concatenate, zip(*steps)))


def _first_distinct(walks: Walks, most: int) -> Walks:
    """Told apart by a sum of scattered whole numbers, which is exact in any order."""
    marks = np.bincount(walks.number, np.round(1e12 * np.sin(2.0 * walks.edge + walks.odd)))
    chosen = np.sort(np.unique(marks, return_index=True)[1])[:most]
    kept = among(walks.number, chosen)
    return Walks(chosen.searchsorted(walks.number[kept]), walks.edge[kept], walks.odd[kept])
