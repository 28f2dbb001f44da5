"""The bound by dynamic programming, for a model whose free variables are all discrete. Its cost is known beforehand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qgsolve.support.arrays import INF
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.step import WholeBound

if TYPE_CHECKING:
    from qgsolve.techniques.bound.dynamic.sharing import Assignment, Clustering
    from qgsolve.techniques.bound.dynamic.solve import Program

_WIDEST = 2000
_PLANNING = 20.0  # work for each column, where no plan is found to count it in


class Elimination(WholeBound):
    share = Share(most=3.0, least=1.5)
    _program: Program | Assignment | Clustering | None = None
    _settings = INF  # the logarithm of their number in the box that was planned for

    def step(self, node: Node) -> None:
        """Solves if that is what the turn pays for, and otherwise plans, again only if the box has shrunk."""
        space, lifted = self.space, self.space.lifted
        if self._program and self._program.work <= self.price:
            space.ledger.charge(self._program.work)
            self.floor, point = self._program.solve(space.watch)
            if point is not None:
                space.incumbent.offer(point)
            self.price = self._program.work
            return
        widths = (space.whole[1] - space.whole[0])[: lifted.variables]
        settings = float(np.log1p(widths).sum())
        if (widths <= _WIDEST * lifted.integer[: lifted.variables]).all() and settings < self._settings - 1:
            from qgsolve.techniques.bound.dynamic.solve import Program, cheapest_program

            self._program, self._settings = cheapest_program(lifted, space.whole, space.watch), settings
            self.outlook = 0.0 if isinstance(self._program, Program) else 1.0  # the LP of shared items is the weaker
            space.ledger.charge(_PLANNING * lifted.columns * (self._program.work == INF))
        self.price = min(self._program.work if self._program else INF, max(2 * self.price, 1e5))
