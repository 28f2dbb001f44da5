"""Builds expressions in the form that every reader delivers.

Parts without a variable are worked out in doubles. Elsewhere sums and products are made flat, and numbers are joined
only where that is exact, so an expression has the value that the user's has, and at the same points.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from qgsolve.model.expression import (
    MAX_EXPRESSION_DEPTH,
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    nodes_in,
    operands,
)
from qgsolve.model.functions import FUNCTIONS
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.support.identity import ByIdentity, parts_first

# While an expression is being built, a constant is a plain float.
Value: TypeAlias = float | Variable | Sum | Product | Quotient | Power | Call | Choice

_REAL_FUNCTIONS: dict[str, Callable[..., float]] = {
    "min": min,
    "max": max,
    "less": lambda a, b: max(a - b, 0.0),
    **{name: getattr(math, name, abs) for name in ("atan2", *FUNCTIONS)},
}
_NOT_FINITE = "a constant in this expression is infinite or too large"

# Skips the Python-level __new__ of a NamedTuple, which would double the cost of a node.
_new = tuple.__new__


class BuildError(Exception):
    """An expression has no value or no form in the IR. The reader adds the place."""


def real_power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        shown = f"({base:g})" if base < 0 else f"{base:g}"
        raise BuildError(f"{shown}^{exponent:g} has no finite real value") from None


def real_call(function: str, arguments: Sequence[float]) -> float:
    if len(arguments) == 1 and function in ("min", "max"):
        return arguments[0]
    try:
        return _REAL_FUNCTIONS[function](*arguments)
    except (ValueError, OverflowError):
        raise BuildError(f"{function}({', '.join(f'{a:g}' for a in arguments)}) has no finite real value") from None


def as_expression(value: Value) -> Expression:
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        raise BuildError(_NOT_FINITE)
    return _new(Constant, (value,))


def restricts_domain(node: Expression) -> bool:
    if type(node) is Power:
        base, exponent = node
        whole = type(exponent) is Constant and exponent.value >= 0 and exponent.value.is_integer()
        return not (whole or (type(base) is Constant and base.value > 0))
    if type(node) is Quotient:
        return type(node.denominator) is not Constant
    if type(node) is Choice:
        return node.operator == "interp"
    return type(node) is Call and node.function in FUNCTIONS and not FUNCTIONS[node.function].total


def is_partial(*expressions: Expression) -> bool:
    return any(map(restricts_domain, nodes_in(*expressions)))


def _adds_exactly(a: float, b: float) -> bool:
    return not a or not b or (a % 1 == b % 1 == 0 and abs(a) + abs(b) < 2.0**53)


def _multiplies_exactly(a: float, b: float) -> bool:
    return abs(a) in (0.0, 1.0) or abs(b) in (0.0, 1.0) or (a % 1 == b % 1 == 0 and abs(a * b) < 2.0**53)


class Builder:
    """Makes the expressions of one model. It knows the defined variables, and never copies their parts."""

    def __init__(self) -> None:
        self._shared: ByIdentity[tuple[int, bool]] = ByIdentity()  # as `_measure` gives it
        self._deepest_shared = 0

    def share(self, value: Value) -> Value:
        """Marks the body of a defined variable."""
        if isinstance(value, float) or type(value) is Variable:
            as_expression(value)
        else:
            depth, _ = self._shared[value] = self._measure(value)
            self._deepest_shared = max(self._deepest_shared, depth)
        return value

    def check_depth(self, value: Value, nesting: int) -> None:
        """Refuses too deep an expression. `nesting` is how deep its source is, and spares most expressions the walk."""
        most_levels = 4 * (nesting + 1) + self._deepest_shared
        if most_levels > MAX_EXPRESSION_DEPTH and not isinstance(value, float):
            self._measure(value)

    def add(self, signs: Iterable[float], values: Iterable[Value]) -> Value:
        """Σ signs[i]·values[i], where each sign is ±1 unless its value is a variable."""
        numbers: list[float] = []
        weights: list[float] = []
        terms: list[Expression] = []
        for sign, value in zip(signs, values):
            if isinstance(value, float):
                numbers.append(sign * value)
            elif type(value) is Sum and value not in self._shared:
                if value[0]:
                    numbers.append(sign * value[0])
                weights += value[1] if sign == 1.0 else [sign * weight for weight in value[1]]
                terms += value[2]
            else:
                weights.append(sign)
                terms.append(value)
        constant, varies = 0.0, bool(terms)
        for number in numbers:
            if not varies or _adds_exactly(constant, number):
                constant += number
            else:
                weights.append(1.0)
                terms.append(as_expression(number))
        if not varies:
            if constant != constant:
                raise BuildError("this sum of infinite numbers has no value")
            return constant
        if len(terms) == 1 and weights[0] == 1.0 and constant == 0.0:
            return terms[0]  # type: ignore[return-value]
        if not math.isfinite(sum(weights, constant)):
            raise BuildError(_NOT_FINITE)
        return _new(Sum, (constant, tuple(weights), tuple(terms)))

    def scale(self, weight: float, value: Value) -> Value:
        if isinstance(value, float):
            product = weight * value
            if product != product:
                raise BuildError("zero times infinity has no value")
            return product
        if weight == 1.0:
            return value
        if weight == 0.0 and (type(value) is Variable or self._measure(value)[1]):
            return 0.0
        if not math.isfinite(weight):
            raise BuildError(_NOT_FINITE)
        if type(value) is Sum:
            if weight == -1.0:
                return self.add((weight,), (value,))
            weight, value = self._join_weights(weight, value)
        return _new(Sum, (0.0, (weight,), (value,)))

    def multiply(self, values: Iterable[Value]) -> Value:
        weight = 1.0
        factors: list[Value | Constant] = []
        for value in values:
            if isinstance(value, float):
                if _multiplies_exactly(weight, value):
                    weight *= value
                elif not factors:
                    weight = float(DIGITS.multiply(as_decimal(weight), as_decimal(value)))  # so 0.1·3·x is 0.3·x
                else:
                    factors.append(as_expression(value))
                continue
            if type(value) is Sum:
                weight, value = self._join_weights(weight, value)
            if type(value) is Product and value not in self._shared:
                factors += value[0]
            else:
                factors.append(value)
        if len(factors) > 1:
            return self.scale(weight, _new(Product, (tuple(factors),)))
        return self.scale(weight, factors[0] if factors else 1.0)  # type: ignore[arg-type]

    def divide(self, numerator: Value, denominator: Value) -> Value:
        if isinstance(denominator, float):
            if denominator == 0.0:
                raise BuildError("division by zero")
            if isinstance(numerator, float):
                if math.isinf(numerator) and math.isinf(denominator):
                    raise BuildError("infinity divided by infinity has no value")
                return numerator / denominator
            if abs(denominator) in (1.0, math.inf):
                return self.scale(1.0 / denominator, numerator)
        return _new(Quotient, (as_expression(numerator), as_expression(denominator)))

    def power(self, base: Value, exponent: Value) -> Value:
        if isinstance(base, float) and isinstance(exponent, float):
            return real_power(base, exponent)
        return _new(Power, (as_expression(base), as_expression(exponent)))

    def call(self, function: str, arguments: Sequence[Value]) -> Value:
        constants = [argument for argument in arguments if isinstance(argument, float)]
        if len(constants) == len(arguments):
            return real_call(function, constants)
        if function in ("min", "max"):
            neutral = math.inf if function == "min" else -math.inf
            arguments = [argument for argument in arguments if argument != neutral]
            if len(arguments) == 1:
                return arguments[0]
        if function == "less":
            return self.call("max", [self.add((1.0, -1.0), arguments), 0.0])
        if function == "atan2":
            raise BuildError(f"{function} of a variable is not supported")
        return _new(Call, (function, tuple([as_expression(argument) for argument in arguments])))

    def relation(self, value: Value, lower: float, upper: float) -> tuple[Expression, float, float]:
        """A constraint's body and sides. The body's constant goes to the sides if that is exact."""
        if isinstance(value, float):
            as_expression(value)
            return Constant(0.0), lower - value, upper - value
        if type(value) is not Sum or value.constant == 0.0 or value in self._shared:
            return value, lower, upper
        constant, weights, terms = value
        if not all(math.isinf(side) or _adds_exactly(side, constant) for side in (lower, upper)):
            return value, lower, upper
        return terms[0] if weights == (1.0,) else _new(Sum, (0.0, weights, terms)), lower - constant, upper - constant

    def _join_weights(self, weight: float, value: Sum) -> tuple[float, Value]:
        """weight·value, with the weight of a sum of one term taken out of it."""
        constant, weights, terms = value
        single = len(terms) == 1 and not constant and value not in self._shared
        if single and weights[0] and _multiplies_exactly(weight, weights[0]):
            return weight * weights[0], terms[0]  # type: ignore[return-value]
        return weight, value

    def _measure(self, root: Expression) -> tuple[int, bool]:
        """The depth, which must be within the limit, and whether there is a value at every point."""

        def inner(node: Expression) -> list[Expression]:
            parts = () if node in self._shared else operands(node)
            return [part for part in parts if type(part) is not Variable and type(part) is not Constant]

        depths: ByIdentity[int] = ByIdentity()
        total = True
        for node in parts_first([root], inner):
            known = self._shared.get(node)
            depths[node] = known[0] if known else 1 + max([depths[part] for part in inner(node)], default=1)
            total = total and (known[1] if known else not restricts_domain(node))
        if depths[root] >= MAX_EXPRESSION_DEPTH:  # a reader may still add a linear part
            raise BuildError(
                f"this expression is nested more than {MAX_EXPRESSION_DEPTH} deep (the limit), "
                "counted through defined variables"
            )
        return depths[root], total
