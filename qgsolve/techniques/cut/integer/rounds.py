"""Rounds of rounding cuts at the root. They hold everywhere, so one that a node has dropped can come back."""

import numpy as np

from qgsolve.kernel.propagate import whole_below
from qgsolve.reductions.notes import implications_of
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_ROUNDS, _PATIENCE, _COUNTS = 50, 4, 2
_WORK, _WORK_PER_ENTRY = 4e3, 150.0  # for the rounds that close less than a tenth of the gap


class RoundingCuts(Step):
    def step(self, node: Node) -> bool:
        """Once."""
        space, relaxation, point = self.space, self.space.relaxation, node.solution.point
        if point is None or not len(space.violations.fractional(node.box, point)):
            return False
        self.price = INF
        self._round_counts(node, point)
        if node.solution.point is None or not space.is_open(node):
            return True
        combinations = Combinations(relaxation.lp, space.lifted, implications_of(space.lifted), relaxation.lp.rows.size)
        cut_in_rounds(space, node, self.name, combinations, _PATIENCE)
        if node.solution.point is not None and space.is_open(node):
            relaxation.keep(Cut(self.name, Pool(relaxation.warm_start().cuts)))
        return True

    def _round_counts(self, node: Node, point: Array) -> None:
        """Integer variables that cost the same count something, such as rolls. Their least sum is rounded up."""
        space, relaxation = self.space, self.space.relaxation
        cost, counts = np.where(space.lifted.integer & (node.box[0] < node.box[1]), space.lifted.cost, 0.0), []
        prices, often = np.unique(cost[cost != 0], return_counts=True)
        warm = relaxation.warm_start(ages=False)
        for price in sorted(prices[(often > 1) & (often < np.count_nonzero(space.lifted.cost))], key=abs)[-_COUNTS:]:
            columns, weights = np.flatnonzero(cost == price), np.sign(cost[cost == price])
            count = weights @ point[columns]
            if count % 1 > 0.01:
                least = relaxation.lp.minimize(columns.tolist(), weights, np.floor(count) + 1e-3).bound
                counts.append(Rows.at_most(columns[None], -weights[None], whole_below(np.array([-least]))))
        if counts:
            relaxation.load(node.box, warm)
            relaxation.keep(cut := Cut(self.name, Pool(Rows.stack(counts))))
            node.changed_by = relaxation.add_cuts([cut], point)
            space.solve(node)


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
