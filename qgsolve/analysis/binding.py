"""The constraints and bounds that a design presses against."""

from collections.abc import Sequence

from qgsolve.model.evaluate import Evaluator
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion

# Slack below this share of a constraint's largest term is a solver's noise, not room in the design.
_RELATIVE_SLACK = 1e-6


def binding_sides(problem: Problem, point: Sequence[float], tolerance: float) -> list[str | None]:
    """For each constraint, then each variable: `equal` for an equation, the side that it is on, or None."""
    evaluator = Evaluator(point)
    with deep_recursion():
        limits = [
            (row.lower, row.upper, *((0.0, 0.0) if row.lower == row.upper else evaluator.activity(row)))
            for row in problem.constraints
        ]
    limits += [(variable.lower, variable.upper, x, abs(x)) for variable, x in zip(problem.variables, point)]
    return [_side(value, lower, upper, tolerance + _RELATIVE_SLACK * size) for lower, upper, value, size in limits]


def _side(value: float, lower: float, upper: float, slack: float) -> str | None:
    if lower == upper:
        return "equal"
    distance, side = min((value - lower, "lower"), (upper - value, "upper"))
    return side if distance <= slack else None
