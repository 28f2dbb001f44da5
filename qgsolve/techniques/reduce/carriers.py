"""Removes variables that only carry the objective, as t does in `minimize t` with `t ≥ f(x)` or `t = f(x)`.

The objective is then f itself: its convexity and its whole values can be seen, and no point fails for its t alone.
"""

import math
from typing import Any

from qgsolve.kernel.way_back import Step
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.lift import Lifting, Relation
from qgsolve.reductions.lifting.polynomial import Form, Polynomial, of_column, of_constant
from qgsolve.support.arrays import EPS, INF, Box
from qgsolve.support.stopping import Watch

_MOST_SUBSTITUTIONS = 1000


def _least_value(objective: Polynomial, columns: Columns, variables: int) -> float:
    """By the variables' bounds alone. Once they are substituted out, only rows say this, and only up to rounding."""
    if not objective.is_linear() or max(objective.columns(), default=0) >= variables:
        return -INF
    least = columns.span(objective.form())[0]
    return least - 4 * EPS * abs(least) if least < INF else -INF


def substitute_objective(lifting: Lifting) -> bool:
    objective, relations, columns, variables = lifting.objective, lifting.relations, lifting.columns, lifting.variables
    lifting.least = _least_value(objective, columns, variables)
    nonlinear = columns.arguments | columns.nonzero
    homes: dict[int, list[int]] = {}
    for index, body in enumerate([*(relation.body for relation in relations), objective]):
        for monomial in body:
            if len(monomial) != 1 or monomial[0][1] != 1:
                nonlinear.update([column for column, _ in monomial])
            elif index < len(relations):
                homes.setdefault(monomial[0][0], []).append(index)
    used: set[int] = set()
    values: dict[int, Form] = {}
    for key in list(objective):
        t = key[0][0] if key else variables
        if t >= variables or t in nonlinear or columns.integral[t] or len(homes.get(t, ())) != 1:
            continue
        (index,) = homes[t]
        body, lower, upper, position = relations[index]
        if index in used or key not in objective or body.is_linear() or len(values) == _MOST_SUBSTITUTIONS:
            continue
        minimized = objective[key] > 0
        stop, other = (lower, upper) if minimized == (body[key] > 0) else (upper, lower)
        free = columns.lower[t] == -INF if minimized else columns.upper[t] == INF
        if abs(stop) == INF or not (stop == other or (free and abs(other) == INF)):
            continue
        value = (body - of_column(t, body[key]) - of_constant(as_decimal(stop))).scaled(-1 / body[key])
        objective.add(value, objective.pop(key))
        relations[index] = Relation(value, columns.lower[t], columns.upper[t], position)
        columns.lower[t] = columns.upper[t] = 0.0
        used.add(index)
        values[t] = lifting.linearizer.affine(value, minimized, not minimized)
    lifting.relations = [relation for relation in relations if relation.lower > -INF or relation.upper < INF]
    if values:
        lifting.way_back = lifting.way_back.after(_Carried(values))
    return bool(values)


class _Carried(Step):
    def __init__(self, values: dict[int, Form]) -> None:
        self._values = [(t, form.rounded_weights(), float(form.constant)) for t, form in values.items()]
        self.removed = list(values)

    def point(self, values: list[float], declared: Box) -> None:
        for t, weights, constant in self._values:
            value = constant + sum(weight * values[column] for column, weight in weights.items())
            values[t] = float(min(max(value, declared[0, t]), declared[1, t]))

    def exact_point(self, values: list[Any], watch: Watch) -> None:
        for t in self.removed:
            values[t] = math.nan
