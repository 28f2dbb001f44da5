"""The bound from the linear relaxation: solve the LP, cut while that pays, and let the heuristics see its points."""

from qgsolve.support.arrays import Array
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import TOUCHING, Cut
from qgsolve.workspace.state import Workspace

_CONVEX_ROUNDS, _CONVEX_PATIENCE = 200, 8


class Cutting:
    def __init__(self, space: Workspace) -> None:
        self._space, self._relaxation, self._scheduler = space, space.relaxation, space.scheduler
        self._is_first = True
        self._anchor: Array | None = None

    def solve(self, node: Node) -> None:
        """With the rows that it has."""
        self._relaxation.load(node.box, node.warm)
        if node.is_root:
            self._begin_root(node)
        else:
            self._space.solve(node)

    def cut(self, node: Node) -> None:
        space, relaxation = self._space, self._relaxation
        if not space.is_open(node):
            return
        self._cut(node)
        self._scheduler.run("root cuts" if node.is_root else "local cuts", node)
        self._finish_convex_terms(node)
        self._scheduler.run("cut", node)
        if space.is_open(node):
            node.warm = relaxation.warm_start()
            space.root_cuts = node.warm.cuts if node.is_root else space.root_cuts
            space.pause(node)

    def _begin_root(self, node: Node) -> None:
        space, is_first, self._is_first = self._space, self._is_first, False
        if is_first:
            self._scheduler.run("before the first LP", node)
        space.solve(node)
        if is_first:
            self._scheduler.run("first LP", node)
            space.pause(node)
        best = space.incumbent.point
        if best is not None and best is not self._anchor:
            # Tangents at a local optimum are the ones that prove it, if the model is convex.
            self._anchor = best
            self._round(node, self._relaxation.convex, best, TOUCHING)

    def _cut(self, node: Node) -> None:
        effort, patience = node.effort, node.effort.cut_patience
        for count in range(1, effort.cut_rounds + 1):
            gain = self._round(node, self._relaxation.awake(), node.solution.point, effort.least_violation)
            if gain is None:
                break
            self._space.pause(node)
            if not (patience := patience - (gain <= effort.cut_gain)):
                break
            if count % 3 == 0 and node.solution.point is not None:
                self._relaxation.drop_old_cuts()

    def _finish_convex_terms(self, node: Node) -> None:
        """When nothing else is violated, cuts go on in place of branching."""
        space, patience = self._space, _CONVEX_PATIENCE
        for count in range(1, _CONVEX_ROUNDS + 1):
            point = node.solution.point
            if point is None or not (space.is_open(node) and space.violations.only_convex(node.box, point)):
                break
            space.incumbent.offer(point)
            if (gain := self._round(node, self._relaxation.convex, point, 1e-7)) is None:
                break
            if count % 3 == 0 and node.solution.point is not None:
                self._relaxation.drop_old_cuts()
            if not (patience := patience - (gain <= 0.001)):
                break

    def _round(self, node: Node, cuts: list[Cut], point: Array | None, least: float) -> float | None:
        """The share of the gap that a round of these cuts closes. None if there are none."""
        if point is None or not self._space.is_open(node):
            return None
        node.changed_by = self._relaxation.add_cuts(cuts, point, least)
        return self._space.solve(node) if node.changed_by else None
