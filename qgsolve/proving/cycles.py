"""Odd-cycle inequalities, as sums of the triangles that fan out from one factor.

With each factor scaled to [0, 1], and d(a, b) = a + b − 2·a·b, a triangle is a sum of products of bounds:
d(a, b) + d(b, c) − d(a, c) = 2·(1 − a)·b·(1 − c) + 2·a·(1 − b)·c. An edge that counts as 1 − d swaps its end's bounds.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.proving.bounds import Bounds
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Lemma, Step, Term, sum_of
from qgsolve.proving.relaxation import Cuts
from qgsolve.support.arrays import INF, Array, distinct
from qgsolve.techniques.cut.rlt.cycles import Cycles

_MARGIN = 1e-10  # of a row's terms: a narrow range's width has few exact digits


class OddCycles:
    def __init__(self, layout: Layout) -> None:
        terms = layout.products
        self._layout, self._cycles = layout, Cycles(terms.take(~terms.ratio & ~layout.is_helper[terms.w]))
        self.size = self._cycles.size

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        if (found := self._cycles.find(bounds.box, point)) is None:
            return
        rows, cycle, x, y, odd = found
        visited = distinct(np.append(cycle, cycle) * self._layout.size + np.append(x, y)) // self._layout.size
        reach = np.add.reduceat(np.abs(rows.value * outer.box[:, rows.column]).max(axis=0), rows.starts())
        upper = np.where(np.bincount(visited) == np.bincount(cycle), rows.upper + _MARGIN * reach, INF)

        def lemma(k: int) -> Lemma:
            edges = list(zip(*(each[cycle == k].tolist() for each in (x, y, odd))))
            why = {j: bounds.why[:, j].tolist() for edge in edges for j in edge[:2]}
            return Lemma(bounds.case, partial(self._step, edges, why))

        yield Cuts(rows._replace(upper=upper), lemma)

    def _step(self, edges: list[tuple[int, int, bool]], why: dict[int, list[Lemma]]) -> Step:
        at, path, is_swapped = edges[0][0], [why[edges[0][0]]], False
        while edges[1:]:
            x, y, odd = edges.pop(next(k for k, edge in enumerate(edges) if at in edge[:2]))
            at, is_swapped = x + y - at, is_swapped != odd
            path.append(why[at][::-1] if is_swapped else why[at])
        terms: list[Term] = []
        algebra = self._layout.algebra
        sized = [(low, high, sum_of(algebra, [(1.0, low), (1.0, high)]).polynomial[UNIT]) for low, high in path]
        (a, not_a, first), *others = sized
        for (b, not_b, second), (c, not_c, third) in pairwise(others):
            weight = 2 / (first * second * third)
            terms += [(weight, not_a, b, not_c), (weight, a, not_b, c)]
        return Step("sum", terms)
