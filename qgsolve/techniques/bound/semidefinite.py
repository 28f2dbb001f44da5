"""The semidefinite bound, for a model with many products of few variables. It runs beside the tree, on its own boxes.

It goes on while it is closing the gap. Otherwise it gets a share of the tree's work, which is large if it leads.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.schedule import Schedule
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace

if TYPE_CHECKING:
    from qgsolve.techniques.bound.moments.subdivision import Subdivision

_MOST_VARIABLES = 350
_LEAST_PRODUCTS, _PRODUCTS_PER_VARIABLE = 40, 3
_FARTHEST = 1e6
_FIRST_WORK, _WORK_BY_TERM = 2e5, 300  # the import takes about that; and what the root's LPs are likely to take
_CLOSING = 0.3  # of the gap, while its work doubles
_SHARES = (0.05, 1.0, 10.0)  # if it closes less than a tenth of the tree's gap, less than half, and more
_DESIGN_SHARE = 0.15  # of its work, for the heuristics


class SemidefiniteBound:
    def __init__(self, space: Workspace, heuristics: Schedule, on_progress: Callable[[], None]) -> None:
        self._space, self._heuristics, self._on_progress = space, heuristics, on_progress
        options = space.options
        wanted = {"rlt", "convex"} <= options.relaxations and options.branching != "paper" and not options.every_design
        self._may_start = wanted and space.lifted.bilinear.size >= _LEAST_PRODUCTS
        self._boxes: Subdivision | None = None
        self.floor = -INF  # no design is better, but for those that the incumbent knows to be discarded
        self._review, self._is_closing = (0.0, -INF), True  # its work and floor when it was last judged

    def improve(self, node: Node) -> bool:
        space = self._space
        if self._may_start and self._tree_work() >= _FIRST_WORK:
            self._may_start = False
            self._boxes = self._new_subdivision(node.box if node.effort is ROOT else space.box)
        while (boxes := self._boxes) and self.floor < space.incumbent.target() and self._is_due(node, boxes):
            before = boxes.work
            try:
                self._step(boxes)
            except np.linalg.LinAlgError:
                self._boxes = None
            self.floor = space.incumbent.round_up(boxes.floor())
            self._on_progress()
            if self.floor < space.incumbent.target():
                self._heuristics.search(node, _DESIGN_SHARE * (boxes.work - before))
        if self.floor >= space.incumbent.target():
            node.bound = max(node.bound, self.floor)
        return not space.closes(node)

    def _tree_work(self) -> float:
        return self._space.work + self._space.work_elsewhere + _WORK_BY_TERM * self._space.lifted.bilinear.size

    def _is_due(self, node: Node, boxes: Subdivision) -> bool:
        incumbent, (then, before) = self._space.incumbent, self._review
        if boxes.work > max(2 * then, _FIRST_WORK / 2):
            self._review, self._is_closing = (boxes.work, self.floor), incumbent.gained(before, self.floor, _CLOSING)
            self._is_closing |= not then
        if self._is_closing and self.floor >= node.bound:
            return True
        has_lp = node.effort is not ROOT or node.solution.point is not None
        lead = has_lp * sum(incumbent.gained(node.bound, self.floor, share) for share in (0.1, 0.5))
        return boxes.work < max(_SHARES[lead] * self._tree_work(), _FIRST_WORK)

    def _step(self, boxes: Subdivision) -> None:
        space, incumbent, box = self._space, self._space.incumbent, boxes.box
        if incumbent.round_up(boxes.bound) >= incumbent.target():
            incumbent.discard(boxes.bound)
            boxes.drop()
        elif boxes.is_fresh and not space.propagator.run(box, incumbent.cutoff(), 3):
            boxes.drop()
        elif not boxes.can_advance():
            self._settle(boxes)
        elif boxes.is_slow(incumbent.target()):
            boxes.split()
        else:
            target, points = incumbent.target(), boxes.advance(space.watch)
            for point in points:
                incumbent.offer(point)
            if incumbent.value < target or boxes.is_slow(target):
                self._heuristics.starts.look(box, points[0], boxes.bound, boxes.work)

    def _settle(self, boxes: Subdivision) -> None:
        """A box with nothing left to split goes only if it is one point that can be checked. Else the method ends."""
        lifted, box = self._space.lifted, boxes.box
        is_point = (box[0] == box[1])[: lifted.variables].all()
        if is_point and self._space.incumbent.settles(lifted.complete(np.clip(0.0, *box))):
            boxes.drop()
        else:
            self._boxes = None

    def _new_subdivision(self, box: Box) -> Subdivision | None:
        lifted = self._space.lifted
        factors = _factors(lifted, box)
        free = int(np.count_nonzero((factors[0] >= 0) & (factors[1] < 0) & (box[0] < box[1])))
        used = lifted.cost != 0
        used[lifted.constraints.column] = True
        products = np.count_nonzero(used & (factors[1] >= 0))
        dense = products >= max(_LEAST_PRODUCTS, _PRODUCTS_PER_VARIABLE * free)
        if not dense or free > _MOST_VARIABLES or (factors[0, used] < 0).any():
            return None
        from qgsolve.kernel.moments.quadratic import Quadratic
        from qgsolve.techniques.bound.moments.subdivision import Subdivision

        return Subdivision(Quadratic(lifted, factors), box.copy())


def _factors(lifted: Lifted, box: Box) -> Array:
    """By column: the two bounded variables whose product it is. A variable has −1 second, and any other column both."""
    known = (np.arange(lifted.columns) < lifted.variables) & (np.abs(box).max(axis=0) < _FARTHEST)
    factors = np.array([np.where(known, np.arange(lifted.columns), -1), np.full(lifted.columns, -1)])
    kinds = [~lifted.bilinear.ratio, *(np.full(table.size, table.name == "square") for table in lifted.functions)]
    quadratic = np.concatenate(kinds) & known[lifted.slots()].all(axis=0)
    factors[:, lifted.results()[quadratic]] = lifted.slots()[:, quadratic]
    return factors
