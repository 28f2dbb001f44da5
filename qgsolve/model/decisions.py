"""The value of a choice at a point, as a ball. An ArithmeticError other than NoValue asks for more digits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Protocol, cast

from qgsolve.model.expression import Choice, Expression

Ball = tuple[Any, Any]


class Undecided(ArithmeticError):
    """This precision cannot tell whether the expression has a value."""


class NoValue(ArithmeticError):
    """It is proved to have none."""


class Arithmetic(Protocol):
    unit: Any

    def ball(self, node: Expression) -> Ball: ...


def choice_ball(balls: Arithmetic, node: Choice) -> Ball:
    operator, (first, *rest) = node
    if operator == "if":
        return balls.ball(rest[0 if _is_true(balls, first) else 1])
    if operator == "miss":
        return _miss(balls, first, True)
    x, error = balls.ball(first)
    if operator == "lookup":
        for key, entry in zip(rest[::2], rest[1::2]):
            if balls.ball(key)[0] == x:
                return balls.ball(entry)
        raise NoValue
    if operator == "piecewise":
        return _piecewise(balls, x, error, [balls.ball(number)[0] for number in rest])
    reach = error and 2 * error + balls.unit * abs(x)
    if not abs(x) + reach < math.inf:
        raise Undecided
    low, high = (getattr(math, operator, round)(end) for end in (x - reach, x + reach))
    if low != high:
        raise Undecided
    return type(x)(low), 0


def _piecewise(balls: Arithmetic, x: Any, error: Any, numbers: list[Any]) -> Ball:
    slopes, ends = numbers[::2], pairwise([-math.inf, *numbers[1::2], math.inf])
    value = sum(slope * (min(max(x, a), b) - min(max(0, a), b)) for slope, (a, b) in zip(slopes, ends))
    return value, max(map(abs, slopes)) * (error + 4 * balls.unit * len(slopes) * abs(x))


def _difference(balls: Arithmetic, sides: Iterable[Expression]) -> Ball:
    (a, r), (b, s) = map(balls.ball, sides)
    return a - b, r + s + balls.unit * abs(a - b)


def _is_true(balls: Arithmetic, condition: Expression) -> bool:
    """With no tolerance. A part of `and` or `or` needs no value if another part decides."""
    operator, parts = cast(Choice, condition)
    if operator == "not":
        return not _is_true(balls, parts[0])
    if operator == "implies":
        return _is_true(balls, parts[1 if _is_true(balls, parts[0]) else 2])
    if operator in ("and", "or"):
        failure: ArithmeticError | None = None
        for part in parts:
            try:
                if _is_true(balls, part) == (operator == "or"):
                    return operator == "or"
            except ArithmeticError as error:
                failure = error if failure is None or type(failure) is NoValue else failure
        if failure:
            raise failure
        return operator == "and"
    gap, radius = _difference(balls, parts)
    if radius and not abs(gap) > radius:
        raise Undecided
    return bool({"<": gap < 0, "<=": gap <= 0, "=": gap == 0}[operator])


def _miss(balls: Arithmetic, condition: Expression, truth: bool) -> Ball:
    """By how much the condition fails to be true, or false. A strict comparison that fails has no such value."""
    operator, parts = cast(Choice, condition)
    if operator == "not":
        return _miss(balls, parts[0], not truth)
    if operator == "implies":
        cases = [(parts[0], parts[1]), (Choice("not", parts[:1]), parts[2])]
        both = [Choice("and", (test, part if truth else Choice("not", (part,)))) for test, part in cases]
        return _miss(balls, Choice("or", tuple(both)), True)
    if operator == "adjacent":
        width, *sizes = [abs(balls.ball(part)[0]) for part in parts]
        largest = sizes.index(max(sizes))
        starts = range(max(largest + 1 - int(width), 0), largest + 1)
        miss = min(max(sizes[:k] + sizes[k + int(width) :]) for k in starts)
        return miss, balls.unit * miss
    if operator in ("and", "or"):
        return _joined(balls, parts, truth, all_needed=(operator == "and") == truth)
    gap, error = _difference(balls, parts)
    strict = (operator == "<") == truth
    if strict and _is_true(balls, condition) != truth:
        raise NoValue
    return (abs(gap) if operator == "=" else gap) * (1 if truth else -1), error


def _joined(balls: Arithmetic, parts: Iterable[Expression], truth: bool, *, all_needed: bool) -> Ball:
    misses, undecided = [], False
    for part in parts:
        try:
            misses.append(_miss(balls, part, truth))
        except ArithmeticError as failure:
            if all_needed:
                raise
            undecided |= type(failure) is not NoValue
    pick = max if all_needed else min
    if undecided and not any(miss + error <= 0 for miss, error in misses):
        raise Undecided
    if not misses:
        raise NoValue
    value = pick(miss for miss, _ in misses)
    return value, max(error for miss, error in misses if abs(miss - value) <= 2 * error)
