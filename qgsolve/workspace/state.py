"""The state that techniques work on. They share this, and know nothing of one another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.propagate import Propagator, drop_huge_bounds
from qgsolve.kernel.verdict import Verdict
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.ledger import RELAXATION, Account, Ledger
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Relaxation
from qgsolve.workspace.scheduler import Scheduler
from qgsolve.workspace.violations import Violations

Tool = TypeVar("Tool")

MOVED = 0.1  # of a range, for propagation to go on


class Workspace:
    """What lasts from one node to the next."""

    def __init__(
        self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, incumbent: Incumbent | None = None
    ) -> None:
        self.problem, self.watch, self.techniques = problem, watch, options.techniques
        self.lifted = lifted = prepared.lifted
        self.first_box = box = prepared.box  # it holds every design
        self.box = box  # it becomes the root's, once that is tightened
        self.whole = box  # the same, but the root's from the start
        self.point: Array | None = None  # of a recent LP
        self.root_cuts: Rows = NO_ROWS
        self.nodes = self.seed = 0
        self.optima: list[float] = []  # where local solves ended
        self.incumbent = incumbent or Incumbent(problem, lifted, options, watch)
        self.verdict = Verdict(self.incumbent)
        self._backward = "propagation" in self.techniques
        self._propagation = Account("propagation") if self._backward else RELAXATION  # which needs its terms' ranges
        self.propagator = Propagator(lifted, self._backward, watch)
        watch.check()
        self.ledger = Ledger(self.propagator, self.incumbent)
        self.relaxation = Relaxation(lifted, box, self.techniques, watch, self.ledger)
        self.violations = Violations(lifted, box, self.relaxation.sides, self.incumbent, "tangents" in self.techniques)
        self.scheduler = Scheduler(self, self.incumbent, self.verdict, self.ledger)
        self._tools: dict[Any, Any] = {}

    def shared(self, tool: Callable[[Workspace], Tool]) -> Tool:
        """The one instance of a class that several techniques use, built when the first asks for it."""
        if tool not in self._tools:
            self._tools[tool] = tool(self)
        return self._tools[tool]

    def rebase(self, box: Box) -> None:
        self.box = self.whole = box
        self.violations.rebase(box)

    def note_optimum(self, value: float) -> None:
        distinct = all(abs(value - known) > 1e-6 * max(1.0, abs(known)) for known in self.optima)
        if distinct and len(self.optima) < 100 and value < INF:
            self.optima.append(value)

    def is_open(self, node: Node) -> bool:
        return self.verdict.is_open(node.bound)

    def propagate(self, node: Node) -> None:
        """Shrinks its box by intervals, and bounds it by the best ends of the objective's columns."""
        cutoff, by = self.verdict.cutoff() if self._backward else INF, node.changed_by or self._propagation.name
        outer = self.ledger.open(self._propagation)
        if self.propagator.run(node.box, cutoff, node.effort.propagation_rounds + self.lifted.depth // 2, MOVED):
            node.raise_bound(self.propagator.objective_bound(node.box), by)
        else:
            node.prove_empty(by)
        drop_huge_bounds(node.box)
        self.ledger.open(outer)

    def solve(self, node: Node) -> float:
        """Bounds the node by the LP that is loaded. Returns the share of the gap that it closed since the last."""
        before, node.solution = node.solution.bound, self.relaxation.solve(self.incumbent.value)
        node.raise_bound(self.incumbent.round_up(node.solution.bound), node.changed_by or RELAXATION.name)
        node.changed_by = None
        return self.incumbent.closed_share(before, node.solution.bound)

    def pause(self, node: Node) -> None:
        """After an LP. The root can be long, so there the techniques beside the tree need not wait for its end."""
        if node.solution.point is not None:
            self.point = node.solution.point
        if node.is_root:
            self.scheduler.beside(node)
