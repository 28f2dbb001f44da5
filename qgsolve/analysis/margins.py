"""Each constraint as it was written, at a point: its value, its limits and its slack. And the bounds that bind."""

import math
from collections.abc import Sequence
from typing import Any

from qgsolve.analysis.binding import binding_sides
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.problem import Problem, Written
from qgsolve.model.recursion import deep_recursion
from qgsolve.solving.answer import finite

Entries = dict[str, dict[str, Any]]


def as_written(problem: Problem) -> list[Written]:
    moved = {row.name: row for row in problem.written}
    return [moved.get(row.name) or Written(row.name, row.lower, row.body, row.upper) for row in problem.constraints]


def constraint_entries(problem: Problem, point: Sequence[float], rates: Sequence[float] = ()) -> Entries:
    """A logical constraint has only a slack: that of the comparison that decides it."""
    evaluator, entries = Evaluator(point), Entries()
    with deep_recursion():
        for k, (row, (_, *sides)) in enumerate(zip(problem.constraints, as_written(problem))):
            lower, value, upper = (evaluator.value(side) if isinstance(side, tuple) else side for side in sides)
            body = evaluator.value(row.body)  # which keeps the digits that the two sides cancel
            slack = min(body - row.lower, row.upper - body)
            if row.is_logical:
                lower = value = upper = math.nan
            figures = dict(value=value, lower=lower, upper=upper, slack=slack, multiplier=rates[k] if rates else None)
            entries[row.name] = {key: finite(figure) for key, figure in figures.items()}
    return entries


def bound_entries(problem: Problem, point: Sequence[float], rates: Sequence[float], tolerance: float) -> Entries:
    sides = binding_sides(problem, point, tolerance)[len(problem.constraints) :]
    return {
        variable.name: {"side": side, "multiplier": finite(rate)}
        for variable, side, rate in zip(problem.variables, sides, rates)
        if side and not variable.is_discrete
    }
