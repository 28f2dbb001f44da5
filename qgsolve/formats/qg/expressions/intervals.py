"""Compiles intervals, and unions of them with sets of numbers."""

import math
from functools import partial
from itertools import chain
from typing import NamedTuple

from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.expressions.sets import common_dimension, indexed
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import check_size, show
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError

Pieces = list[tuple[float, float]]


def is_whole(value: float | str) -> bool:
    return isinstance(value, float) and (value.is_integer() or math.isinf(value))


class Interval(NamedTuple):
    """`[a, b]`, `(a, b]`, `interval [a, b)`, `integer [a, b]`, `Integers` or `Reals`."""

    lower: Code
    upper: Code
    integer: bool

    def holds(self, bindings: Bindings, value: float | str) -> bool:
        inside = not isinstance(value, str) and self.lower(bindings) <= value <= self.upper(bindings)
        return inside and (is_whole(value) or not self.integer)


def interval_of(compiler: Compiler, node: Node, *, closed: bool) -> Interval:
    """An open end is the next double inwards. Of an interval that must be closed, only an infinite end may be open."""
    if node[0] == "NAME":
        return Interval(lambda _: -math.inf, lambda _: math.inf, node[2] == "Integers")
    opener, lower, _, upper, closer = node[-5:] if node[0] == "interval" else ("(", node[2], ",", node[3], ")")

    def opened(value: float, inwards: float) -> float:
        if closed and math.isfinite(value):
            raise BuildError("a bound cannot be strict: write the interval as [lower, upper]")
        return value if closed else math.nextafter(value, inwards)

    def end(bound: Node, bracket: str, inwards: float) -> Code:
        code = compiler.number(bound, "a bound")
        return code if bracket in "[]" else compiler.apply(node, partial(opened, inwards=inwards), code)

    return Interval(end(lower, opener[0], math.inf), end(upper, closer[0], -math.inf), node[2][0] == "integer")


def is_interval(compiler: Compiler, node: Node) -> bool:
    if node[0] == "NAME":
        return node[2] in ("Integers", "Reals") and node[2] not in compiler.model.entities
    return node[0] == "interval" or (node[0] == "tuple" and len(node) == 4)


def has_interval(compiler: Compiler, node: Node) -> bool:
    while node[0] in ("union", "union_over"):
        if has_interval(compiler, node[3]):
            return True
        node = node[2]
    return is_interval(compiler, node)


def pieces_of(compiler: Compiler, node: Node) -> Code:
    """The set as closed intervals that are apart and in rising order. A number is an interval of no length."""
    listing, budget = _listing(compiler, node), compiler.model.budget

    def run(bindings: Bindings) -> Pieces:
        joined: Pieces = []
        for lower, upper in budget.watched(sorted(listing(bindings)), 1):
            if joined and lower <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(joined[-1][1], upper)
            elif lower <= upper:
                joined.append((lower, upper))
        return joined

    return compiler.apply(node, run)


def _listing(compiler: Compiler, node: Node) -> Code:
    if not has_interval(compiler, node):
        members, dimension = compiler.members(node)
        common_dimension(compiler, node, dimension, 1)
        return lambda bindings: [_point(member) for member in members(bindings)]
    if is_interval(compiler, node):
        interval = interval_of(compiler, node, closed=True)
        return lambda bindings: _between(interval.lower(bindings), interval.upper(bindings), interval.integer)
    if node[0] == "union":
        left, right = _listing(compiler, node[2]), _listing(compiler, node[3])
        return lambda bindings: left(bindings) + right(bindings)
    with indexed(compiler, node[2]) as indexing:
        parts = indexing.over(_listing(compiler, node[3]))
    return lambda bindings: list(chain.from_iterable(parts(bindings)))


def _point(member: float | str) -> tuple[float, float]:
    if isinstance(member, str) or math.isinf(member):
        raise BuildError(f"expected a set of finite numbers here, and {show(member)} is not one")
    return member, member


def _between(lower: float, upper: float, whole: bool) -> Pieces:
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        return []
    if not whole:
        return [(lower, upper)]
    check_size(upper - lower)
    return [(float(k), float(k)) for k in range(math.ceil(lower), math.floor(upper) + 1)]
