"""The bound by dynamic programming, for a model whose free variables are all discrete.

Its cost is known beforehand, so it waits until the tree has spent a share of that. Its one bound holds for every node.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qgsolve.support.arrays import INF, Box
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace

if TYPE_CHECKING:
    from qgsolve.techniques.bound.dynamic.solve import Program

_FIRST_WORK = 3e4  # a model that the tree settles within this much is left to it
_WORK_BY_TERM = 300  # what the root's LPs are likely to take
_TREE_SHARE = 0.5
_WIDEST = 2000


class EliminationBound:
    def __init__(self, space: Workspace) -> None:
        self._space, options = space, space.options
        wanted = "tightening" in options.relaxations and options.branching != "paper" and not options.every_design
        self._review = _FIRST_WORK if wanted and space.lifted.integer.any() else INF
        self._head_start = _WORK_BY_TERM * len(space.lifted.results())
        self._program: Program | None = None
        self._settings = INF  # the logarithm of their number in the box that was planned for
        self.floor = -INF

    def improve(self, node: Node) -> bool:
        space = self._space
        tree_work = self._head_start + space.work + space.work_elsewhere
        if tree_work >= self._review:
            self._review = 2 * tree_work
            self._plan(node.box if node.effort is ROOT else space.box)
        if self._program and tree_work >= _TREE_SHARE * self._program.work:
            bound, point = self._program.solve(space.watch)
            if point is not None:
                space.incumbent.offer(point)
            self.floor, self._program, self._review = space.incumbent.round_up(bound), None, INF
        node.bound = max(node.bound, self.floor)
        return not space.closes(node)

    def _plan(self, box: Box) -> None:
        """Again only if the box has shrunk."""
        lifted = self._space.lifted
        widths = (box[1] - box[0])[: lifted.variables]
        settings = float(np.log1p(widths).sum())
        if (widths <= _WIDEST * lifted.integer[: lifted.variables]).all() and settings < self._settings - 1:
            from qgsolve.techniques.bound.dynamic.solve import Program

            self._program, self._settings = Program(lifted, box), settings
