"""The bound of a loaded box: solve the LP, cut while that pays, and let the heuristics see its points."""

from __future__ import annotations

from collections.abc import Sequence

from qgsolve.cuts.families import Separator
from qgsolve.heuristics.schedule import AFTER_CUTS, AFTER_THE_FIRST_LP, BEFORE_THE_FIRST_LP, BETWEEN_CUTS, Schedule
from qgsolve.support.arrays import Array
from qgsolve.workspace.effort import ROOT, Effort
from qgsolve.workspace.state import Node, Workspace

_CONVEX_ROUNDS, _CONVEX_PATIENCE = 200, 8
_GOMORY_ROUNDS = 10
_TOUCHING = -1e-6  # as a violation: admits the cuts that a feasible point lies on


class Cutting:
    def __init__(self, space: Workspace, heuristics: Schedule) -> None:
        self._space, self._relaxation, self._heuristics = space, space.relaxation, heuristics
        self._first = True
        self._gomory: list[Separator] = []  # used once
        if space.lifted.integer.any() and "rlt" in space.options.relaxations:
            from qgsolve.cuts.rlt.gomory import Gomory

            self._gomory.append(Gomory(space.relaxation.lp, space.lifted.integral))
        self._anchor: Array | None = None

    def solve(self, node: Node) -> None:
        effort, work = node.effort, self._space.work
        if effort is ROOT:
            self._begin_root(node)
        else:
            self._solve(node)
        self._cut(node, effort)
        if effort is ROOT and self._gomory:
            self._cut(node, effort._replace(cut_rounds=_GOMORY_ROUNDS), self._gomory)
            self._gomory = []
        self._finish_convex_terms(node)
        if self._space.is_open(node):
            self._heuristics.run(AFTER_CUTS, node, work)

    def _solve(self, node: Node) -> None:
        node.solution = self._relaxation.solve()
        node.bound = max(node.bound, self._space.incumbent.round_up(node.solution.bound))

    def _begin_root(self, node: Node) -> None:
        first, self._first = self._first, False
        if first:
            self._heuristics.run(BEFORE_THE_FIRST_LP, node, 0.0)
        self._solve(node)
        if first:
            self._heuristics.run(AFTER_THE_FIRST_LP, node, 0.0)
        best = self._space.incumbent.point
        if best is not None and best is not self._anchor and self._space.is_open(node):
            # Tangents at a local optimum are the ones that prove it, if the model is convex.
            self._anchor = best
            if self._relaxation.add_cuts(self._relaxation.convex, best, _TOUCHING):
                self._solve(node)

    def _cut(self, node: Node, effort: Effort, extra: Sequence[Separator] = ()) -> None:
        relaxation, patience = self._relaxation, effort.cut_patience
        for count in range(1, effort.cut_rounds + 1):
            point = node.solution.point
            if point is None or not self._space.is_open(node):
                break
            if not relaxation.add_cuts([*extra, *relaxation.separators()], point, effort.least_violation):
                break
            patience -= not self._gains(node, effort.cut_gain)
            if node.effort is ROOT:
                self._heuristics.run(BETWEEN_CUTS, node, 0.0)
            if not patience:
                break
            if count % 3 == 0 and node.solution.point is not None:
                relaxation.drop_old_cuts()

    def _finish_convex_terms(self, node: Node) -> None:
        """When nothing else is violated, cuts go on in place of branching."""
        space, relaxation, patience = self._space, self._relaxation, _CONVEX_PATIENCE
        for count in range(1, _CONVEX_ROUNDS + 1):
            point = node.solution.point
            if point is None or not (
                patience and space.is_open(node) and space.violations.only_convex(node.box, point)
            ):
                break
            space.incumbent.offer(point)
            if not (space.is_open(node) and relaxation.add_cuts(relaxation.convex, point)):
                break
            patience -= not self._gains(node, 0.001)
            if count % 3 == 0 and node.solution.point is not None:
                relaxation.drop_old_cuts()

    def _gains(self, node: Node, share: float) -> bool:
        """Solves the LP again. Whether that closed this share of the gap."""
        before = node.solution.bound
        self._solve(node)
        return self._space.incumbent.gained(before, node.solution.bound, share)
