"""Compiles what a declaration demands of its values: `> 0`, `integer`, `in S`, `within S`, `ordered by S`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.expressions.intervals import interval_of, is_interval, is_whole
from qgsolve.formats.qg.expressions.sets import common_dimension
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import Members, as_key, as_parts, collect, show
from qgsolve.formats.qg.store.model import Check
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.choices import RELATIONS

_NATURAL_ORDERS = ("Integers", "Reals", "ASCII")


def restriction(compiler: Compiler, attribute: Node, value_of: Callable[[Node, str], Code]) -> Check:
    if attribute[0] == "binary":
        return lambda _, value: None if value in (0.0, 1.0) else f"is {show(value)}, but must be 0 or 1"
    if attribute[0] == "integer":
        return lambda _, value: None if is_whole(value) else f"is {show(value)}, but must be an integer"
    relation = attribute[2][0]
    holds, limit_of = RELATIONS[relation], value_of(attribute[3], "the check of a parameter")

    def check(bindings: Bindings, value: Any) -> str | None:
        limit = limit_of(bindings)
        passes = holds(value, limit) if type(value) is type(limit) else relation in ("<>", "!=")
        return None if passes else f"is {show(value)}, but must be {relation} {show(limit)}"

    return check


def membership(compiler: Compiler, node: Node) -> Check:
    if is_interval(compiler, node):
        holds = interval_of(compiler, node, closed=False).holds
        return lambda bindings, value: None if holds(bindings, value) else f"is {show(value)}, outside its interval"
    members, dimension = compiler.members(node)
    common_dimension(compiler, node, dimension, 1)
    return lambda bindings, x: None if members(bindings).admits(x) else f"is {show(x)}, which is not in its set"


def subset(compiler: Compiler, node: Node) -> tuple[Check, int]:
    """A product is checked factor by factor: it may be far larger than the set that lies within it."""
    if is_interval(compiler, node):
        holds = interval_of(compiler, node, closed=False).holds

        def check_interval(bindings: Bindings, members: Members) -> str | None:
            strays = [member for member in members if not holds(bindings, member)]
            return f"has the member {show(strays[0])}, outside its interval" if strays else None

        return check_interval, 1
    factors = [compiler.members(factor) for factor in _factors(compiler, node)]
    budget = compiler.model.budget

    def check(bindings: Bindings, members: Members) -> str | None:
        start = 0
        for factor, dimension in factors:
            allowed, end = factor(bindings), start + dimension if len(factors) > 1 else None
            for member in budget.watched(members, 2):
                if not allowed.admits(as_key(as_parts(member)[start:end])):
                    return f"has the member {show(member)}, which is not in the set that it must be within"
            start += dimension
        return None

    return check, sum(dimension for _, dimension in factors)


def _factors(compiler: Compiler, node: Node) -> list[Node]:
    if node[0] == "indexing" and len(node) > 2 and all(compiler.is_set(item) for item in node[2:]):
        return list(node[2:])
    return [*_factors(compiler, node[2]), node[3]] if node[0] == "cross" else [node]


def arrangement(compiler: Compiler, attribute: Node) -> Callable[[Bindings, Members], Members]:
    order = attribute[2] if len(attribute) > 2 else None
    natural = order and order[2][0] == "NAME" and order[2][2] in _NATURAL_ORDERS and not compiler.is_set(order[2])
    pattern = compiler.members(order[2])[0] if order and not natural else None
    backwards, circular = bool(order and order[0] == "by_reversed"), attribute[0] == "circular"
    budget, fault = compiler.model.budget, compiler.faults_at(attribute)

    def arrange(bindings: Bindings, members: Members) -> Members:
        sequence = list(members)
        if pattern:
            positions = pattern(bindings).positions
            for member in sequence:
                if member not in positions:
                    raise fault(f"{show(member)} is not in the set that gives the order")
            sequence.sort(key=positions.__getitem__, reverse=backwards)
        elif natural:
            sequence.sort(key=lambda member: (isinstance(member, str), member), reverse=backwards)
        arranged = collect(sequence, budget)
        arranged.circular = circular
        return arranged

    return arrange
