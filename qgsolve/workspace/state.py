"""The state that techniques work on. They share this, and know nothing of one another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from qgsolve.backends.lp import Solution
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.propagate import Propagator, drop_huge_bounds
from qgsolve.kernel.verdict import Verdict
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.effort import QUICK
from qgsolve.workspace.ledger import RELAXATION, Account, Ledger
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Relaxation
from qgsolve.workspace.scheduler import Scheduler
from qgsolve.workspace.violations import Violations

Tool = TypeVar("Tool")

MOVED = 0.1  # of a range, for propagation to go on
_LOST = 0.3  # of the gap, between the value of an LP and its certificate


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
        self.failures = 0  # of LPs, or their certificates
        self.optima: list[float] = []  # where local solves ended
        self.incumbent = incumbent or Incumbent(problem, lifted, options, watch)
        self.verdict = Verdict(self.incumbent)
        self._backward = "propagation" in self.techniques
        self._propagation = Account("propagation") if self._backward else RELAXATION  # which needs its terms' ranges
        self.propagator = Propagator(lifted, self._backward, watch)
        watch.check()
        self.ledger = Ledger(self.propagator, self.incumbent)
        self.relaxation = Relaxation(lifted, box, self.techniques, watch, self.ledger)
        self._is_convex = not self.relaxation.nonconvex_columns.any()  # but for its integer variables
        self.units = self.relaxation.structure.units  # by column: the size that counts as 1
        self.violations = Violations(self.relaxation.structure, self.incumbent)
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
        rounds = node.effort.propagation_rounds
        if node.effort is QUICK and self._is_convex:
            if not self.propagator.run_rows(node.box, cutoff, rounds):
                node.prove_empty(by)
        elif self.propagator.run(node.box, cutoff, rounds + self.lifted.depth // 2, MOVED):
            node.raise_bound(self.propagator.objective_bound(node.box), by)
        else:
            node.prove_empty(by)
        drop_huge_bounds(node.box)
        self.ledger.open(outer)

    def solve(self, node: Node) -> float:
        """Bounds the node by the LP that is loaded. Returns the share of the gap that it closed since the last."""
        before, solution = node.solution, self.relaxation.solve(self.incumbent.value)
        node.raise_bound(self.incumbent.round_up(solution.bound), by := node.changed_by or RELAXATION.name)
        if self._has_failed(solution, before, node.bound):
            self.failures += 1
            if self.relaxation.withdraw_cuts():
                solution = self.relaxation.solve(self.incumbent.value)
                node.raise_bound(self.incumbent.round_up(solution.bound), by)
        node.solution, node.changed_by = solution, None
        return self.incumbent.closed_share(before.bound, solution.bound)

    def _has_failed(self, solution: Solution, before: Solution, known: float) -> bool:
        """Whether the LP has no answer, or a certificate far below its value and below what was known."""
        if solution.point is None:
            return solution.bound == -INF
        # A certificate that the node never had is missing for want of bounds, which more rows may yet give.
        is_worse = solution.bound < before.bound or (before.point is None and -INF < solution.bound < known)
        return is_worse and self.incumbent.closed_share(solution.bound, solution.value) > _LOST

    def pause(self, node: Node) -> None:
        """After an LP. The root can be long, so there the techniques beside the tree need not wait for its end."""
        if node.solution.point is not None:
            self.point = node.solution.point
        if node.is_root:
            self.scheduler.beside(node)
