"""Bounds for free variables from the leading terms of a polynomial row, Σ aᵢ·|xᵢ|^Dᵢ + rest ≤ b.

Let r be the largest of those terms. Where r ≥ R, a column is at most M·(r/R)^g in size, with M its size at r = R. If
the rest has no g above 1, and its sizes and b (if positive) add up to less than R, then no such point meets the row.
The xᵢ may be any columns, and M and g pass from them to the others through terms and along equations.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.power import OddPower, Power
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.workspace.node import Node
from qgsolve.workspace.step import Step

_RADII = 4.0 ** np.arange(-5, 50)
_SAFETY, _TINY = 1e-9, 1e-300  # for rounding, and for underflow
_SLOW = 0.8  # a growth that needs no more passes
_MOST_COLUMNS, _MOST_ROWS, _MOST_PASSES = 2000, 10, 30


class LeadingBounds(Step):
    _terms: LeadingTerms | None = None

    def step(self, node: Node) -> None:
        if np.isinf(node.box).any():
            self._terms = self._terms or LeadingTerms(self.space.lifted, self.space.box)
            self._terms.tighten(node.box, self.space.verdict.cutoff())


class LeadingTerms:
    def __init__(self, lifted: Lifted, box: Box) -> None:
        self._lifted, self._box = lifted, box
        self._endless = box[1] - box[0] == INF
        self._powers = {
            w: (x, p, type(table) is not OddPower)
            for table in lifted.functions
            if isinstance(table, Power)
            for w, x, p in zip(table.result.tolist(), table.argument.tolist(), table.parameter.tolist())
            if p > 0
        }
        terms = lifted.bilinear.take(~lifted.bilinear.ratio)
        self._products = list(zip(terms.w.tolist(), terms.x.tolist(), terms.y.tolist()))
        self._rules: list[tuple[Array, Array, Array, float | None]] = []
        if lifted.columns > _MOST_COLUMNS:
            return
        costly, rows = np.flatnonzero(lifted.cost), lifted.constraints.one_sided()
        self._add_rule(dict(zip(costly.tolist(), lifted.cost[costly].tolist())), None)
        raised = np.zeros(lifted.columns, dtype=bool)
        raised[list(self._powers)] = True
        usable = np.logical_or.reduceat((raised & self._endless)[rows.column] & (rows.value > 0), rows.starts())
        for k in np.flatnonzero(usable)[:_MOST_ROWS].tolist():
            row = rows.take(np.array([k]))
            self._add_rule(dict(zip(row.column.tolist(), row.value.tolist())), float(row.upper[0]))

    def tighten(self, box: Box, cutoff: float) -> None:
        for columns, reach, least, side in self._rules:
            limit = cutoff - self._lifted.offset if side is None else side
            if (beyond := least > limit + _SAFETY * (abs(limit) + abs(self._lifted.offset))).any():
                size = reach[:, beyond.argmax()]
                box[0, columns] = np.maximum(box[0, columns], -size)
                box[1, columns] = np.minimum(box[1, columns], size)

    def _add_rule(self, weights: dict[int, float], side: float | None) -> None:
        leading: dict[int, tuple[float, int]] = {}  # by column: its highest even power, and that power's column
        for w, a in weights.items():
            x, p, even = self._powers.get(w, (0, 0.0, False))
            if even and a > 0 and self._endless[x]:
                leading[x] = max(leading.get(x, (0.0, 0)), (p, w))
        lowest = {w: min(weights[w] * self._box[:, w]) for w in weights.keys() - {w for _, w in leading.values()}}
        falling = [w for w in lowest if lowest[w] == -INF]
        if not (leading and falling):  # propagation does the rest
            return
        sizes = _Sizes(self._box)
        for x, (p, w) in leading.items():
            sizes.offer(x, (_RADII / weights[w]) ** (1 / p), 1 / p)
        for _ in range(_MOST_PASSES):
            if not self._spread(sizes) or max(sizes.growth[w] for w in falling) < _SLOW:
                break
        least = _RADII * (1 - _SAFETY) + (1 + _SAFETY) * sum(min(each, 0.0) for each in lowest.values() if each > -INF)
        for w in falling:
            least = least - (abs(weights[w]) * sizes.size[w] * (1 + _SAFETY) if sizes.growth[w] <= 1 + 1e-14 else INF)
        # At a negative margin the rest could outgrow r further out.
        least = np.where(least > 0, least, -INF)
        columns = np.flatnonzero(self._endless & (np.array(sizes.growth) < INF))
        self._rules.append((columns, sizes.size[columns], least, side))

    def _spread(self, sizes: _Sizes) -> bool:
        """One pass through the equations and the terms. False if no column's growth fell."""
        size, growth, before = sizes.size, sizes.growth, list(sizes.growth)
        for columns, weights, side in self._equations:
            # The column that grows fastest can do so only as fast as the others make up for.
            *others, last = sorted(range(len(columns)), key=[growth[j] for j in columns].__getitem__)
            if (rate := growth[columns[others[-1]]] if others else 0.0) < growth[columns[last]]:
                total = side + sum(weights[k] * size[columns[k]] for k in others)
                sizes.offer(columns[last], total / weights[last], rate)
        for w, (x, p, _) in self._powers.items():
            sizes.offer(w, size[x] ** p, growth[x] * p)
            sizes.offer(x, size[w] ** (1 / p), growth[w] / p)
        for w, x, y in self._products:
            sizes.offer(w, size[x] * size[y], growth[x] + growth[y])
        return growth != before

    @cached_property
    def _equations(self) -> list[tuple[list[int], list[float], float]]:
        """The rows with two sides and a column without bounds: their columns, and the sizes of weights and sides."""
        rows = self._lifted.rows()
        sides = np.maximum(np.abs(rows.lower), np.abs(rows.upper))
        wanted = (sides < INF) & np.logical_or.reduceat(self._endless[rows.column], rows.starts())
        return [
            ([j for j, a in row if a], [abs(a) for _, a in row if a], side)
            for row, side in zip(rows.where(wanted).entries(), sides[wanted].tolist())
            if any(a for _, a in row)
        ]


class _Sizes:
    """By column: M for each radius, and g, which is infinite while nothing is known."""

    def __init__(self, box: Box) -> None:
        reach = np.abs(box).max(axis=0)
        self.size = reach[:, None].repeat(len(_RADII), axis=1)
        self.growth: list[float] = np.where(reach < INF, 0.0, INF).tolist()

    def offer(self, column: int, size: Array | float, growth: float) -> None:
        if growth < (1 - _SAFETY) * self.growth[column]:
            self.size[column], self.growth[column] = np.where(size < INF, size * (1 + _SAFETY) + _TINY, INF), growth
