"""The model as written, at one point. Values are rationals where they can be, and otherwise Arb's balls."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from flint import arb, fmpq

from qgsolve.checker.numbers import ONE, ZERO, Rejected, meant
from qgsolve.checker.statement import numbers_of
from qgsolve.model.expression import Call, Choice, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.problem import Constraint

Number = Any  # an fmpq or an arb. A comparison of balls is true only if it is sure
_LONGEST = 20_000  # bits; a longer rational becomes a ball


class NoValue(Exception):
    """An expression has no value, or this precision cannot tell."""


class Point:
    def __init__(self, values: Sequence[fmpq], tick: Callable[[], None]) -> None:
        self._values, self._tick = values, tick
        self._known: dict[int, tuple[Expression, Number]] = {}  # it holds the nodes whose id it uses

    def miss(self, constraint: Constraint) -> float:
        """At least the amount by which the constraint is missed."""
        _, body, lower, upper, *_ = constraint
        if type(body) is Choice and body.operator == "miss" and (lower, upper) == (-math.inf, 0):
            return self._miss(body.arguments[0], True)
        if lower == math.inf or upper == -math.inf:
            return math.inf
        value = self.value(body)
        return max([0.0, *(excess(k * (value - meant(x))) for k, x in ((1, upper), (-1, lower)) if math.isfinite(x))])

    def value(self, node: Expression) -> Number:
        if type(node) is Variable:
            return self._values[node.position]
        if type(node) is Constant:
            return meant(node.value)
        if id(node) not in self._known:
            self._tick()
            value = self._worked_out(node)
            if type(value) is arb and not value.is_finite():
                raise NoValue
            is_long = type(value) is fmpq and value.height_bits() > _LONGEST
            self._known[id(node)] = node, arb(value) if is_long else value
        return self._known[id(node)][1]

    def _worked_out(self, node: Expression) -> Number:
        value = self.value
        if type(node) is Sum:
            return sum((meant(w) * value(term) for w, term in zip(node.weights, node.terms)), meant(node.constant))
        if type(node) is Product:
            return math.prod(map(value, node.factors))
        if type(node) is Quotient:
            return value(node.numerator) * _power(value(node.denominator), -ONE)
        if type(node) is Power:
            return _power(value(node.base), value(node.exponent))
        if type(node) is Call:
            return _call(node.function, [value(argument) for argument in node.arguments])
        assert type(node) is Choice
        operator, (first, *rest) = node
        if operator == "if":
            return value(rest[0 if self._is_true(first) else 1])
        x = value(first)
        if operator == "lookup":
            for key, entry in zip(rest[::2], rest[1::2]):
                if value(key) == x:
                    return value(entry)
            raise NoValue
        if operator == "interp":
            for (a, f), (b, g) in pairwise(zip(map(value, rest[::2]), rest[1::2])):
                if a <= x <= b:
                    return ((b - x) * value(f) + (x - a) * value(g)) / (b - a)
            raise NoValue
        if operator == "piecewise":
            total = value(rest[0]) * x
            for (before, after), at in zip(pairwise(map(value, rest[::2])), map(value, rest[1::2])):
                total += (after - before) * (_call("max", [x - at, ZERO]) - max(-at, ZERO))
            return total
        if operator not in ("floor", "ceil", "round"):
            raise Rejected(f"the checker does not know the operator {operator}")
        low, high = (getattr(end, operator)() for end in _ends(x))
        if low != high:
            raise NoValue
        return fmpq(low)

    def _is_true(self, condition: Expression) -> bool:
        for truth in (True, False):
            if not self._miss(condition, truth):
                return truth
        raise NoValue

    def _miss(self, condition: Expression, truth: bool) -> float:
        """By how much the condition fails to have this value. A strict comparison cannot nearly hold."""
        self._tick()
        assert type(condition) is Choice
        operator, parts = condition
        if operator == "not":
            return self._miss(parts[0], not truth)
        if operator in ("and", "or"):
            return (max if (operator == "and") == truth else min)(self._miss(part, truth) for part in parts)
        if operator == "implies":
            cases = zip((True, False), parts[1:])
            return min(max(self._miss(parts[0], case), self._miss(part, truth)) for case, part in cases)
        try:
            values = [self.value(part) for part in parts]
        except NoValue:
            return math.inf
        if operator == "adjacent" and truth:
            width, sizes = int(numbers_of(parts[:1])[0]), [excess(abs(value)) for value in values[1:]]
            return min(max(sizes[:k] + sizes[k + width :], default=0.0) for k in range(len(sizes) - width + 1))
        if operator not in ("<", "<=", "="):
            raise Rejected(f"the checker does not know the condition {operator}")
        over = values[0] - values[1] if truth else values[1] - values[0]
        if (operator == "<") != truth:
            return excess(abs(over) if operator == "=" else over)
        return 0.0 if over < 0 or (operator == "=" and over > 0) else math.inf


def excess(x: Number) -> float:
    """0 if x is surely not positive, and otherwise about its upper end, as a double above 0."""
    return 0.0 if x <= 0 else max(float(arb(x).upper()), 5e-324)


def _ends(x: Number) -> list[fmpq]:
    if type(x) is fmpq:
        return [x, x]
    if not abs(x) < 2**1000:
        raise NoValue
    tiny = arb(2) ** -5000  # keeps the ends short
    is_short = x.is_exact() and not 0 < abs(x) < tiny
    return [end.fmpq() for end in ((x, x) if is_short else ((x - tiny).lower(), (x + tiny).upper()))]


def _power(base: Number, exponent: Number) -> Number:
    if type(exponent) is fmpq and exponent.q == 1:
        if exponent < 0 and not (base > 0 or base < 0):
            raise NoValue
        if type(base) is fmpq and abs(exponent) * base.height_bits() <= _LONGEST:
            return base ** int(exponent)
    elif not (base > 0 or (base >= 0 and exponent > 0)):
        raise NoValue
    elif type(base) is type(exponent) is fmpq and exponent.q < 100:
        root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) == base:
            return _power(root, fmpq(exponent.p))
    return arb(base) ** arb(exponent)


def _call(function: str, arguments: list[Number]) -> Number:
    x, *others = arguments
    if function in ("min", "max"):
        for other in others:
            low, high = (x, other) if x <= other else (other, x) if other <= x else (arb(x).union(arb(other)),) * 2
            x = low if function == "min" else high
        return x
    if function == "abs":
        return abs(x)
    if function == "sqrt":
        return _power(x, fmpq(1, 2))
    if function != "log10":
        return getattr(arb(x), function)()
    found = arb(x).log() / arb(10).log()
    whole = found.unique_fmpz() if type(x) is fmpq and found.is_finite() else None
    return fmpq(whole) if whole is not None and fmpq(10) ** whole == x else found
