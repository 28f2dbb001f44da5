"""Rounds of rounding cuts at the root. They hold everywhere, so one that a node has dropped can come back."""

from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.step import Step

_ROUNDS, _PATIENCE = 50, 4
_WORK, _WORK_PER_ENTRY = 4e3, 150.0  # for the rounds that close less than a tenth of the gap


class RoundingCuts(Step):
    def step(self, node: Node) -> bool:
        """Once, while a round adds something to what the earlier ones gained."""
        space, relaxation, patience = self.space, self.space.relaxation, _PATIENCE
        start, point = node.solution.bound, node.solution.point
        if point is None or not len(space.violations.fractional(node.box, point)):
            return False
        self.price, combinations = INF, Combinations(relaxation.lp, space.lifted)
        budget = _WORK + _WORK_PER_ENTRY * len(space.lifted.tight_rows().value)
        for _ in range(_ROUNDS):
            before = node.solution.bound
            node.changed_by = relaxation.add_cuts([Cut(self.name, combinations), *relaxation.awake()], point, 1e-6)
            if not node.changed_by:
                break
            gain = space.solve(node)
            patience -= not (gain > 0.003 and node.solution.bound - before > 0.02 * (before - start))
            budget -= combinations.work if gain <= 0.1 else 0.0
            space.pause(node)
            if (point := node.solution.point) is None or not space.is_open(node):
                return True
            if not patience or budget < 0:
                break
            relaxation.drop_old_cuts()
        relaxation.keep(Cut(self.name, Pool(relaxation.warm_start().cuts)))
        return True


class Pool:
    def __init__(self, cuts: Rows) -> None:
        self._cuts = cuts
        self.work = 30 + 0.01 * len(cuts.value)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        return [self._cuts]
