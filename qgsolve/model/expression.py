"""Expressions as the user wrote them, with parameters replaced by their values.

A defined variable is one object shared by all its uses, so an expression is a graph, not a tree. Walk it with
`nodes_in`, or with a memo in a `ByIdentity`; never hash or compare whole expressions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from operator import is_
from typing import NamedTuple, TypeAlias

from qgsolve.support.identity import ByIdentity, reachable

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
    """What takes a decision. `choices` restates these before the lifting, and `balls` gives their values.

    Numbers: if(condition, a, b); floor, ceil and round; piecewise(x, slope, breakpoint, slope, …);
    lookup(variable, key, entry, key, …); and miss(condition), which is at most 0 where the condition holds.
    Conditions: <, <= and = of two numbers; not, and, or; implies(condition, then, otherwise); and the special ordered
    set adjacent(width, member, …).

    interp(x, key, entry, key, entry, …) has two or more constant keys, which rise. Between neighbouring keys a ≤ x ≤ b
    with entries f and g it is ((b − x)·f + (x − a)·g)/(b − a), and outside the keys it has no value. Its entries are
    constants or, for a grid, all interp(y, …) with the same y and the same keys. An entry of a lookup may be another
    lookup or an interp, and needs a value only where it is the one chosen.
    """

    operator: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = Constant | Variable | Sum | Product | Quotient | Power | Call | Choice


def operands(node: Expression) -> tuple[Expression, ...]:
    if type(node) is Variable or type(node) is Constant:
        return ()
    if type(node) is Quotient or type(node) is Power:
        return node[0], node[1]
    return node[-1]  # type: ignore[return-value]


def with_operands(node: Expression, parts: Sequence[Expression]) -> Expression:
    """A node like this one, which must have operands, with these in their place."""
    fields = parts if type(node) is Quotient or type(node) is Power else (*node[:-1], tuple(parts))
    return tuple.__new__(type(node), fields)


class Substitution:
    """Puts expressions in the place of variables. What is shared stays so, and a lookup keeps a plain variable."""

    def __init__(self, replacement: Callable[[Variable], Expression]) -> None:
        self._replacement = replacement
        self._known: ByIdentity[Expression] = ByIdentity()

    def __call__(self, node: Expression) -> Expression:
        if type(node) is Variable:
            return self._replacement(node)
        if (found := self._known.get(node)) is None:
            old = operands(node)
            new = [self(part) for part in old]
            if type(node) is Choice and node.operator == "lookup" and type(new[0]) is not Variable:
                new[0] = old[0]
            found = self._known[node] = node if all(map(is_, old, new)) else with_operands(node, new)
        return found


def nodes_in(*expressions: Expression) -> Iterator[Expression]:
    """Each distinct node once. `reachable` is the same walk, for one that is to stop at some nodes."""
    return reachable(expressions, operands)


def variables_in(*expressions: Expression) -> set[int]:
    return {node.position for node in nodes_in(*expressions) if type(node) is Variable}


def only_variable(expression: Expression) -> int | None:
    """Its variable's position, if it has exactly one."""
    positions = (node.position for node in nodes_in(expression) if type(node) is Variable)
    first = next(positions, None)
    return first if all(position == first for position in positions) else None


def choices_in(*expressions: Expression) -> list[Choice]:
    """The outermost ones."""
    outer = reachable(expressions, lambda node: () if type(node) is Choice else operands(node))
    return [node for node in outer if type(node) is Choice]
