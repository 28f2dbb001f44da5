"""The bound of a loaded box: solve the LP, cut while that pays, and let the heuristics see its points."""

from __future__ import annotations

from collections.abc import Callable

from qgsolve.support.arrays import Array
from qgsolve.techniques.cut.families import Separator
from qgsolve.techniques.find.schedule import AFTER_CUTS, AFTER_THE_FIRST_LP, BEFORE_THE_FIRST_LP, BETWEEN_CUTS, Schedule
from qgsolve.workspace.effort import ROOT, Effort
from qgsolve.workspace.state import Node, Workspace

_CONVEX_ROUNDS, _CONVEX_PATIENCE = 200, 8
_ROUNDING_ROUNDS, _ROUNDING_PATIENCE = 50, 4
_ROUNDING_WORK, _WORK_PER_ENTRY = 4e3, 150.0  # for the rounds that close less than a tenth of the gap
_TOUCHING = -1e-6  # as a violation: admits the cuts that a feasible point lies on


class Cutting:
    def __init__(self, space: Workspace, heuristics: Schedule, after_root_lp: Callable[[Node], object]) -> None:
        self._space, self._relaxation, self._heuristics = space, space.relaxation, heuristics
        self._after_root_lp, self._first = after_root_lp, True
        self._may_round = bool(space.lifted.integer.any()) and "rlt" in space.options.relaxations
        self.root_separators: list[Separator] = []  # found at the root, for every later node
        self._anchor: Array | None = None

    def solve(self, node: Node) -> None:
        effort, work = node.effort, self._space.work
        if effort is ROOT:
            self._begin_root(node)
        else:
            self._solve(node)
        self._cut(node, effort)
        if effort is ROOT and self._may_round:
            self._round(node)
        self._finish_convex_terms(node)
        if self._space.is_open(node):
            self._heuristics.run(AFTER_CUTS, node, work)

    def _solve(self, node: Node) -> None:
        node.solution = self._relaxation.solve(self._space.incumbent.value)
        node.bound = max(node.bound, self._space.incumbent.round_up(node.solution.bound))

    def _begin_root(self, node: Node) -> None:
        first, self._first = self._first, False
        if first:
            self._heuristics.run(BEFORE_THE_FIRST_LP, node, 0.0)
        self._solve(node)
        if first:
            self._heuristics.run(AFTER_THE_FIRST_LP, node, 0.0)
            self._after_root_lp(node)
        best = self._space.incumbent.point
        if best is not None and best is not self._anchor and self._space.is_open(node):
            # Tangents at a local optimum are the ones that prove it, if the model is convex.
            self._anchor = best
            if self._relaxation.add_cuts(self._relaxation.convex, best, _TOUCHING):
                self._solve(node)

    def _cut(self, node: Node, effort: Effort) -> None:
        relaxation, patience = self._relaxation, effort.cut_patience
        for count in range(1, effort.cut_rounds + 1):
            point = node.solution.point
            if point is None or not self._space.is_open(node):
                break
            if not relaxation.add_cuts(relaxation.separators(), point, effort.least_violation):
                break
            patience -= not self._gains(node, effort.cut_gain)
            if node.effort is ROOT:
                self._heuristics.run(BETWEEN_CUTS, node, 0.0)
                self._after_root_lp(node)
            if not patience:
                break
            if count % 3 == 0 and node.solution.point is not None:
                relaxation.drop_old_cuts()

    def _round(self, node: Node) -> None:
        """Cuts from whole numbers, once, while a round adds something to what the earlier ones gained."""
        space, relaxation, patience = self._space, self._relaxation, _ROUNDING_PATIENCE
        start, point = node.solution.bound, node.solution.point
        if point is None or not (space.is_open(node) and len(space.violations.fractional(node.box, point))):
            return
        from qgsolve.techniques.cut.integer.combinations import Combinations
        from qgsolve.techniques.cut.integer.pool import Pool

        self._may_round, combinations = False, Combinations(relaxation.lp, space.lifted)
        budget = _ROUNDING_WORK + _WORK_PER_ENTRY * len(space.lifted.tight_rows().value)
        for _ in range(_ROUNDING_ROUNDS):
            before = node.solution.bound
            if not relaxation.add_cuts([combinations, *relaxation.separators()], point, 1e-6):
                break
            patience -= not (self._gains(node, 0.003) and node.solution.bound - before > 0.02 * (before - start))
            self._heuristics.run(BETWEEN_CUTS, node, 0.0)
            if (point := node.solution.point) is None or not space.is_open(node):
                return
            if not space.incumbent.gained(before, node.solution.bound, 0.1):
                budget -= combinations.work
            if not patience or budget < 0:
                break
            relaxation.drop_old_cuts()
        self.root_separators.append(Pool(relaxation.warm_start().cuts))
        relaxation.others.append(self.root_separators[-1])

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
