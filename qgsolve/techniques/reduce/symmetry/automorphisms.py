"""Automorphisms of a graph, by colour refinement and individualization (McKay), within a budget.

Refinement replaces each colour by a hash of it and of its neighbours' colours. A leader gets a colour of its own, which
is refined, and so on down. Then, from the last leader up, each vertex of a leader's colour is tried in its place.
Hashes only propose a permutation: it is checked on the graph itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import Array, distinct
from qgsolve.support.groups import Groups
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.symmetry.graph import Graph

_LEAST_BUDGET, _BUDGET_PER_EDGE, _MOST_BUDGET = 40_000, 20, 500_000


class Level(NamedTuple):
    """The automorphisms of this level and the later ones fix all that precedes the leader, and take it to its orbit."""

    leader: int
    orbit: list[int]
    permutations: list[Array]


class Automorphisms:
    def __init__(self, graph: Graph, watch: Watch) -> None:
        self._graph, self._watch = graph, watch
        self._work, self._budget = 0.0, min(_LEAST_BUDGET + _BUDGET_PER_EDGE * len(graph.child), _MOST_BUDGET)
        self._to, self._from = np.append(graph.parent, graph.child), np.append(graph.child, graph.parent)
        self._weight = _mixed(np.append(2 * graph.label, 2 * graph.label + 1)) | np.uint64(1)
        self.colour, _ = self._refined(_mixed(graph.colour))
        shared = _shared(self.colour)
        live = shared[self._to] & shared[self._from]  # the other edges can tell no more vertices apart
        self._to, self._from, self._weight = self._to[live], self._from[live], self._weight[live]

    def levels(self, sequence: Array) -> Iterator[Level]:
        """From the last leader to the first. Each is the first in the sequence that the earlier ones leave free.

        The sequence must hold all vertices of a colour, or none.
        """
        path, colour = [], self.colour
        while self._work < self._budget / 2 and len(free := sequence[_shared(colour)[sequence]]):
            refined, rounds = self._refined(_marked(colour, free[0]))
            path.append((free[colour[free] == colour[free[0]]].tolist(), colour, refined, rounds))
            colour = refined
        orbits = Groups()
        for (leader, *rivals), colour, refined, rounds in reversed(path):
            found, fixed = [], sequence[: np.flatnonzero(sequence == leader)[0]]
            for rival in rivals:
                if orbits.leader(rival) != orbits.leader(leader) and self._work < self._budget:
                    image = self._matching(refined, self._refined(_marked(colour, rival), rounds)[0])
                    if image is not None and (image[fixed] == fixed).all():
                        found.append(image)
                        for j in sequence[image[sequence] != sequence].tolist():
                            orbits.join((j, int(image[j])))
            yield Level(leader, [j for j in rivals if orbits.leader(j) == orbits.leader(leader)], found)

    def _matching(self, left: Array, right: Array) -> Array | None:
        """An automorphism that takes the one colouring to the other. It first tries to move as little as it can."""
        while self._work < self._budget:
            moved = np.flatnonzero(left != right)
            source, target = (moved[np.argsort(side[moved], kind="stable")] for side in (left, right))
            if (left[source] != right[target]).any():
                return None
            image = np.arange(len(left))
            image[source] = target
            if self._preserves(image):
                return image
            shared = _shared(left)
            if not shared.any():
                return None
            vertex = int(np.argmax(shared * (1 + (left != right))))
            left, rounds = self._refined(_marked(left, vertex))
            right, _ = self._refined(_marked(right, image[vertex]), rounds)
        return None

    def _preserves(self, image: Array) -> bool:
        colour, parent, child, label = self._graph
        moved = image != np.arange(len(image))
        edges = np.flatnonzero(moved[parent] | moved[child])
        self._work += 60 + 0.005 * len(child) + 0.3 * len(edges)
        before = np.array([parent[edges], child[edges], label[edges]])
        after = np.array([*image[before[:2]], before[2]])
        same_edges = np.array_equal(before[:, np.lexsort(before)], after[:, np.lexsort(after)])
        return same_edges and np.array_equal(colour[image], colour)

    def _refined(self, colour: Array, rounds: int | None = None) -> tuple[Array, int]:
        """After so many rounds, or else when a round splits no colour; and the number of rounds."""
        done = count = 0
        while done != rounds and self._work < self._budget:
            self._watch.check()
            self._work += 25 + 0.008 * len(self._to) + 0.02 * len(colour)
            total = colour.copy()
            np.add.at(total, self._to, colour[self._from] * self._weight)
            colour, done = _mixed(total), done + 1
            if rounds is None and count == (count := len(distinct(colour))):
                break
        return colour, done


def _mixed(values: Array) -> Array:
    """The hash of SplitMix64."""
    values = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values


def _marked(colour: Array, vertex: int) -> Array:
    colour = colour.copy()
    colour[[vertex]] = _mixed(~colour[[vertex]])
    return colour


def _shared(colour: Array) -> Array:
    """By vertex: whether another has its colour."""
    _, inverse, counts = np.unique(colour, return_inverse=True, return_counts=True)
    found: Array = counts[inverse] > 1
    return found
