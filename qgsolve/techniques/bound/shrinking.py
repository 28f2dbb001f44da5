"""Which tightening a node gets. Bounds by LP are dear, so they go where they have been paying."""

from __future__ import annotations

from collections import deque

import numpy as np

from qgsolve.backends.lp import Solution
from qgsolve.kernel.reduced_cost import tighten_by_reduced_costs
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.bound.intervals import MOVED, propagate
from qgsolve.techniques.contract.by_lp import tighten_by_lp
from qgsolve.workspace.effort import ROOT, Effort
from qgsolve.workspace.state import Node, Workspace

_NARROWED = 0.15  # of the ranges, for bounds by LP to go on although the bound has stalled
_PAYING = 0.06  # of a node's gap, for bounds by LP to get most of the work and not just a sample


class Payoff:
    """The share of a node's gap that bounds by LP have lately closed."""

    def __init__(self) -> None:
        self.mean = 1.0
        self.latest: deque[float] = deque(maxlen=50)  # for another process to record

    def record(self, share: float) -> None:
        self.mean += 0.1 * (share - self.mean)
        self.latest.append(share)


class Shrinking:
    def __init__(self, space: Workspace) -> None:
        self._space, self._relaxation = space, space.relaxation
        self._incumbent, self._violations = space.incumbent, space.violations
        self.payoff = Payoff()
        self._lp_work = 0.0  # spent on bounds by LP below the root
        self._bound_before: float | None = None  # while their effect is still to be seen
        self._narrowed = 0.0  # the mean share of their ranges that the columns lost
        self._stalled = False

    def begin_node(self) -> None:
        self._bound_before, self._stalled = None, False

    def observe(self, node: Node) -> None:
        """Takes note of the bound that followed the last tightening."""
        if self._bound_before is not None:
            gained = self._incumbent.gained(self._bound_before, node.solution.bound, node.effort.pass_gain)
            self._stalled = not gained and self._narrowed < _NARROWED
            self._note_payoff(node.solution.bound, node.effort)

    def tighten(self, node: Node) -> bool | None:
        """Shrinks the box in place. None if it is then empty; otherwise whether to bound it again."""
        if "tightening" not in self._space.options.relaxations:
            return False
        box, solution = node.box, node.solution
        relaxation, before = self._relaxation, box.copy()
        cutoff = self._incumbent.cutoff()
        if solution.reduced is not None and cutoff - solution.bound < INF:
            tighten_by_reduced_costs(box, relaxation.lp.box, solution.reduced, cutoff - solution.bound)
        columns = self._columns(box, solution, node.effort) if self._wants_lps(node) else ()
        if not len(columns) and not self._stalled:
            columns = self._unproved_columns(box, solution, cutoff)
        if len(columns):
            return self._by_lp(node, np.asarray(columns))
        if not self._space.propagator.settle(box, before):
            return None
        watched = relaxation.nonconvex_columns
        if not _lost(before, box)[watched | relaxation.lifted.integer].max(initial=0.0) > MOVED:
            return False
        if not propagate(self._space, node):
            return None
        point, slack = solution.point, 1e-6 * relaxation.lp.scale
        cut_off = point is not None and bool(((point < box[0] - slack) | (point > box[1] + slack)).any())
        return cut_off or bool(_lost(before, box)[watched].max(initial=0.0) > 0.5)

    def _by_lp(self, node: Node, columns: Array) -> bool | None:
        box, solution, effort = node.box, node.solution, node.effort
        relaxation, before = self._relaxation, box.copy()
        start, self._bound_before = relaxation.work, solution.bound
        relaxation.add_cutoff(self._incumbent.cutoff())
        alive = tighten_by_lp(relaxation.lp, box, columns, solution.point, effort.tightening_work)
        self._lp_work += 0 if effort is ROOT else relaxation.work - start
        if not (alive and propagate(self._space, node)):
            self._note_payoff(INF, effort)
            return None
        self._narrowed = float(_lost(before, box)[columns].mean())
        return True

    def _unproved_columns(self, box: Box, solution: Solution, cutoff: float) -> Array:
        """Where an LP has a value and no certificate, the columns whose missing bounds are to blame."""
        if solution.price is None or solution.bound > -INF or cutoff == INF:
            return np.zeros(0, dtype=np.intp)
        return np.flatnonzero((box[1] - box[0] == INF) & (solution.price > 0))

    def _wants_lps(self, node: Node) -> bool:
        if self._stalled or not self._relaxation.nonconvex_columns.any():
            return False
        if node.effort is ROOT:
            return True
        if node.solution.point is None or len(self._violations.fractional(node.box, node.solution.point)):
            return False
        return self._lp_work < (0.9 if self.payoff.mean > _PAYING else 0.1) * self._space.work

    def _note_payoff(self, bound: float, effort: Effort) -> None:
        before, target = self._bound_before, self._incumbent.target()
        if before is not None and effort is not ROOT:
            gap = target - before
            share = 1.0 if bound >= target else max(bound - before, 0.0) / gap if 0 < gap < INF else 0.0
            self.payoff.record(share)
        self._bound_before = None

    def _columns(self, box: Box, solution: Solution, effort: Effort) -> Array:
        """The arguments of nonconvex terms, those of the most costly errors first."""
        violations = self._violations
        widths = violations.relative_widths(box) * self._relaxation.nonconvex_columns
        charges = np.zeros(len(widths))
        if solution.point is not None:
            errors, convex = violations.errors(box, solution.point)
            errors[convex] = 0.0
            if errors.any():
                charges = violations.by_column(violations.weights(errors, solution), widths)
        if effort is ROOT:
            charges += 1e-9 * (charges.max() or 1.0) * widths
        return np.argsort(-charges, kind="stable")[: min(np.count_nonzero(charges), effort.tightened_columns)]


def _lost(before: Box, after: Box) -> Array:
    """By column: the share of its range that is gone."""
    return np.fmax(1 - (after[1] - after[0]) / (before[1] - before[0]), 0.0)
