"""The exact test of a pole.

On a tiny segment, some expression v is continuous, and goes from 0 or from one sign to the other. So for every small
s > 0 the segment has a point with v = ±s. At those points each expression is a sum of terms c·sᵃ·log(1/s)ᵇ, where a
ball holds c for every s that is small enough. If the leading terms keep all constraints within their sides, and the
objective's grows and improves it, there is no limit.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, TypeAlias

from qgsolve.kernel.patterns import restated
from qgsolve.model.balls import Ball
from qgsolve.model.exact import ExactBalls, as_fraction
from qgsolve.model.expression import (
    Call,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
    with_operands,
)
from qgsolve.model.problem import Constraint, Problem
from qgsolve.model.spellings import Spellings
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

Order: TypeAlias = tuple[Fraction, Fraction]  # a and −b, so that the least is the leading one
Germ: TypeAlias = dict[Order, Ball]

_FINITE = (Fraction(0), Fraction(0))
_VANISHING, _LOGARITHMIC = (Fraction(1), Fraction(0)), (Fraction(0), Fraction(-1))
_HAIR = Fraction(1, 10**40)  # holds what vanishes beside a leading term
_MOST_TERMS = 100


class Segment(NamedTuple):
    start: Sequence[Fraction]  # all the variables
    position: int  # of the one that moves
    end: Fraction


def written_out(problem: Problem, dependents: Mapping[int, Expression], rows: Collection[int]) -> Problem:
    """With no function that is restated, and with the dependent variables replaced by what these rows give."""
    known: ByIdentity[Expression] = ByIdentity()

    def plain(node: Expression) -> Expression:
        if node not in known:
            other = dependents.get(node.position) if type(node) is Variable else type(node) is Call and restated(node)
            parts = [] if other else [*map(plain, operands(node))]
            known[node] = plain(other) if other else with_operands(node, parts) if parts else node
        return known[node]

    assert problem.objective
    kept = [row for k, row in enumerate(problem.constraints) if k not in rows]
    kept += [Constraint(v.name, Variable(j), v.lower, v.upper) for j, v in enumerate(problem.variables)]
    return problem._replace(
        objective=problem.objective._replace(body=plain(problem.objective.body)),
        constraints=tuple(row._replace(body=plain(row.body)) for row in kept),
    )


def proves_a_pole(problem: Problem, segment: Segment, pole: Expression, watch: Watch) -> bool:
    """Of a problem that is written out, and so has its bounds among its constraints."""
    start, j, end = segment

    def germs(first: Fraction, last: Fraction) -> _Germs:
        point: list[Ball] = [(x, 0) for x in start]
        point[j] = (first + last) / 2, abs(last - first) / 2
        return _Germs(point, watch)

    with suppress(ArithmeticError):  # without a value, or of unknown growth
        (before, error), after = (germs(x, x).of(pole).get(_FINITE, (0, 0)) for x in (start[j], end))
        sign = _sign(after)
        germs(start[j], end).of(pole)  # it has a value all along, and so is continuous
        return sign * before + error <= 0 and germs(start[j], end).improve_for_ever(problem, pole, sign)
    return False


class _Germs:
    def __init__(self, point: list[Ball], watch: Watch) -> None:
        self._point, self._watch = point, watch
        self._balls, self._key = ExactBalls(()), Spellings(watch).key
        self._known: dict[int, Germ] = {}

    def improve_for_ever(self, problem: Problem, pole: Expression, sign: int) -> bool:
        assert problem.objective
        self._known[self._key(pole)] = {_VANISHING: (Fraction(sign), 0)}
        order, leading = _leading(self.of(problem.objective.body))
        if order >= _FINITE or (_sign(leading) > 0) != problem.objective.maximize:
            return False
        return all(self._stays_within(self.of(row.body), row.lower, row.upper) for row in problem.constraints)

    def of(self, node: Expression) -> Germ:
        if (key := self._key(node)) not in self._known:
            self._watch.check()
            self._known[key] = _total([self._work_out(node)])
        return self._known[key]

    def _stays_within(self, germ: Germ, lower: float, upper: float) -> bool:
        for sign, side in ((1, upper), (-1, lower)):
            if abs(side) < math.inf:
                excess = _total([germ, {_FINITE: (-as_fraction(side), 0)}])
                highest = (sign * value + error for _, (value, error) in sorted(excess.items()))
                if next(filter(None, highest), 0) > 0:
                    return False
        return True

    def _work_out(self, node: Expression) -> Germ:
        if type(node) is Constant:
            return {_FINITE: self._balls.number(node.value)}
        if type(node) is Variable:
            return {_FINITE: self._point[node.position]}
        parts = [self.of(part) for part in operands(node)]
        if type(node) is Sum:
            weighted = [self._times(self.of(Constant(weight)), part) for weight, part in zip(node.weights, parts)]
            return _total([self.of(Constant(node.constant)), *weighted])
        if type(node) is Product:
            return reduce(self._times, parts)
        if type(node) is Quotient:
            return self._times(parts[0], self._power(parts[1], Fraction(-1)))
        if type(node) is Power and parts[1].keys() == {_FINITE} and not parts[1][_FINITE][1]:
            return self._power(parts[0], parts[1][_FINITE][0])
        if type(node) is Call and node.function in ("log", "abs"):
            order, leading = _leading(parts[0])
            value = self._balls.apply(node, [leading])
            if node.function == "abs":
                return {order: value}
            if not order[1]:
                return {_LOGARITHMIC: (-order[0], 0), _FINITE: value}
        if type(node) is Power:
            _sign(_limit(parts[0]))  # 0^y leaps at y = 0
        if type(node) in (Call, Power):
            return {_FINITE: self._balls.apply(node, [*map(_limit, parts)])}
        raise ArithmeticError

    def _power(self, base: Germ, exponent: Fraction) -> Germ:
        (a, b), leading = _leading(base)
        value = self._balls.apply(Power(Constant(1.0), Constant(1.0)), [leading, (exponent, 0)])
        return {(a * exponent, b * exponent): value}

    def _times(self, left: Germ, right: Germ) -> Germ:
        if len(left) * len(right) > _MOST_TERMS:
            raise ArithmeticError
        times = self._balls.times
        return _total({(a + c, b + d): times(x, y)} for (a, b), x in left.items() for (c, d), y in right.items())


def _total(germs: Iterable[Germ]) -> Germ:
    total: Germ = {}
    for order, (value, error) in (term for germ in germs for term in germ.items()):
        before, doubt = total.get(order, (0, 0))
        total[order] = before + value, doubt + error
    return {order: ball for order, ball in total.items() if any(ball)}


def _leading(germ: Germ) -> tuple[Order, Ball]:
    """The same germ as one term."""
    order = min(germ, default=_FINITE)
    value, error = germ.get(order, (Fraction(0), 0))
    return order, (value, error + _HAIR * (abs(value) + error) * (len(germ) > 1))


def _limit(germ: Germ) -> Ball:
    """A ball that holds it."""
    order, leading = _leading(germ)
    if order < _FINITE:
        raise ArithmeticError
    return leading if order == _FINITE else (Fraction(0), _HAIR)


def _sign(ball: Ball) -> int:
    if abs(ball[0]) <= ball[1]:
        raise ArithmeticError
    return 1 if ball[0] > 0 else -1
