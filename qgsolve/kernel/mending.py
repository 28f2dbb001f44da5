"""Points that miss a constraint with large terms by about the rounding of those terms.

Newton steps, kept in fractions, move the last digits of the continuous variables until every constraint holds. The
nearest doubles to that point are the design. If even they miss, no double can do better, and the point in fractions is
the proof that one change to their last digits mends all the constraints together.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from qgsolve.model.evaluate import Design, Evaluator, check
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import (
    Choice,
    Constant,
    Expression,
    Sum,
    Variable,
    operands,
    variables_in,
    with_operands,
)
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import EPS, Array
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

_STEPS = 8
_LONGEST_STEP = 1e-6  # as a share of each variable
_LARGEST = 500_000  # entries of the dense matrix
_SAME_OBJECTIVE = 1e-7
_NUDGE = 1e-7  # of an argument, for a function's slope


def mended(problem: Problem, start: Sequence[float], tolerance: float, watch: Watch) -> Design | None:
    design = _stepped(problem, start, tolerance, watch, inside=False)
    if design and design.max_violation > tolerance:
        other = _stepped(problem, start, tolerance, watch, inside=True)
        return other if other and other.max_violation <= tolerance else design
    return design


def _stepped(problem: Problem, start: Sequence[float], tolerance: float, watch: Watch, inside: bool) -> Design | None:
    """If `inside`, the first step aims far enough into the inequalities for the nearest doubles to meet them too."""
    point = [as_fraction(x) for x in start]
    movable = {j for j, v in enumerate(problem.variables) if not v.is_discrete and v.lower < v.upper and start[j]}
    slopes = _Slopes(start, watch)
    active: dict[int, dict[int, float]] = {}  # the gradient of each constraint that has missed
    for count in range(_STEPS):
        watch.check()
        evaluator = Evaluator(point, watch)
        excess = np.array([evaluator.excess(row, tolerance / 4) for row in problem.constraints])
        if np.abs(excess).max(initial=0.0) <= tolerance / 4:
            return _design_near(problem, point, tolerance, watch)
        for k in np.flatnonzero(np.abs(excess) > tolerance / 4).tolist():
            active[k] = slopes.gradient(problem.constraints[k].body)
        rows = [problem.constraints[k] for k in active]
        inward = np.array([inside and not count and row.lower < row.upper for row in rows])
        step = _shortest_step(list(active.values()), excess[list(active)], inward, movable, start)
        if step is None or np.isnan(excess).any():
            return None
        for j, change in step.items():
            variable = problem.variables[j]
            point[j] += Fraction(change)
            for bound, beyond in ((variable.lower, -1), (variable.upper, 1)):
                if abs(bound) < math.inf and beyond * (point[j] - as_fraction(bound)) > 0:
                    point[j] = as_fraction(bound)
                    movable.discard(j)
    return None


def _shortest_step(
    gradients: list[dict[int, float]], excess: Array, inward: Array, movable: set[int], point: Sequence[float]
) -> dict[int, float] | None:
    """The change, least as a share of each variable, that removes the excesses to first order."""
    columns = sorted(movable & {j for gradient in gradients for j in gradient})
    if not 0 < len(columns) * len(gradients) <= _LARGEST:
        return None
    size = np.abs([point[j] for j in columns])
    matrix = np.array([[gradient.get(j, 0.0) for j in columns] for gradient in gradients]) * size
    norms = np.abs(matrix).sum(axis=1)
    if not (np.isfinite(norms) & (np.abs(excess) < _LONGEST_STEP * norms)).all():
        return None
    shares = np.linalg.lstsq(matrix / norms[:, None], -excess / norms - EPS * np.sign(excess) * inward, rcond=1e-12)[0]
    return dict(zip(columns, (shares * size).tolist())) if np.abs(shares).max() <= _LONGEST_STEP else None


def _design_near(problem: Problem, exact: list[Fraction], tolerance: float, watch: Watch) -> Design | None:
    point = [float(x) for x in exact]
    if design := check(problem, point, tolerance, watch):
        return design
    witness, design = check(problem, exact, tolerance, watch), check(problem, point, math.inf, watch)
    if not (witness and design):
        return None
    # An objective that hangs on the same last digits would be better than any feasible point's.
    if abs(design.objective - witness.objective) > _SAME_OBJECTIVE * max(abs(witness.objective), 1.0):
        return None
    evaluator = Evaluator(point, watch)
    return design._replace(max_violation=max(abs(evaluator.excess(row, tolerance)) for row in problem.constraints))


class _Slopes:
    """Gradients of the user's expressions. They only guide the steps, so a slope is a difference."""

    def __init__(self, point: Sequence[float], watch: Watch) -> None:
        self._watch, self._value = watch, Evaluator(point, watch).value
        self._known: ByIdentity[dict[int, float]] = ByIdentity()

    def gradient(self, node: Expression) -> dict[int, float]:
        if type(node) is Variable:
            return {node.position: 1.0}
        if node not in self._known:
            self._watch.check()
            # A choice's operands need have no values, so it is taken as a function of its variables.
            parts = [Variable(j) for j in variables_in(node)] if type(node) is Choice else operands(node)
            total = self._known[node] = defaultdict(float)
            for k, part in enumerate(parts):
                if inner := self.gradient(part):
                    partial = node.weights[k] if type(node) is Sum else self._difference(node, parts, k)
                    for j, slope in inner.items():
                        total[j] += partial * slope
        return self._known[node]

    def _difference(self, node: Expression, parts: Sequence[Any], k: int) -> float:
        values = [self._value(part) for part in parts]
        values[k] -= (nudge := _NUDGE * (values[k] or _NUDGE))
        if not nudge or not all(map(math.isfinite, values)):
            return 0.0
        if type(node) is Choice:
            moved = Evaluator({part.position: x for part, x in zip(parts, values)}, self._watch).value(node)
        else:
            moved = Evaluator(()).value(with_operands(node, [Constant(x) for x in values]))
        return slope if math.isfinite(slope := (self._value(node) - moved) / nudge) else 0.0
