"""The goal of a search for one design: it checks each point offered, and owns the target. All figures minimize."""

import math
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import lost_in_rounding
from qgsolve.model.evaluate import Design, check, exactly_feasible
from qgsolve.model.expression import variables_in
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_DIVERGED = 1e20  # out here, on a variable without bounds, an objective's value is mostly rounding
_MENDABLE = 1e-9  # of a row's largest term: a miss that the last digits of the variables may account for
_FAILED_MENDS = 10  # and one more for each hundred offers
_NEARLY_ON_A_STEP = 1e-4  # of a step: a bound that passes one by less may owe that to rounding
_MARGIN = 0.999  # of the gap, so that rounding cannot leave it open


class Incumbent:
    has_cutoff = True  # or will have, once there are designs

    def __init__(self, problem: Problem, lifted: Lifted, options: Options, watch: Watch) -> None:
        self._problem, self._lifted, self._options, self._watch = problem, lifted, options, watch
        self.sense = problem.sign
        self.design: Design | None = None
        self.point: Array | None = None  # the design in the lifted columns
        self.best = INF  # its value
        self.value = INF  # the one to beat, which is the same unless several designs are wanted
        self._step = _objective_step(lifted, exactly=not (options.gap and options.abs_gap))
        self._bounds = lifted.way_back.box(lifted.box)
        self._bounds[:, lifted.way_back.removed] = 0.0
        self._unbounded = np.flatnonzero(self._bounds[1] - self._bounds[0] == INF)
        self._integer = np.flatnonzero(lifted.integer)
        self._mends_left = float(_FAILED_MENDS)
        self._starts = lifted.constraints.starts()
        rows = lifted.constraints  # a unit of miss in a row can be worth this much of the objective:
        prices = np.where(lost_in_rounding(rows, lifted.box), 0.0, np.abs(lifted.cost[rows.column] / rows.value))
        self._prices = np.maximum.reduceat(prices, self._starts)
        self.work = 0.0

    @property
    def tolerance(self) -> float:
        return self._options.feas_tol

    def within(self, box: Box) -> AbstractContextManager[None]:
        """The target is then the one for this box. One design has the same everywhere."""
        return nullcontext()

    def is_proved_by(self, bound: float) -> bool:
        return self.design is not None and self.best - bound <= self._options.allowed_gap(self.best)

    def target(self) -> float:
        """The value that a design must beat to matter."""
        return self.target_below(self.value)

    def target_below(self, value: float) -> float:
        # Past a relative gap of 1, a better design could allow less than an earlier one did.
        usable = max(self._options.abs_gap, min(self._options.gap, 0.5) * abs(value))
        return value - _MARGIN * max(usable, self._step) if value < INF else INF

    def closed_share(self, before: float, after: float) -> float:
        """Of the gap, by a bound's rise. Without a design, a tenth of the bound's size stands for the gap."""
        gap = self.value - before if self.value < INF else 0.1 * abs(before) + 1e-9
        return 0.0 if not after > before else min((after - before) / gap, 1.0) if 0 < gap < INF else 1.0

    def round_up(self, bound: float) -> float:
        """A bound raised to the next value that the objective can take."""
        if not self._step or max(abs(bound), abs(self._lifted.offset)) > 1e11 * self._step:
            return bound
        offset = self._lifted.offset
        return max(bound, offset + self._step * math.ceil((bound - offset) / self._step - _NEARLY_ON_A_STEP))

    def offer(self, point: Array) -> float | None:
        """Admits the point if it is feasible and better. Returns its value if it seems feasible, better or not."""
        lifted, count = self._lifted, self._lifted.variables
        self.work += 60
        self._mends_left += 0.01
        point = point.copy()
        point[self._integer] = point[self._integer].round()
        point[:count] = np.minimum(np.maximum(point[:count], self._bounds[0]), self._bounds[1])
        if (np.abs(point[self._unbounded]) > _DIVERGED).any():
            return None
        point = lifted.complete(point)
        value = float(lifted.cost @ point) + lifted.offset
        misses = self._misses(point) if abs(value) < INF else None
        if misses is None:
            return None
        if value >= self.value - 1e-12 * abs(value):
            return value
        # Under a penalty weight, a miss within the tolerance can buy more than the gap. Then it is mended first.
        tolerance, gap = self._options.feas_tol, value - self.target_below(value)
        if (bought := float(misses @ self._prices)) > gap > 0 and self._mend(point, 0.1 * gap * misses.max() / bought):
            return value
        return value if self.admit(point) or self._mend(point, tolerance) else None

    def admit(self, point: Array) -> bool:
        """Checks a completed point on the user's own expressions, and adopts it if it passes."""
        lifted = self._lifted
        self.work += 2 * len(lifted.constraints.value) + lifted.columns
        design = check(self._problem, lifted.way_back.point(point), self._options.feas_tol, self._watch)
        if design:
            self.adopt(design, point)
        return design is not None

    def adopt(self, design: Design, point: Array | None = None) -> None:
        """Takes a design that has passed `check`, if it is better."""
        if self.sense * design.objective < self.best:
            if point is not None and self._lifted.way_back.steps:  # so that the relaxation holds it
                point = self._lifted.complete(self._lifted.way_back.searched(point))
            self.design, self.point = design, point
            self.best = self.value = self.sense * design.objective

    def settles(self, box: Box) -> bool:
        """Whether the box is one point, which is admitted or proved infeasible. A failed check is no such proof."""
        if (box[0] < box[1])[: self._lifted.variables].any():
            return False
        if self.admit(point := self._lifted.complete(np.clip(0.0, *box))):
            return True
        # Where a variable has only a rounded value, its constraint can say no more than that it has none.
        problem, exact = self._problem, self._lifted.way_back.exact_point(point.tolist(), self._watch)
        rounded = {j for j in self._lifted.way_back.removed if exact[j] != exact[j]}
        rows = [
            row._replace(lower=-INF, upper=INF) if rounded and rounded & variables_in(row.body) else row
            for row in problem.constraints
        ]
        values = [0.0 if j in rounded else x for j, x in enumerate(exact)]
        return exactly_feasible(problem._replace(constraints=tuple(rows)), values, self._watch) is False

    def _mend(self, point: Array, tolerance: float) -> bool:
        if self._mends_left < 1:
            return False
        from qgsolve.kernel.mending import mended

        self.work += 1000 + 50 * len(self._lifted.constraints.value)
        values = self._lifted.way_back.point(point)
        design = mended(self._problem, values, min(tolerance, self._options.feas_tol), self._watch)
        if design:
            self.adopt(design, point)
        else:
            self._mends_left -= 1
        return design is not None

    def _misses(self, point: Array) -> Array | None:
        """By lifted row; None if one is plainly too large. This quick look saves most calls of the real check."""
        rows = self._lifted.constraints
        parts = rows.value * point[rows.column]
        activity = np.add.reduceat(parts, self._starts)
        allowed = self._options.feas_tol + _MENDABLE * np.maximum.reduceat(np.abs(parts), self._starts)
        misses = np.maximum(np.maximum(rows.lower - activity, activity - rows.upper), 0.0)
        return misses if (misses <= allowed).all() else None


def _objective_step(lifted: Lifted, exactly: bool) -> float:
    """The spacing of the objective's values, if it is a sum of whole columns with commensurate costs; else 0.

    Multiples of a tenth are rounded, so a bound on one of them could not close a gap of 0.
    """
    costly = lifted.cost != 0
    if costly.any() and lifted.integral[costly].all():
        for parts in (1, 2, 4, 8) if exactly else (1, 2, 4, 8, 10):
            scaled = lifted.cost[costly] * parts
            if (scaled.round() / parts == lifted.cost[costly]).all() and np.abs(scaled).max() < 1e12:
                return float(np.gcd.reduce(scaled.round().astype(np.int64))) / parts
    return 0.0
