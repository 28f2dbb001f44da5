"""The demands that give expressions a value in every case. A search sees only the points at which they have one."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeAlias

from qgsolve.analysis.worst.demands import Demand, Kind, sides
from qgsolve.model.build import restricts_domain
from qgsolve.model.choices import keys_of
from qgsolve.model.expression import (
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
)
from qgsolve.model.numbers import as_ratio
from qgsolve.model.problem import Constraint
from qgsolve.support.identity import ByIdentity

# By function: the ends of its domain, and whether they belong to it.
_DOMAINS = {
    **dict.fromkeys(("log", "log10"), (0.0, math.inf, Kind.OPEN)),
    **dict.fromkeys(("asin", "acos"), (-1.0, 1.0, Kind.CLOSED)),
    "sqrt": (0.0, math.inf, Kind.CLOSED),
    "acosh": (1.0, math.inf, Kind.CLOSED),
    "atanh": (-1.0, 1.0, Kind.OPEN),
}
_ALWAYS = Choice("<=", (Constant(0.0), Constant(1.0)))
_DEEPEST = 6  # of the sums that are compared with a guard

Guard: TypeAlias = "tuple[Expression, Guard] | None"  # the conditions of a branch, the innermost first


class Domains:
    """A shared part is met only once."""

    def __init__(
        self, varies: Callable[[Expression], bool], at_first: Callable[[Expression], Expression | None]
    ) -> None:
        """`at_first` gives an expression at the first case, if it is continuous over the ranges."""
        self._varies, self._at_first = varies, at_first
        self._seen: ByIdentity[list[Guard]] = ByIdentity()

    def demands(self, name: str, node: Expression, is_logical: bool = False) -> Iterator[Demand]:
        """A logical constraint may hold though a part of it has no value."""
        return self._demands(name, node, (_ALWAYS, None) if is_logical else None)

    def _demands(self, name: str, node: Expression, guard: Guard) -> Iterator[Demand]:
        if not operands(node) or any(each is None or each is guard for each in self._seen.get(node) or ()):
            return
        self._seen[node] = [*(self._seen.get(node) or ()), guard]
        for part, condition in _branches(node):
            yield from self._demands(name, part, guard if condition is None else (condition, guard))
        conditions = list(_conditions(guard))
        facts = [fact for condition in conditions for fact in _comparisons(condition, True)]
        found = [
            demand
            for body, lower, upper, kind in _ranges(node)
            for demand in sides(Constraint(name, body, lower, upper), -1, kind, 0.0)
            if not any(_implies(fact, demand.miss, kind is Kind.OPEN) for fact in facts)
        ]
        for factor in _divisors(node):
            if not any(_keeps_from_zero(fact, factor) for fact in facts):
                # What is continuous and never 0 keeps one sign. That rules out whole regions, and not just one pole.
                first = None if guard else self._at_first(factor)
                size = Call("abs", (factor,)) if first is None else Product((factor, first))
                found += sides(
                    Constraint(name, size, 0.0, math.inf), -1, Kind.OPEN if first is None else Kind.SIGN, 0.0
                )
        for demand in found:
            for condition in conditions:
                demand = demand._replace(body=Choice("if", (condition, demand.body, Constant(demand.limit - 1))))
            # A negative base that stays as it is loses its value when the exponent moves.
            if self._varies(demand.body) or (type(node) is Power and self._varies(node.exponent)):
                yield demand


def _ranges(node: Expression) -> Iterator[tuple[Expression, float, float, Kind]]:
    if type(node) is Call and node.function in _DOMAINS:
        yield node.arguments[0], *_DOMAINS[node.function]
    elif type(node) is Choice and node.operator == "interp":
        yield node.arguments[0], keys_of(node)[0], keys_of(node)[-1], Kind.CLOSED
    elif type(node) is Power and type(node.exponent) is not Constant and restricts_domain(node):
        yield node.base, 0.0, math.inf, Kind.CLOSED
        yield Call("max", (node.base, node.exponent)), 0.0, math.inf, Kind.OPEN
    elif type(node) is Power and type(node.exponent) is Constant and node.exponent.value % 1:
        yield node.base, 0.0, math.inf, Kind.CLOSED if node.exponent.value > 0 else Kind.OPEN


def _divisors(node: Expression) -> Iterator[Expression]:
    if type(node) is Quotient:
        yield from _factors(node.denominator)
    elif type(node) is Call and node.function == "tan":
        yield Call("cos", node.arguments)
    elif type(node) is Power and type(p := node.exponent) is Constant and p.value < 0 and not p.value % 1:
        yield from _factors(node.base)


def _factors(node: Expression) -> Iterator[Expression]:
    """It is 0 exactly where one of them is, if it has a value."""
    if type(node) is Product or (type(node) is Call and node.function in ("abs", "sqrt")):
        yield from (factor for part in operands(node) for factor in _factors(part))
    elif type(node) is Sum and not node.constant and len(node.terms) == 1 and node.weights[0]:
        yield from _factors(node.terms[0])
    elif type(node) is Quotient or (type(node) is Power and type(node.exponent) is Constant and node.exponent.value):
        yield from _factors(operands(node)[0])
    else:
        yield node


def _branches(node: Expression) -> Iterator[tuple[Expression, Expression | None]]:
    """The operands, each with a condition without which it needs no value."""
    parts = operands(node)
    conditions: list[Expression | None] = [None] * len(parts)
    if type(node) is Choice and node.operator in ("if", "implies"):
        conditions[1:] = parts[0], Choice("not", parts[:1])
    elif type(node) is Choice and node.operator == "lookup":
        conditions[2::2] = [Choice("=", (parts[0], key)) for key in parts[1::2]]
    elif type(node) is Choice and node.operator in ("and", "or"):  # an earlier part may decide
        conditions[0] = _ALWAYS
        for k in range(1, len(parts)):
            earlier = parts[0] if k == 1 else Choice(node.operator, parts[:k])
            conditions[k] = earlier if node.operator == "and" else Choice("not", (earlier,))
    return zip(parts, conditions)


def _conditions(guard: Guard) -> Iterator[Expression]:
    while guard:
        condition, guard = guard
        if condition is not _ALWAYS:
            yield condition


def _comparisons(condition: Expression, truth: bool) -> Iterator[tuple[str, Expression]]:
    """What follows from the condition's having this truth: that an expression is <, <= or != 0."""
    assert type(condition) is Choice
    operator, parts = condition
    if operator == "not" or operator == ("and" if truth else "or"):
        yield from (fact for part in parts for fact in _comparisons(part, truth != (operator == "not")))
    elif operator in ("<", "<="):
        yield "<" if (operator == "<") == truth else "<=", Sum(0.0, (1.0, -1.0), parts if truth else parts[::-1])
    elif operator == "=" and not truth:
        yield "!=", Sum(0.0, (1.0, -1.0), parts)


def _implies(fact: tuple[str, Expression], miss: Expression, strictly: bool) -> bool:
    """Such a guard, as in `if u > 0 then sqrt(u)`, ends on the domain's very edge, where no search could tell."""
    return fact[0] in ("<", "<" if strictly else "<=") and _are_equal(fact[1], miss, 1.0)


def _keeps_from_zero(fact: tuple[str, Expression], factor: Expression) -> bool:
    return fact[0] != "<=" and any(_are_equal(fact[1], factor, sign) for sign in (1.0, -1.0))


def _are_equal(one: Expression, other: Expression, sign: float) -> bool:
    """Whether one = sign·other, by their sums of variables and shared parts."""
    totals: dict[int | None, Fraction] = {}  # by position; None for the constant, and below 0 for the other parts
    parts: ByIdentity[int] = ByIdentity()

    def add(node: Expression, weight: Fraction, depth: int) -> None:
        key: int | None = None
        if type(node) is Sum and depth:
            for w, term in zip((1.0, *node.weights), (Constant(node.constant), *node.terms)):
                add(term, weight * Fraction(*as_ratio(w)), depth - 1)
            return
        if type(node) is Constant:
            weight *= Fraction(*as_ratio(node.value))
        else:
            key = parts[node] = node.position if type(node) is Variable else parts.get(node) or -1 - len(parts)
        totals[key] = totals.get(key, Fraction(0)) + weight

    add(Sum(0.0, (1.0, -sign), (one, other)), Fraction(1), _DEEPEST)
    return not any(totals.values())
