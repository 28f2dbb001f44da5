"""The constraints and bounds that a design presses against."""

import math
from collections.abc import Sequence

from qgsolve.kernel.patterns import is_affine
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, variables_in
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion

# Slack below this share of a constraint's largest term is a solver's noise, and slack above the second never is.
_NOISE, _REAL = 1e-6, 1e-3


def binding_sides(problem: Problem, point: Sequence[float], tolerance: float) -> list[str | None]:
    """For each constraint, then each variable: `equal` for an equation, the side that it is on, or None."""
    evaluator, sides = Evaluator(point), []
    zeros = {j for j in at_zero(problem, point, tolerance) if point[j]}  # an exact 0 has no noise
    with deep_recursion():
        for row in problem.constraints:
            value, size = (0.0, 1.0) if row.lower == row.upper else evaluator.activity(row)
            is_small = _REAL * size < tolerance and is_affine(row.body) and zeros.isdisjoint(variables_in(row.body))
            sides.append(_side(value, row.lower, row.upper, noise(size, not is_small, tolerance)))
    for j, (variable, x) in enumerate(zip(problem.variables, point)):
        sides.append(_side(x, variable.lower, variable.upper, noise(abs(x), j in zeros, tolerance)))
    return sides


def noise(size: float, may_be_zero: bool, tolerance: float) -> float:
    """How far a solver may leave a figure from where it belongs."""
    return _NOISE * size + (tolerance if may_be_zero else min(tolerance, _REAL * size))


def at_zero(problem: Problem, point: Sequence[float], tolerance: float) -> set[int]:
    """The variables that stand for 0. One as small, such as a capacitance in farads, does not if it matters."""
    zeros = {j for j, x in enumerate(point) if abs(x) <= tolerance and problem.variables[j].allows(0.0)}
    if doubtful := {j for j in zeros if abs(point[j]) > tolerance**2}:
        given, cleared = Evaluator(point), Evaluator([0.0 if j in doubtful else x for j, x in enumerate(point)])

        def changes(body: Expression) -> bool:
            return not math.isclose(given.value(body), cleared.value(body), rel_tol=_REAL, abs_tol=tolerance / _REAL)

        with deep_recursion():
            zeros -= doubtful & variables_in(*filter(changes, problem.bodies()))
    return zeros


def _side(value: float, lower: float, upper: float, slack: float) -> str | None:
    if lower == upper:
        return "equal"
    distance, side = min((value - lower, "lower"), (upper - value, "upper"))
    return side if distance <= slack else None
