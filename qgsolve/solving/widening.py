"""Rounded data can make a model infeasible by a hair, everywhere or over much of what its author means.

A proof over the exactly feasible points is then empty. When there are signs of that, the search is run again with the
constraints widened within the feasibility tolerance.
"""

from qgsolve.kernel.patterns import is_affine, scaled
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.expression import Sum
from qgsolve.model.problem import Constraint, Problem
from qgsolve.support.arrays import INF

_ROUNDING = 1e-10  # of a linear constraint's largest term; LPs and local solves meet a consistent one far better


def widened(problem: Problem, tolerance: float) -> Problem:
    return problem._replace(constraints=tuple(_widened(row, tolerance) for row in problem.constraints))


def misses_a_linear_constraint(problem: Problem, design: Design) -> bool:
    # Rounding an integer variable makes such misses too, so there they are no sign.
    if design.max_violation <= _ROUNDING or any(variable.integer for variable in problem.variables):
        return False
    evaluator = Evaluator(design.point)
    for row in problem.constraints:
        if type(row.body) is Sum and is_affine(row.body):
            value, size = evaluator.activity(row)
            if max(row.lower - value, value - row.upper) > _ROUNDING * max(size, 1.0):
                return True
    return False


def _widened(constraint: Constraint, tolerance: float) -> Constraint:
    body, sides = constraint.body, [abs(side) for side in (constraint.lower, constraint.upper) if abs(side) < INF]
    if not any(sides) and type(scaled(body)[1]) is not Sum:
        return constraint  # a sign condition, such as 1/x ≤ 0, has no data to round
    size = max([*sides, *map(abs, body.weights if type(body) is Sum else [1.0])], default=1.0)
    margin = max(tolerance / 2 * min(size, 1.0), 1e-10 * max(sides, default=0.0))
    return constraint._replace(lower=constraint.lower - margin, upper=constraint.upper + margin)
