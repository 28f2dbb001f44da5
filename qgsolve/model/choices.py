"""Builds the choices of a model for the readers. Whatever has no variable is decided at once."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias, cast

from qgsolve.model.build import Builder, BuildError, Value, as_expression
from qgsolve.model.expression import Choice, Constant, Expression
from qgsolve.model.numbers import DIGITS, as_decimal

Condition: TypeAlias = bool | Choice

RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "==": operator.eq,
    "<>": operator.ne,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CONNECTIVES = ("<", "<=", "=", "not", "and", "or", "implies", "adjacent")
_MOST_PLACES = 15
_ALL_PLACES = 400  # more than a double has, on either side of the point


def as_condition(value: Value | bool) -> Condition:
    """A number is true unless it is 0."""
    if isinstance(value, bool) or (type(value) is Choice and value.operator in _CONNECTIVES):
        return value
    if type(value) is Choice and value.operator == "if":
        condition, *branches = value.arguments
        if all(type(branch) is Constant for branch in branches) and branches == [Constant(1.0), Constant(0.0)]:
            return cast(Choice, condition)
    return comparison("!=", value, 0.0)


def comparison(relation: str, left: Value, right: Value) -> Condition:
    numbers = [side for side in (left, right) if isinstance(side, float)]
    if len(numbers) == 2 or any(map(math.isinf, numbers)):
        return RELATIONS[relation](*(side if isinstance(side, float) else 0.0 for side in (left, right)))
    if relation in ("<>", "!="):
        return negation(comparison("=", left, right))
    sides = as_expression(left), as_expression(right)
    return Choice(relation.replace(">", "<").replace("==", "="), sides[::-1] if ">" in relation else sides)


def negation(condition: Condition) -> Condition:
    return not condition if isinstance(condition, bool) else Choice("not", (condition,))


def junction(connective: str, conditions: Iterable[Condition]) -> Condition:
    """`and` or `or`. It reads no further than a constant that decides it."""
    decisive = connective == "or"
    parts: list[Expression] = []
    for condition in conditions:
        if condition is decisive:
            return decisive
        if not isinstance(condition, bool):
            parts += condition.arguments if condition.operator == connective else [condition]
    if len(parts) == 1:
        return cast(Choice, parts[0])
    return Choice(connective, tuple(parts)) if parts else not decisive


def implication(condition: Condition, then: Condition, otherwise: Condition = True) -> Condition:
    if isinstance(condition, bool):
        return then if condition else otherwise
    if isinstance(otherwise, bool):
        return junction("or", [negation(condition), then]) if otherwise else junction("and", [condition, then])
    if isinstance(then, bool):
        return implication(negation(condition), otherwise, then)
    return Choice("implies", (condition, then, otherwise))


def equivalence(left: Condition, right: Condition) -> Condition:
    return implication(left, right, negation(right))


def between(lower: float, value: Value, upper: float) -> Condition:
    if lower == upper:
        return comparison("=", value, lower)
    return junction("and", [comparison("<=", lower, value), comparison("<=", value, upper)])


def complementarity(lower: float, bounded: Value, upper: float, other: Value) -> Condition:
    """`other` may be positive only where `bounded` is at its lower end, and negative only at its upper end."""
    if lower == upper:
        return between(lower, bounded, upper)
    positive = junction("or", [comparison("<=", bounded, lower), comparison("<=", other, 0.0)])
    negative = junction("or", [comparison(">=", bounded, upper), comparison(">=", other, 0.0)])
    return junction("and", [between(lower, bounded, upper), negative, positive])


def ordered_set(width: int, members: Sequence[Expression]) -> Condition:
    """Only `width` neighbours among the members may differ from 0."""
    return len(members) <= width or Choice("adjacent", (Constant(float(width)), *members))


def requirement(condition: Condition) -> tuple[Expression, float, float]:
    """The body and sides of the constraint that the condition holds."""
    body = Constant(float(not condition)) if isinstance(condition, bool) else Choice("miss", (condition,))
    return body, -math.inf, 0.0


def conditional(condition: Condition, then: Value, otherwise: Value) -> Value:
    if isinstance(condition, bool):
        return then if condition else otherwise
    return Choice("if", (condition, as_expression(then), as_expression(otherwise)))


def stepped(builder: Builder, function: str, value: Value, places: Value = 0.0) -> Value:
    """`floor`, `ceil`, `round` or `trunc`."""
    if isinstance(value, float) and isinstance(places, float) and math.isfinite(places):
        return _stepped_number(function, value, int(places))
    if not isinstance(places, float) or not abs(places) <= _MOST_PLACES:
        raise BuildError(f"the places of {function} must be a number from -{_MOST_PLACES} to {_MOST_PLACES}")
    if digits := int(places):
        unit = float(10 ** abs(digits))
        if digits > 0:
            return builder.divide(stepped(builder, function, builder.scale(unit, value)), unit)
        return builder.scale(unit, stepped(builder, function, builder.divide(value, unit)))
    if function == "trunc":
        down, up = stepped(builder, "floor", value), stepped(builder, "ceil", value)
        return conditional(comparison(">=", value, 0.0), down, up)
    return Choice(function, (as_expression(value),))


def _stepped_number(function: str, x: float, places: int) -> float:
    """Of the decimal that x stands for, as for a variable: 0.45 is a half, though its double is a little more."""
    if math.isinf(x):
        return x
    to_whole, places = getattr(math, function, round), max(-_ALL_PLACES, min(places, _ALL_PLACES))
    return float(DIGITS.scaleb(to_whole(DIGITS.scaleb(as_decimal(x), places)), -places) if places else to_whole(x))


def piecewise(breakpoints: Sequence[float], slopes: Sequence[float], value: Value) -> Value:
    """The continuous function with these slopes that is 0 at 0."""
    if len(slopes) != len(breakpoints) + 1:
        counts = f"{len(slopes)} for {len(breakpoints)}"
        raise BuildError(f"a piecewise-linear term needs one more slope than it has breakpoints, not {counts}")
    for before, after in pairwise(breakpoints):
        if before > after:
            raise BuildError(f"breakpoints must not decrease, but {after:g} follows {before:g}")
    ends = pairwise([-math.inf, *breakpoints, math.inf])
    pieces = [(start, end, slope) for (start, end), slope in zip(ends, slopes) if start < end]
    if isinstance(value, float):
        return math.fsum(slope * (min(max(value, a), b) - min(max(0.0, a), b)) for a, b, slope in pieces)
    numbers = [number for start, _, slope in pieces for number in (start, slope)][1:]
    return Choice("piecewise", (value, *map(as_expression, numbers)))


def lookup(variable: Expression, entries: Iterable[tuple[float, Value]]) -> Value:
    return Choice("lookup", (variable, *(as_expression(part) for entry in entries for part in entry)))


def interpolation(x: Expression, entries: Iterable[tuple[float, Value]]) -> Choice:
    return Choice("interp", (x, *(as_expression(part) for entry in entries for part in entry)))


def keys_of(table: Choice) -> tuple[float, ...]:
    """Of a lookup or an interp."""
    return tuple(cast(Constant, key).value for key in table.arguments[1::2])


def signed_power(builder: Builder, base: Value, exponent: Value) -> Value:
    """sign(x)·|x|^p"""
    size = builder.call("abs", [base])
    if isinstance(exponent, float) and exponent >= 1:
        return builder.multiply([base, builder.power(size, float(f"{exponent - 1:.15g}"))])
    power = builder.power(size, exponent)
    return conditional(comparison(">=", base, 0.0), power, builder.scale(-1.0, power))


def logistic(builder: Builder, value: Value) -> Value:
    """1/(1 + exp(−x)), as (1 + tanh(x/2))/2, which is one term and cannot overflow."""
    if isinstance(value, float):
        return math.exp(min(value, 0.0)) / (1 + math.exp(-abs(value)))
    return builder.add((1.0, 1.0), (0.5, builder.scale(0.5, builder.call("tanh", [builder.scale(0.5, value)]))))
