"""A column cannot leave its best end by more than the gap pays for."""

from qgsolve.kernel.duals import tighten_by_reduced_costs
from qgsolve.support.arrays import INF
from qgsolve.workspace.node import Node
from qgsolve.workspace.step import Step


class ReducedCosts(Step):
    def step(self, node: Node) -> bool:
        solution, room = node.solution, self.space.verdict.cutoff() - node.solution.bound
        if solution.reduced is None or room == INF:
            return False
        tighten_by_reduced_costs(node.box, self.space.relaxation.lp.box, solution.reduced, room)
        return True
