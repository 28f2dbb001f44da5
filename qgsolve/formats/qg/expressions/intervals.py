"""Compiles intervals, and unions of them with sets of numbers."""

from __future__ import annotations

import math

from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.expressions.sets import close_indexing, common_dimension, open_indexing
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import check_size, show
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError

Pieces = list[tuple[float, float]]


def is_whole(value: float | str) -> bool:
    return isinstance(value, float) and (value.is_integer() or math.isinf(value))


class Interval:
    """`[a, b]`, `(a, b]`, `interval [a, b)`, `integer [a, b]`, `Integers` or `Reals`."""

    def __init__(self, compiler: Compiler, node: Node) -> None:
        self.lower: Code = lambda _: -math.inf
        self.upper: Code = lambda _: math.inf
        self.integer = node[2] == "Integers" or node[2][0] == "integer"
        self.open_below = self.open_above = False
        if node[0] != "NAME":
            opener, lower, _, upper, closer = node[-5:] if node[0] == "interval" else ("(", node[2], ",", node[3], ")")
            self.lower, self.upper = compiler.number(lower, "a bound"), compiler.number(upper, "a bound")
            self.open_below, self.open_above = opener[0] == "(", closer[0] == ")"

    def holds(self, bindings: Bindings, value: float | str) -> bool:
        lower, upper = self.lower(bindings), self.upper(bindings)
        if isinstance(value, str) or (self.open_below and value == lower) or (self.open_above and value == upper):
            return False
        return bool(lower <= value <= upper) and (is_whole(value) or not self.integer)


def is_interval(compiler: Compiler, node: Node) -> bool:
    if node[0] == "NAME":
        return node[2] in ("Integers", "Reals") and node[2] not in compiler.model.entities
    return node[0] == "interval" or (node[0] == "tuple" and len(node) == 4)


def closed_interval(compiler: Compiler, node: Node) -> Interval:
    """It may be open only at an infinite end."""
    interval, fault = Interval(compiler, node), compiler.faults_at(node)

    def endless(end: Code) -> Code:
        def run(bindings: Bindings) -> float:
            if math.isfinite(value := end(bindings)):
                raise fault("a bound cannot be strict: write the interval as [lower, upper]")
            return float(value)

        return run

    interval.lower = endless(interval.lower) if interval.open_below else interval.lower
    interval.upper = endless(interval.upper) if interval.open_above else interval.upper
    return interval


def has_interval(compiler: Compiler, node: Node) -> bool:
    while node[0] in ("union", "union_over"):
        if has_interval(compiler, node[3]):
            return True
        node = node[2]
    return is_interval(compiler, node)


def pieces_of(compiler: Compiler, node: Node) -> Code:
    """The set as closed intervals that are apart and in rising order. A number is an interval of no length."""
    listing, budget, fault = _listing(compiler, node), compiler.model.budget, compiler.faults_at(node)

    def run(bindings: Bindings) -> Pieces:
        try:
            listed = sorted(listing(bindings))
        except BuildError as error:
            raise fault(error) from None
        budget.spend(len(listed))
        joined: Pieces = []
        for lower, upper in listed:
            if joined and lower <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(joined[-1][1], upper)
            elif lower <= upper:
                joined.append((lower, upper))
        return joined

    return run


def _listing(compiler: Compiler, node: Node) -> Code:
    if not has_interval(compiler, node):
        members, dimension = compiler.members(node)
        common_dimension(compiler, node, dimension, 1)
        return lambda bindings: [_point(member) for member in members(bindings)]
    if is_interval(compiler, node):
        interval = closed_interval(compiler, node)
        return lambda bindings: _between(interval.lower(bindings), interval.upper(bindings), interval.integer)
    if node[0] == "union":
        left, right = _listing(compiler, node[2]), _listing(compiler, node[3])
        return lambda bindings: left(bindings) + right(bindings)
    indexing = open_indexing(compiler, node[2])
    body = _listing(compiler, node[3])
    close_indexing(compiler, indexing)
    return lambda bindings: [piece for _ in indexing.each(bindings) for piece in body(bindings)]


def _point(member: float | str) -> tuple[float, float]:
    if isinstance(member, str) or math.isinf(member):
        raise BuildError(f"a variable's values are finite numbers, and {show(member)} is not; number the alternatives")
    return member, member


def _between(lower: float, upper: float, whole: bool) -> Pieces:
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        return []
    if not whole:
        return [(lower, upper)]
    check_size(upper - lower)
    return [(float(k), float(k)) for k in range(math.ceil(lower), math.floor(upper) + 1)]
