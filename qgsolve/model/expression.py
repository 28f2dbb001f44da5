"""Expressions as the user wrote them, with parameters replaced by their values.

A defined variable is one object shared by all its uses, so an expression is a graph, not a tree. Walk it with a
memo keyed by `id`; never hash or compare whole expressions.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

# Readers refuse source nested deeper than the first, and an expression deeper than the second, counted through defined
# variables. Walks may recurse.
MAX_DEPTH, MAX_EXPRESSION_DEPTH = 1000, 4000


class Constant(NamedTuple):
    value: float


class Variable(NamedTuple):
    position: int  # in Problem.variables


class Sum(NamedTuple):
    """constant + Σ weights[i]·terms[i]"""

    constant: float
    weights: tuple[float, ...]
    terms: tuple[Expression, ...]


class Product(NamedTuple):
    factors: tuple[Expression, ...]


class Quotient(NamedTuple):
    numerator: Expression
    denominator: Expression


class Power(NamedTuple):
    base: Expression
    exponent: Expression


class Call(NamedTuple):
    function: str  # min or max, with two or more arguments, or one of `functions.FUNCTIONS`
    arguments: tuple[Expression, ...]


class Choice(NamedTuple):
    """What takes a decision. `choices` restates these before the lifting, and `decisions` gives their values.

    Numbers: if(condition, a, b); floor, ceil and round; piecewise(x, slope, breakpoint, slope, …);
    lookup(variable, key, entry, key, …); and miss(condition), which is at most 0 where the condition holds.
    Conditions: <, <= and = of two numbers; not, and, or; implies(condition, then, otherwise); and the special ordered
    set adjacent(width, member, …).
    """

    operator: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = Constant | Variable | Sum | Product | Quotient | Power | Call | Choice


def operands(node: Expression) -> tuple[Expression, ...]:
    if type(node) is Sum:
        return node.terms
    if type(node) is Product:
        return node.factors
    if type(node) is Call or type(node) is Choice:
        return node.arguments
    return (node[0], node[1]) if isinstance(node, Quotient | Power) else ()


def variables_in(*expressions: Expression) -> set[int]:
    found, seen, waiting = set(), set(), list(expressions)
    while waiting:
        node = waiting.pop()
        if type(node) is Variable:
            found.add(node.position)
        elif id(node) not in seen:
            seen.add(id(node))
            waiting += operands(node)
    return found


def choices_in(*expressions: Expression) -> list[Choice]:
    """The outermost ones."""
    found, seen, waiting = [], set(), list(expressions)
    while waiting:
        node = waiting.pop()
        if type(node) is Choice:
            found.append(node)
        elif type(node) is not Variable and id(node) not in seen:
            seen.add(id(node))
            waiting += operands(node)
    return found
