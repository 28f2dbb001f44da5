"""Bounds for free variables from the leading terms of a polynomial row, Σ aᵢ·|xᵢ|^Dᵢ + rest ≤ b.

Let r be the largest of those terms. Where r ≥ R, a column is at most M·(r/R)^g in size, with M its size at r = R. If
the rest has no g above 1, and its sizes and b (if positive) add up to less than R, then no such point meets the row.
"""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.power import OddPower, Power
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.workspace.node import Node
from qgsolve.workspace.step import Step

_RADII = 4.0 ** np.arange(-5, 50)
_SAFETY = 1e-9
_MOST_COLUMNS, _MOST_ROWS = 2000, 10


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
        for variables, reach, least, side in self._rules:
            limit = cutoff - self._lifted.offset if side is None else side
            if (beyond := least > limit + _SAFETY * (abs(limit) + abs(self._lifted.offset))).any():
                size = reach[:, beyond.argmax()]
                box[0, variables] = np.maximum(box[0, variables], -size)
                box[1, variables] = np.minimum(box[1, variables], size)

    def _add_rule(self, weights: dict[int, float], side: float | None) -> None:
        leading: dict[int, tuple[float, int]] = {}  # by variable: its highest even power, and that power's column
        for w, a in weights.items():
            x, p, even = self._powers.get(w, (0, 0.0, False))
            if even and a > 0 and x < self._lifted.variables and self._endless[x]:
                leading[x] = max(leading.get(x, (0.0, 0)), (p, w))
        if not leading:
            return
        reach = {x: ((_RADII / weights[w]) ** (1 / p) * (1 + _SAFETY), 1 / p) for x, (p, w) in leading.items()}
        size, growth = self._sizes(reach)
        least = _RADII * (1 - _SAFETY)
        for w in weights.keys() - {w for _, w in leading.values()}:
            if (lowest := min(weights[w] * self._box[:, w])) > -INF:
                least = least + min(lowest, 0.0) * (1 + _SAFETY)
            else:
                least = least - (abs(weights[w]) * size[w] * (1 + _SAFETY) if growth[w] <= 1 + 1e-14 else INF)
        # At a negative margin the rest could outgrow r further out.
        least = np.where(least > 0, least, -INF)
        self._rules.append((np.array(list(reach)), np.array([each for each, _ in reach.values()]), least, side))

    def _sizes(self, reach: dict[int, tuple[Array, float]]) -> tuple[Array, Array]:
        """By column: M for each radius, and g."""
        lifted, terms = self._lifted, self._lifted.bilinear.take(~self._lifted.bilinear.ratio)
        size = np.abs(self._box).max(axis=0)[:, None].repeat(len(_RADII), axis=1)
        growth = np.zeros(lifted.columns)
        for x, (radius, rate) in reach.items():
            size[x], growth[x] = radius, rate
        factors = dict(zip(terms.w.tolist(), zip(terms.x.tolist(), terms.y.tolist())))
        sums = dict(zip(lifted.sums.tolist(), range(len(lifted.sums))))
        for w in np.flatnonzero(self._endless).tolist():
            if w in factors:
                size[w], growth[w] = size[list(factors[w])].prod(axis=0), growth[list(factors[w])].sum()
            elif w in self._powers:
                x, p, _ = self._powers[w]
                size[w], growth[w] = size[x] ** p, growth[x] * p
            elif w in sums:
                row = lifted.definitions.take(np.array([sums[w]]))
                parts = row.column[:-1]
                size[w], growth[w] = np.abs(row.value[:-1]) @ size[parts] + abs(row.upper[0]), growth[parts].max()
        return size, growth
