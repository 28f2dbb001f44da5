"""Points that miss a constraint with large terms by about the rounding of those terms.

Newton steps, kept in fractions, move the last digits of the continuous variables until every constraint holds. The
nearest doubles to that point are the design. If even they miss, no double can do better, and the point in fractions is
the proof that one change to their last digits mends all the constraints together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from qgsolve.model.evaluate import Design, Evaluator, check
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import (
    Choice,
    Constant,
    Expression,
    Product,
    Quotient,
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
    slopes = _Slopes(start)
    active: dict[int, dict[int, float]] = {}  # the gradient of each constraint that has missed
    for count in range(_STEPS):
        watch.check()
        evaluator = Evaluator(point)
        excess = np.array([evaluator.excess(row, tolerance / 4) for row in problem.constraints])
        if np.abs(excess).max(initial=0.0) <= tolerance / 4:
            return _design_near(problem, point, tolerance)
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


def _design_near(problem: Problem, exact: list[Fraction], tolerance: float) -> Design | None:
    point = [float(x) for x in exact]
    if design := check(problem, point, tolerance):
        return design
    witness, design = check(problem, exact, tolerance), check(problem, point, math.inf)
    if not (witness and design):
        return None
    # An objective that hangs on the same last digits would be better than any feasible point's.
    if abs(design.objective - witness.objective) > _SAME_OBJECTIVE * max(abs(witness.objective), 1.0):
        return None
    evaluator = Evaluator(point)
    return design._replace(max_violation=max(abs(evaluator.excess(row, tolerance)) for row in problem.constraints))


class _Slopes:
    """Gradients of the user's expressions. They only guide the steps, so a function's slope is a difference."""

    def __init__(self, point: Sequence[float]) -> None:
        self._point, self._value = point, Evaluator(point).value
        self._known: ByIdentity[dict[int, float]] = ByIdentity()

    def gradient(self, node: Expression) -> dict[int, float]:
        if type(node) is Variable:
            return {node.position: 1.0}
        if type(node) is Choice:  # its operands need have no values
            return {j: self._difference(node, j) for j in variables_in(node)}
        if node not in self._known:
            total: dict[int, float] = {}
            for k, operand in enumerate(operands(node)):
                if type(operand) is not Constant:
                    partial = self._partial(node, k)
                    for j, slope in self.gradient(operand).items():
                        total[j] = total.get(j, 0.0) + partial * slope
            self._known[node] = total
        return self._known[node]

    def _difference(self, node: Expression, j: int) -> float:
        nudge = _NUDGE * self._point[j]
        moved = [x - nudge * (i == j) for i, x in enumerate(self._point)]
        slope = (self._value(node) - Evaluator(moved).value(node)) / nudge if nudge else 0.0
        return slope if math.isfinite(slope) else 0.0

    def _partial(self, node: Expression, k: int) -> float:
        if type(node) is Sum:
            return node.weights[k]
        values = [self._value(operand) for operand in operands(node)]
        if type(node) is Product:
            return math.prod(values[:k] + values[k + 1 :])
        if type(node) is Quotient:
            return float(np.divide(-self._value(node) if k else 1.0, values[1]))
        nudge = _NUDGE * values[k]
        moved = with_operands(node, [Constant(x - nudge * (i == k)) for i, x in enumerate(values)])
        slope = (self._value(node) - Evaluator(()).value(moved)) / nudge if nudge else 0.0
        return slope if math.isfinite(slope) else 0.0
