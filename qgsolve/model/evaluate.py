"""The true values of the user's own expressions at a point, and the check that admits every design.

Doubles with an error bound decide nearly everything. What they cannot is worked out again in fractions.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgsolve.model.balls import Balls, NoValue, Point
from qgsolve.model.expression import Expression, Sum
from qgsolve.model.problem import Constraint, Problem
from qgsolve.support.stopping import Watch

_BITS = (53, 256, 4096)  # of each precision in turn
_ACCURACY, _NEGLIGIBLE = 1e-10, 1e-13  # of a reported value: as a share, and outright


class Evaluator:
    """At one point, of doubles or fractions. A figure is NaN if there is none, or no precision can find it."""

    def __init__(self, point: Point, watch: Watch | None = None) -> None:
        self._point, self._watch = point, watch
        self._levels = {_BITS[0]: Balls(point, watch)}

    def value(self, expression: Expression) -> float:
        for bits in _BITS:
            try:
                value, error = self._balls(bits).ball(expression)
                if error <= _ACCURACY * abs(value) + _NEGLIGIBLE:
                    return float(value)
            except NoValue:
                break
            except ArithmeticError:
                continue
        return math.nan

    def activity(self, constraint: Constraint) -> tuple[float, float]:
        """The body's value, and the size of its largest additive term."""
        body = constraint.body
        value = self.value(body)
        if type(body) is not Sum or math.isnan(value):
            return value, abs(value)
        return value, max([abs(w * self.value(t)) for w, t in zip(body.weights, body.terms)], default=0.0)

    def excess(self, constraint: Constraint, tolerance: float) -> float:
        """How far the body is above its upper side or, as a negative figure, below its lower one.

        The figure is exact enough to be on the same side of the tolerance as the true one.
        """
        for bits in _BITS:
            try:
                miss, sign, error = self._miss(constraint, bits)
                if miss + error <= tolerance or (miss - error > tolerance and 100 * error < miss):
                    return sign * float(max(miss, 0))
            except NoValue:
                break
            except ArithmeticError:
                continue
        return math.nan

    def holds_exactly(self, constraint: Constraint) -> bool | None:
        """With no tolerance. None if that cannot be decided."""
        for bits in _BITS:
            try:
                miss, _, error = self._miss(constraint, bits)
                if miss + error <= 0 or miss - error > 0:
                    return bool(miss <= 0)
            except NoValue:
                return False
            except ArithmeticError:
                continue
        return None

    def _miss(self, constraint: Constraint, bits: int) -> tuple[Any, int, Any]:
        """By how much the body breaks the side that it is nearer to breaking, that side's sign, and the error."""
        balls, found = self._balls(bits), []
        value, error = balls.ball(constraint.body)
        for sign, side in ((1, constraint.upper), (-1, constraint.lower)):
            if abs(side) < math.inf:
                x, radius = balls.number(side)
                found.append((value - x if sign > 0 else x - value, sign, radius))
        miss, sign, radius = max(found) if found else (-error, 1, 0)
        return miss, sign, error + radius + balls.unit * abs(miss)

    def _balls(self, bits: int) -> Balls:
        if bits not in self._levels:
            from qgsolve.model.exact import ExactBalls

            self._levels[bits] = ExactBalls(self._point, self._watch, bits)
        return self._levels[bits]


def value_at(expression: Expression, position: int, x: Any) -> float:
    """Of an expression in one variable."""
    return Evaluator({position: x}).value(expression)


class Design(NamedTuple):
    """A point that passed the check."""

    point: tuple[float, ...]
    objective: float  # in the user's sense
    max_violation: float  # above the tolerance only if `mending` has shown that the point's last digits are to blame


def check(problem: Problem, point: Sequence[Any], tolerance: float, watch: Watch | None = None) -> Design | None:
    """The design at this point, or None if it breaks a bound or constraint or leaves an expression without value."""
    for variable, x in zip(problem.variables, point):
        if not (variable.allows(float(x)) and math.isfinite(x)) or (variable.integer and x % 1):
            return None
    evaluator = Evaluator(point, watch)
    worst = 0.0
    for constraint in problem.constraints:
        violation = abs(evaluator.excess(constraint, tolerance))
        if not violation <= tolerance:
            return None
        worst = max(worst, violation)
    objective = evaluator.value(problem.objective.body) if problem.objective else 0.0
    return None if math.isnan(objective) else Design(tuple(point), objective, worst)


def exactly_feasible(problem: Problem, point: Sequence[float], watch: Watch | None = None) -> bool | None:
    """Whether every constraint holds with no tolerance, and the objective has a value. None if that is undecided."""
    evaluator, rows = Evaluator(point, watch), list(problem.constraints)
    if problem.objective:
        rows.append(Constraint(problem.objective.name, problem.objective.body, -math.inf, math.inf))
    verdicts = {evaluator.holds_exactly(row) for row in rows}
    return False if False in verdicts else None if None in verdicts else True
