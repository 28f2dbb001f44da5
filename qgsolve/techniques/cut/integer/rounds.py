"""Rounds of rounding cuts at the root. They hold everywhere, so one that a node has dropped can come back."""

from qgsolve.reductions.notes import implications_of
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_ROUNDS, _PATIENCE = 50, 4
_WORK, _WORK_PER_ENTRY = 4e3, 150.0  # for the rounds that close less than a tenth of the gap


class RoundingCuts(Step):
    def step(self, node: Node) -> bool:
        """Once."""
        space, relaxation, point = self.space, self.space.relaxation, node.solution.point
        if point is None or not len(space.violations.fractional(node.box, point)):
            return False
        self.price = INF
        combinations = Combinations(relaxation.lp, space.lifted, implications_of(space.lifted), relaxation.lp.rows.size)
        cut_in_rounds(space, node, self.name, combinations, _PATIENCE)
        if node.solution.point is not None and space.is_open(node):
            relaxation.keep(Cut(self.name, Pool(relaxation.warm_start().cuts)))
        return True


def cut_in_rounds(space: Workspace, node: Node, name: str, combinations: Combinations, patience: int) -> None:
    """While a round adds something to what the earlier ones gained."""
    relaxation, start = space.relaxation, node.solution.bound
    budget = _WORK + _WORK_PER_ENTRY * len(space.lifted.tight_rows().value)
    for _ in range(_ROUNDS):
        before, point = node.solution.bound, node.solution.point
        assert point is not None
        node.changed_by = relaxation.add_cuts([Cut(name, combinations), *relaxation.awake()], point, 1e-6)
        if not node.changed_by:
            break
        gain = space.solve(node)
        patience -= not (gain > 0.003 and node.solution.bound - before > 0.02 * (before - start))
        budget -= combinations.work if gain <= 0.1 else 0.0
        space.pause(node)
        if node.solution.point is None or not space.is_open(node) or not patience or budget < 0:
            break
        relaxation.drop_old_cuts()


class Pool:
    def __init__(self, cuts: Rows) -> None:
        self._cuts = cuts
        self.work = 30 + 0.01 * len(cuts.value)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        return [self._cuts]
