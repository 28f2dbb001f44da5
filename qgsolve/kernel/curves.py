"""The exact test of a path to infinity.

Variables move as x + t·d, and dependent ones follow from their constraints. Each expression must be a polynomial in t.
If no coefficient moves any constraint towards a side, and the objective's leading one improves it, every t ≥ 0 is
feasible and there is no limit. A design is feasible only within the tolerance, so either the path starts from an
exactly feasible point, or the coefficients of t do not depend on the start.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from qgsolve.model.balls import Ball
from qgsolve.model.exact import ExactBalls, as_fraction
from qgsolve.model.expression import Constant, Expression, Power, Product, Quotient, Sum, Variable, operands
from qgsolve.model.problem import Problem
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

Direction: TypeAlias = dict[int, Fraction]
Series: TypeAlias = list[Ball]  # coefficients by power of t, without trailing zeros

_HIGHEST_DEGREE = 30
_ANY: Ball = (Fraction(0), Fraction(10**400))


def proves_unbounded(
    problem: Problem, design: Sequence[float], direction: Direction, dependents: dict[int, Expression], watch: Watch
) -> bool:
    rounded = ([round(x, digits) for x in design] for digits in (3, 0))
    for start, blind in ((design, True), (design, False), *((point, False) for point in rounded)):
        watch.check()
        lines = [
            _trimmed([_ANY if blind and not variable.integer else (as_fraction(x), 0), (direction.get(j, 0), 0)])
            for j, (variable, x) in enumerate(zip(problem.variables, start))
        ]
        with suppress(ArithmeticError):  # not a polynomial, or without a value
            if _Path(lines, dependents, blind, watch).escapes(problem):
                return True
    return False


class _Path:
    """If `blind`, the continuous variables start from anywhere."""

    def __init__(self, lines: list[Series], dependents: dict[int, Expression], blind: bool, watch: Watch) -> None:
        self._lines, self._dependents, self._blind = lines, dependents, blind
        self._balls, self._watch = ExactBalls(()), watch
        self._known: ByIdentity[Series] = ByIdentity()

    def escapes(self, problem: Problem) -> bool:
        assert problem.objective
        *lower_terms, (leading, error) = self._series(problem.objective.body)
        if not lower_terms or (leading if problem.objective.maximize else -leading) <= error:
            return False
        limits = [(row.body, row.lower, row.upper) for row in problem.constraints]
        limits += [(Variable(j), v.lower, v.upper) for j, v in enumerate(problem.variables)]
        return all(self._stays_within(self._series(body), lower, upper) for body, lower, upper in limits)

    def _stays_within(self, series: Series, lower: float, upper: float) -> bool:
        (value, error), *rates = series
        for sign, side in ((1, upper), (-1, lower)):
            if abs(side) < math.inf:
                starts_inside = self._blind or sign * (value - as_fraction(side)) + error <= 0
                if not starts_inside or any(sign * rate + radius > 0 for rate, radius in rates):
                    return False
        return True

    def _series(self, node: Expression) -> Series:
        if type(node) is Constant:
            return [self._balls.number(node.value)]
        if type(node) is Variable:
            j = node.position
            return self._series(self._dependents[j]) if j in self._dependents else self._lines[j]
        if node not in self._known:
            self._watch.check()
            self._known[node] = _trimmed(self._work_out(node, [self._series(part) for part in operands(node)]))
        return self._known[node]

    def _work_out(self, node: Expression, parts: list[Series]) -> Series:
        balls = self._balls
        if type(node) is Sum:
            weighted = [self._times([balls.number(weight)], part) for weight, part in zip(node.weights, parts)]
            return _total([[balls.number(node.constant)], *weighted])
        if type(node) is Product:
            return reduce(self._times, parts)
        if all(len(part) == 1 for part in parts):
            if self._blind and any(error for ((_, error),) in parts):
                return [_ANY]  # it has a value at the design, and keeps it
            return [balls.apply(node, [part[0] for part in parts])]
        if type(node) is Quotient and len(parts[1]) == 1:
            return [balls.apply(node, [coefficient, parts[1][0]]) for coefficient in parts[0]]
        if type(node) is Power and parts[1] in [[(degree, 0)] for degree in range(_HIGHEST_DEGREE)]:
            return reduce(self._times, [parts[0]] * int(parts[1][0][0]), [balls.number(1.0)])
        raise ArithmeticError

    def _times(self, left: Series, right: Series) -> Series:
        if len(left) + len(right) > _HIGHEST_DEGREE:
            raise ArithmeticError
        return _total([[(0, 0)] * k + [self._balls.times(a, b) for b in right] for k, a in enumerate(left)])


def _total(parts: list[Series]) -> Series:
    columns = [[part[k] for part in parts if k < len(part)] for k in range(max(map(len, parts)))]
    return [(sum([value for value, _ in column]), sum([error for _, error in column])) for column in columns]


def _trimmed(series: Series) -> Series:
    while len(series) > 1 and series[-1] == (0, 0):
        series.pop()
    return series
