"""Compiles comparisons and the logical operators."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from qgsolve.formats.qg.expressions.compiler import CONDITION, Compiler
from qgsolve.formats.qg.expressions.sets import close_indexing, common_dimension, open_indexing
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import show
from qgsolve.formats.qg.syntax.source import Node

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


def _compare(compiler: Compiler, node: Node) -> Code:
    if len(node) > 5:
        if node[3][0][0] + node[5][0][0] not in ("<<", ">>") or "<>" in (node[3][0], node[5][0]):
            raise compiler.fault(node[5], "both comparisons of a double inequality must point the same way")
        return _connect(compiler, ("and", node[1], node[:5], (*node[:2], *node[4:])))
    holds, fault = RELATIONS[node[3][0]], compiler.faults_at(node[3])
    if node[2][0] == "tuple" and holds in (operator.eq, operator.ne):
        (left, dimension), (right, other_dimension) = compiler.member(node[2]), compiler.member(node[4])
        common_dimension(compiler, node[3], dimension, other_dimension)
    else:
        left, right = compiler.symbol(node[2], CONDITION), compiler.symbol(node[4], CONDITION)

    def run(bindings: Bindings) -> bool:
        a, b = left(bindings), right(bindings)
        try:
            return holds(a, b)
        except TypeError:
            raise fault(f"cannot order {show(a)} and {show(b)}: one is a number and the other a string") from None

    return run


def _connect(compiler: Compiler, node: Node) -> Code:
    left, right = compiler.condition(node[2]), compiler.condition(node[3])
    if node[0] == "and":
        return lambda bindings: left(bindings) and right(bindings)
    return lambda bindings: left(bindings) or right(bindings)


def _negate(compiler: Compiler, node: Node) -> Code:
    operand = compiler.condition(node[2])
    return lambda bindings: not operand(bindings)


def _quantify(compiler: Compiler, node: Node) -> Code:
    indexing = open_indexing(compiler, node[2])
    body = compiler.condition(node[3])
    close_indexing(compiler, indexing)
    combine = any if node[0] == "exists" else all
    return lambda bindings: combine(body(bindings) for _ in indexing.each(bindings))


def _belongs(compiler: Compiler, node: Node) -> Code:
    (member, dimension), (members, set_dimension) = compiler.member(node[2]), compiler.members(node[3])
    common_dimension(compiler, node, dimension, set_dimension)
    wanted = node[0] == "in"
    return lambda bindings: (member(bindings) in members(bindings)) == wanted


def _within(compiler: Compiler, node: Node) -> Code:
    (inner, dimension), (outer, outer_dimension) = compiler.members(node[2]), compiler.members(node[3])
    common_dimension(compiler, node, dimension, outer_dimension)
    wanted, budget = node[0] == "within", compiler.model.budget

    def run(bindings: Bindings) -> bool:
        members = inner(bindings)
        budget.steps += len(members)
        return bool((members.keys() <= outer(bindings).keys()) == wanted)

    return run


RULES: dict[str, Callable[[Compiler, Node], Code]] = {
    "compare": _compare,
    "not": _negate,
    **dict.fromkeys(("and", "or"), _connect),
    **dict.fromkeys(("exists", "forall"), _quantify),
    **dict.fromkeys(("in", "not_in"), _belongs),
    **dict.fromkeys(("within", "not_within"), _within),
}
