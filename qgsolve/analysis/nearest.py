"""The point of an infeasible model that meets its bounds and equations, and misses its inequalities by the least.

Each inequality may miss by a share of its size, and the sum of the shares is minimized. The size is that of its limit.
Where the limit is 0 or holds variables, it is measured at a first such point, and the search is then repeated. If the
equations cannot be met, as when a whole design is given, they may miss too. The point is the best found, with no proof.
"""

import math
from collections.abc import Sequence
from typing import Any

from qgsolve.analysis.margins import as_written, constraint_entries
from qgsolve.errors import InputError
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, Sum, Variable
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.solving.answer import finite, named_values
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_FEWEST_NODES, _NODES_BY_SIZE = 10, 5000  # the latter is divided by the count of variables and constraints


def nearest(problem: Problem, options: Options, watch: Watch) -> dict[str, Any]:
    with deep_recursion():
        if (point := nearest_point(problem, options, watch)) is None:
            return {"objective": None, "variables": {}, "constraints": {}}
        objective = finite(Evaluator(point).value(problem.objective.body)) if problem.objective else None
    variables, constraints = named_values(problem, point), constraint_entries(problem, point)
    return {"objective": objective, "variables": variables, "constraints": constraints}


def nearest_point(problem: Problem, options: Options, watch: Watch) -> Sequence[float] | None:
    if all(variable.lower == variable.upper for variable in problem.variables):
        return [variable.lower for variable in problem.variables]
    nodes = _FEWEST_NODES + _NODES_BY_SIZE // (len(problem.variables) + len(problem.constraints))
    options = options.alone(nodes)
    guessed = _sizes(problem, [_inside(variable) for variable in problem.variables], options.feas_tol)
    for all_give in (False, True):
        with watch.limited_to(0.5):
            point = _least_miss(problem, guessed, all_give, options, watch)
        if point is not None:
            if (sizes := _sizes(problem, point, options.feas_tol)) == guessed:
                return point
            return _least_miss(problem.starting_at(point), sizes, all_give, options, watch) or point
    return None


def _inside(variable: Declaration) -> float:
    middle = (variable.lower + variable.upper) / 2
    return middle if math.isfinite(middle) else min(max(1.0, variable.lower), variable.upper)


def _sizes(problem: Problem, point: Sequence[float], tolerance: float) -> list[tuple[float, float]]:
    """By constraint, for a miss of its lower limit and of its upper one."""
    evaluator = Evaluator(point)

    def size(row: Constraint, limit: float | Expression) -> float:
        if isinstance(limit, int | float) and limit:
            return abs(limit)
        measures = 0.0 if isinstance(limit, int | float) else abs(evaluator.value(limit)), evaluator.activity(row)[1]
        return next((measure for measure in measures if measure > tolerance), 1.0)

    pairs = zip(problem.constraints, as_written(problem))
    return [(size(row, written.lower), size(row, written.upper)) for row, written in pairs]


def _least_miss(
    problem: Problem, sizes: Sequence[tuple[float, float]], all_give: bool, options: Options, watch: Watch
) -> Sequence[float] | None:
    """With `all_give`, equations may miss too, and logical constraints are left out."""
    variables, rows = list(problem.variables), []
    for row, (below, above) in zip(problem.constraints, sizes):
        if row.is_logical or (row.lower == row.upper and not all_give):
            rows += [] if all_give else [row]
            continue
        weights = [weight for weight, limit in ((below, row.lower), (-above, row.upper)) if math.isfinite(limit)]
        shares = [Variable(len(variables) + k) for k in range(len(weights))]
        variables += [Declaration(f"the miss of {row.name}", 0.0, math.inf)] * len(weights)
        rows.append(row._replace(body=Sum(0.0, (1.0, *weights), (row.body, *shares))))
    count = len(problem.variables)
    total = Sum(0.0, (1.0,) * (len(variables) - count), tuple(map(Variable, range(count, len(variables)))))
    model = Problem(
        problem.name, tuple(variables), tuple(rows), Objective("the misses", total) if total.terms else None
    )
    try:
        design = optimize(model, options, watch).design
    except InputError:  # a term needs a bound that only the constraints gave
        return None
    return design.point[:count] if design else None
