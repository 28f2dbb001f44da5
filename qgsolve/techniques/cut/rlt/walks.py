"""Short closed walks in a graph whose edges each cost d, or 1 − d if they are in a set F of odd size.

Each edge is first taken the cheaper way. Trees of shortest paths grow from scattered roots, in copies of the graph.
Every other edge closes a cycle in a tree, in which it is taken the way that makes F odd (Horton's cycles).
"""

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import INF, Array, Lookup, distinct, lowest

_STEP = 0.03  # up to this much is added to each edge, so that short cycles win ties and the trees differ
_BROKEN = 0.02  # by which a walk costs less than 1
_DEEPEST, _LONGEST = 200, 60


class Walks(NamedTuple):
    """By step of a walk, one walk after another: its number, the edge, and whether that is in F."""

    number: Array
    edge: Array
    odd: Array


class Forest:
    def __init__(self, ends: Array, differ: Array, trees: int, seed: int) -> None:
        """`ends` has shape (2, edges)."""
        nodes, self._edges = int(ends.max()) + 1, len(differ)
        self._ends = ends = (ends[:, None] + nodes * np.arange(trees)[:, None]).reshape(2, -1)
        self._odd, self._cost = np.tile(differ > 0.5, trees), np.tile(np.minimum(differ, 1 - differ), trees)
        chance = np.sin(seed * np.arange(1, max(len(self._odd), trees * nodes) + 1) ** 2.0) * 1e4 % 1
        lengths = np.tile(self._cost + _STEP * (0.01 + chance[: len(self._odd)]), 2)
        # Each node starts as a root. Their handicaps lie so far apart that one takes over all that it can reach.
        self._far = far = 1.0 * nodes * chance[: trees * nodes].argsort(kind="stable")
        tails, heads, tips, up = ends.ravel(), ends[::-1].ravel(), np.arange(len(far)), np.full(len(far), -1)
        leaving, self.work = Lookup(tails, len(far)), 200 + 0.3 * len(self._odd)
        for _ in range(_DEEPEST):
            arc = leaving.find(tips)[1]
            reach, self.work = far[tails[arc]] + lengths[arc], self.work + 30 + 0.03 * len(arc)
            if not (better := reach < far[heads[arc]]).any():
                break
            arc, reach = arc[better], reach[better]
            np.minimum.at(far, heads[arc], reach)
            arc = arc[reach == far[heads[arc]]]
            up[heads[arc]], tips = arc, distinct(heads[arc])
        self._up, self._parent = up % len(self._odd), np.where(up < 0, np.arange(len(far)), tails[up])
        side, above = self._odd[self._up] & (up >= 0), self._parent
        for _ in range(nodes.bit_length()):
            side, above = side ^ side[above], above[above]
        self.sides = side.reshape(trees, nodes)  # whether the path from the root has an odd number of edges in F

    def odd_walks(self, most: int) -> Walks:
        """Those that are cheapest for their number of edges, each once."""
        far, up, parent, sides = self._far, self._up, self._parent, self.sides.ravel()[self._ends]
        closes_odd = sides[0] == sides[1]
        gain = np.where(closes_odd == self._odd, 1 - self._cost, self._cost)  # 1 less the cost of the walk so far
        walk = np.flatnonzero(gain > _BROKEN)  # by its closing edge. It climbs from the farther end until they meet
        steps, (a, b), length = [(walk, walk, closes_odd[walk])], self._ends[:, walk], np.full(len(gain), INF)
        while len(walk) and len(steps) < _LONGEST:
            a, b = np.where(far[a] < far[b], [b, a], [a, b])
            steps.append((walk, up[a], self._odd[up[a]]))
            gain[walk] -= np.where(parent[a] == a, 1.0, self._cost[up[a]])
            length[walk[parent[a] == b]] = len(steps)
            going = (parent[a] != b) & (gain[walk] > _BROKEN)
            walk, a, b = walk[going], parent[a[going]], b[going]
        walk, edge, odd = map(np.concatenate, zip(*steps))
        self.work += 100 + 30 * len(steps) + 0.15 * len(walk)
        chosen, edge = lowest(-gain * (gain > _BROKEN) / np.sqrt(length), 0.0, 10 * most), edge % self._edges
        # Told apart by a sum of scattered whole numbers, which is exact in any order.
        marks = np.bincount(walk, np.round(1e12 * np.sin(2.0 * edge + odd)), len(gain))[chosen]
        number, step = Lookup(walk, len(gain)).find(chosen[np.sort(np.unique(marks, return_index=True)[1])[:most]])
        return Walks(number, edge[step], odd[step])
