"""The state that bounds, heuristics and branching rules work on. They share this, and know nothing of one another."""

from __future__ import annotations

from qgsolve.backends.lp import FAILED
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.propagate import Propagator
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import Effort
from qgsolve.workspace.relaxation import Relaxation
from qgsolve.workspace.violations import Violations

_NODE_OVERHEAD = 400


class Node:
    """The region in hand. Steps shrink its box in place and raise its bound, which is valid at every moment."""

    def __init__(self, box: Box, bound: float, warm: WarmStart, effort: Effort) -> None:
        self.box, self.bound, self.warm, self.effort = box, bound, warm, effort
        self.solution = FAILED  # of its last LP


class Workspace:
    """What lasts from one node to the next."""

    def __init__(
        self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, incumbent: Incumbent | None = None
    ) -> None:
        self.problem, self.options, self.watch = problem, options, watch
        self.lifted = lifted = prepared.lifted
        self.box = box = prepared.box  # it becomes the root's, once that is tightened
        families = options.relaxations
        self.incumbent = incumbent or Incumbent(problem, lifted, options, watch)
        self.propagator = Propagator(lifted, "tightening" in families)
        watch.check()
        self.relaxation = Relaxation(lifted, box, families, watch)
        self.violations = Violations(lifted, box, self.relaxation.sides, self.incumbent, "convex" in families)
        self.nodes = 0
        self.batch_work = 0.0  # of the bound without LPs
        # Steps that one process does for all add this to the work that earns them a turn. In the others it is −∞.
        self.work_elsewhere = 0.0

    @property
    def work(self) -> float:
        """Counted work so far, in about microseconds, local solves aside."""
        steps = self.relaxation.work + self.propagator.work + self.incumbent.work + self.batch_work
        return steps + _NODE_OVERHEAD * self.nodes

    def rebase(self, box: Box) -> None:
        self.box = box
        self.violations.rebase(box)

    def is_open(self, node: Node) -> bool:
        return node.bound < self.incumbent.target()

    def closes(self, node: Node) -> bool:
        """Whether the node can be discarded; if so, its bound is recorded."""
        if self.is_open(node):
            return False
        self.incumbent.discard(node.bound)
        return True
