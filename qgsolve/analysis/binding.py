"""The constraints and bounds that a design presses against."""

from __future__ import annotations

from collections.abc import Sequence

from qgsolve.model.evaluate import Evaluator
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion

# Slack below this share of a constraint's largest term is a solver's noise, not room in the design.
_RELATIVE_SLACK = 1e-6


def binding_sides(problem: Problem, point: Sequence[float], tolerance: float) -> list[str | None]:
    """For each constraint: `equal` for an equation, `lower` or `upper` for the side that it is on, else None."""
    evaluator = Evaluator(point)
    sides = []
    with deep_recursion():
        for constraint in problem.constraints:
            value, size = evaluator.activity(constraint)
            sides.append(_side(value, constraint.lower, constraint.upper, tolerance + _RELATIVE_SLACK * size))
    return sides


def bound_sides(problem: Problem, point: Sequence[float], tolerance: float) -> list[str | None]:
    """The same for each variable and its declared bounds."""
    return [
        _side(value, variable.lower, variable.upper, tolerance + _RELATIVE_SLACK * abs(value))
        for variable, value in zip(problem.variables, point)
    ]


def _side(value: float, lower: float, upper: float, slack: float) -> str | None:
    if lower == upper:
        return "equal"
    distance, side = min((value - lower, "lower"), (upper - value, "upper"))
    return side if distance <= slack else None
