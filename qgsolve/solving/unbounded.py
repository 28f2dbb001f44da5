"""Proofs of unboundedness: a ray from a feasible design, checked on the user's own expressions.

Along x + t·d an expression that is a polynomial in t is worked out as one. If no coefficient moves any constraint
towards a side, and the objective's leading coefficient improves it, then every t ≥ 0 is feasible and there is no limit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, Power, Product, Quotient, Sum, Variable, operands
from qgsolve.model.problem import Problem
from qgsolve.reformulate.lifted import Lifted
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Watch

_CANCELLED = 1e-12  # far inside the share of its largest term by which a feasible point may miss a constraint
_HIGHEST_DEGREE = 30
_MOST_AXES = 20


def improving_ray(problem: Problem, lifted: Lifted, point: Sequence[float], watch: Watch) -> list[float] | None:
    """A direction from this feasible point along which the objective improves for ever."""
    for direction in _candidates(lifted, np.array(point), watch):
        watch.check()
        if direction.any() and _proves(problem, point, ray := direction.tolist()):
            return list(ray)
    return None


def _candidates(lifted: Lifted, point: Array, watch: Watch) -> Iterator[Array]:
    count = lifted.variables
    open_ends = np.sign(lifted.box) * np.isinf(lifted.box)
    cone = open_ends * ~lifted.arguments()
    for table in lifted.tables:
        cone[:, table.result] = 0.0
    rows = lifted.rows()
    rows = rows._replace(lower=np.where(rows.lower > -INF, 0.0, -INF), upper=np.where(rows.upper < INF, 0.0, INF))
    lp = LinearProgram(watch)
    lp.load(lifted.cost, rows, cone, np.ones(lifted.columns))
    if (ray := lp.solve().point) is not None:
        ray[np.abs(ray) < 1e-13] = 0.0
        for position, (weights, _) in lifted.recovered:
            ray[position] = sum(weight * ray[column] for column, weight in weights.items())
        yield ray[:count]
    down, up = open_ends[:, :count]
    yield from (np.clip(np.sign(point), down, up), up, down, up + down)
    for end, column in np.argwhere(open_ends[:, :count] * lifted.arguments()[:count])[:_MOST_AXES]:
        yield np.where(np.arange(count) == column, open_ends[end, column], 0.0)


class _NotPolynomial(Exception):
    pass


class _Along:
    """Coefficients by power of t, without trailing zeros."""

    def __init__(self, point: Sequence[float], ray: Sequence[float]) -> None:
        self._evaluator, self._ray = Evaluator(point), ray
        self._known: dict[int, list[float]] = {}

    def coefficients(self, node: Expression) -> list[float]:
        if id(node) not in self._known:
            self._known[id(node)] = self._work_out(node)
        return self._known[id(node)]

    def _work_out(self, node: Expression) -> list[float]:
        value = self._evaluator.value(node)
        if type(node) is Variable and self._ray[node.position]:
            return [value, self._ray[node.position]]
        parts = [self.coefficients(operand) for operand in operands(node)]
        if all(len(part) == 1 for part in parts):
            return [value]
        if type(node) is Sum:
            return [value, *_total([[0.0, *(w * c for c in part[1:])] for w, part in zip(node.weights, parts)])[1:]]
        if type(node) is Quotient and len(parts[1]) == 1 and parts[1][0]:
            return [c / parts[1][0] for c in parts[0]]
        if type(node) is Power and len(parts[1]) == 1 and parts[1][0] in range(_HIGHEST_DEGREE):
            parts = [parts[0]] * int(parts[1][0])
        elif type(node) is not Product:
            raise _NotPolynomial
        result = [1.0]
        for part in parts:
            result = _total([[0.0] * power + [a * c for c in part] for power, a in enumerate(result)])
            if len(result) > _HIGHEST_DEGREE:
                raise _NotPolynomial
        return result


def _total(parts: list[list[float]]) -> list[float]:
    result = []
    for power in range(max(map(len, parts))):
        terms = [part[power] for part in parts if power < len(part)]
        if not math.isfinite(value := sum(terms)):
            raise _NotPolynomial
        result.append(value if abs(value) > _CANCELLED * max(map(abs, terms)) else 0.0)
    while len(result) > 1 and not result[-1]:
        result.pop()
    return result


def _proves(problem: Problem, point: Sequence[float], ray: Sequence[float]) -> bool:
    def allowed(rates: Sequence[float], lower: float, upper: float) -> bool:
        return all((rate <= 0 or upper == INF) and (rate >= 0 or lower == -INF) for rate in rates)

    along, objective = _Along(point, ray), problem.objective
    if not objective or not all(allowed([d], v.lower, v.upper) for d, v in zip(ray, problem.variables)):
        return False
    try:
        # A rate may depend on the point, so it must not come from digits that only the tolerance allows.
        for start in (along, _Along([round(x, 3) for x in point], ray)):
            rates = start.coefficients(objective.body)[1:]
            if not rates or not math.isfinite(rates[-1]) or (rates[-1] > 0) != objective.maximize:
                return False
        return all(allowed(along.coefficients(c.body)[1:], c.lower, c.upper) for c in problem.constraints)
    except _NotPolynomial:
        return False
