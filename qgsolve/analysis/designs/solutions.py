"""The separate solutions of a model with no objective: its configurations, and then the solutions of each."""

from contextlib import suppress

import numpy as np

from qgsolve.analysis.designs.extent import Extent, within_box
from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.roots.search import RootSearch
from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.intervals import OUTWARD
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.kernel.shortlist import discrete_positions
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.solving.outcome import Outcome
from qgsolve.solving.widening import widened
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Stopped
from qgsolve.support.wording import listed

_FIRST_NODES = 30  # for the ordinary search, which the search for all solutions then takes over from
_NODES_FOR_A_BOUND = 200
_FEW = 8  # variables; with more, bounds by LP are worth their time
_MOST_SLOPES = 2_000_000  # Newton's matrices are dense, and nothing can interrupt the inversion of a larger one
_NAMED = 4
_PINNING_ROUNDS, _LAST_DIGITS = 3, 1e-13


class Solutions:
    def __init__(self, problem: Problem, size: float, solves: Solves) -> None:
        self._problem, self._size, self._solves = problem, size, solves
        self._discrete = discrete_positions(problem)
        self._found: list[Design] = []
        self.complete = False
        self.doubts: list[str] = []

    def listed(self) -> list[Design]:
        """In the order of their values, which rounding in the last digits must not decide."""
        ordered = sorted(self._found, key=lambda design: [float(f"{x + 1e-9:.7g}") for x in design.point])
        return ordered[: int(self._size)]

    def run(self) -> Outcome:
        solves = self._solves
        if self._discrete:  # one more than is wanted shows that there are more
            options = solves.options._replace(designs=self._size + 1)
        else:
            options = solves.options._replace(node_limit=int(min(_FIRST_NODES, solves.nodes_left())))
        outcome = solves.optimize(self._problem, options)
        if outcome.status == "infeasible":
            return outcome
        configurations: list[Design | None] = [*outcome.ranked] if self._discrete else [outcome.design]
        proved = outcome.complete or not self._discrete
        with suppress(Stopped):
            while configurations and len(self._found) <= self._size:
                proved &= self._search(configurations.pop(0))
            self.complete = proved and len(self._found) <= self._size
        self._found += filter(None, configurations)
        if len(self._found) > self._size:
            self.doubts.append(f"there are more solutions than the {self._size:,} listed")
        self.doubts = list(dict.fromkeys(self.doubts))[:_NAMED]
        return outcome if outcome.design or self._discrete else self._conclusion(outcome)

    def _conclusion(self, first: Outcome) -> Outcome:
        """Where the ordinary search had found nothing in its first nodes."""
        if self._found or self.complete:
            status, bound = ("optimal", 0.0) if self._found else ("infeasible", None)
            return first._replace(status=status, message=None, bound=bound)
        options = self._solves.options
        if self._solves.nodes_left() <= 0:
            return first._replace(status="node_limit")
        options = options._replace(node_limit=options.node_limit and int(self._solves.nodes_left()))
        outcome = self._solves.optimize(self._problem, options)
        self._found += filter(None, [outcome.design])
        return outcome

    def _search(self, known: Design | None) -> bool:
        """Lists the solutions of this design's configuration. Returns whether they are proved to be all."""
        box, solves, search = declared_bounds(self._problem), self._solves, None
        try:
            if known:
                box[:, self._discrete] = np.take(known.point, self._discrete)
                box = self._pinned(box, known) if (box[0] < box[1]).any() else box
                if (box[0] == box[1]).all():
                    return True
            if np.count_nonzero(box[0] < box[1]) * len(self._problem.constraints) > _MOST_SLOPES:
                self.doubts.append("the system is too large to be searched for other solutions")
                return False
            search = RootSearch(self._problem, box, solves.options.feas_tol, solves.watch)
            search.probe_first([known] if known else [])
            if not search.continuum:
                search.run(self._narrowed(box, search.solutions), self._size - len(self._found), self._spend)
        finally:
            stand_in = None if search and search.met_an_edge else known  # it may lie beside a root that is excluded
            self._found += (search and search.solutions) or filter(None, [stand_in])
        self._explain(search, known)
        return search.is_complete()

    def _pinned(self, box: Box, known: Design) -> Box:
        """Fixes each variable that the inequalities leave no room but in its last digits, as 0 ≤ x ≤ 10·y does."""
        rows = [row for row in self._problem.constraints if row.lower < row.upper]
        system, narrow = System(rows, box, self._solves.watch), box[:, :, None]
        for _ in range(_PINNING_ROUNDS):
            narrow, alive = system.narrowed(narrow)
        lower, upper = narrow[:, :, 0]
        pinned = alive & (upper - lower <= _LAST_DIGITS * np.abs(np.clip(0.0, lower, upper)) + 1e-60)
        return np.where(pinned, np.clip(known.point, lower, upper), box)

    def _narrowed(self, box: Box, known: list[Design]) -> Box:
        """Relaxations can bound what intervals cannot: a variable declared without bounds, or very many at once."""
        endless = np.flatnonzero(box[1] - box[0] == INF).tolist()
        if not endless and np.count_nonzero(box[0] < box[1]) <= _FEW:
            return box
        extent = Extent(within_box(widened(self._problem, self._solves.options.feas_tol), box), self._solves)
        for design in known:
            extent.note(design.point)
        extent.narrow_at_the_root()
        for _ in extent.refine(_NODES_FOR_A_BOUND, [k for k in endless if np.ptp(extent.outer[:, k]) == INF]):
            pass
        return extent.outer + 1e-6 * OUTWARD * (1 + np.abs(extent.outer))

    def _spend(self, nodes: int) -> int:
        self._solves.check()
        nodes = int(min(nodes, self._solves.nodes_left()))
        self._solves.nodes += nodes
        return nodes

    def _explain(self, search: RootSearch, known: Design | None) -> None:
        if search.continuum:
            self.doubts.append(f"the solutions form a continuum, which passes through {self._place(search.continuum)}")
        for design in search.doubtful:
            self.doubts.append(
                f"the solution at {self._place(design)} is a multiple root, or cannot be proved isolated"
            )
        if search.endless.any():
            names = listed([self._problem.variables[j].name for j in np.flatnonzero(search.endless)])
            self.doubts.append(f"no proof that there is no other solution without finite bounds on {names}")
        if search.undecided.size:
            self.doubts.append(f"a region near {self._place(search.undecided[0, :, 0])} could not be decided")
        if known and search.is_complete() and not search.solutions:
            self.doubts.append(f"the solution at {self._place(known)} holds only within the feasibility tolerance")

    def _place(self, where: Design | Array) -> str:
        values = where.point if isinstance(where, Design) else where.tolist()
        return listed([f"{v.name} = {round(x, 12) + 0.0:.6g}" for v, x in zip(self._problem.variables, values)], _NAMED)
