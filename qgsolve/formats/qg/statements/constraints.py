"""Compiles an objective, or a constraint: a relation, a logical condition, or a pair that is complementary."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from qgsolve.formats.qg.expressions.compiler import VARYING, Compiler
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.model import Row
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import Builder, BuildError, Value, as_expression
from qgsolve.model.choices import Condition, between, complementarity, junction, requirement

_EQUALS = ("=", "==")
_Sides = Callable[[Bindings], tuple[float, Value, float]]


def declare_row(compiler: Compiler, row: Row, parts: Node) -> None:
    if parts[0][0] == "dual":  # a start for the multiplier, which a global search has no use for
        compiler.number(parts[0][2], "a start value")
    node, builder = parts[-1], compiler.model.builder
    is_relation = row.kind == "constraint" and node[0] == "compare" and node[3][0] not in ("<>", "!=")
    if is_relation:
        code: Code = _as_written(compiler, node)
    elif node[0] == "complements":
        code = _complementarity(compiler, node)
    elif row.kind == "constraint" and node[0] in compiler.condition_rules:
        code = compiler.logic(node)[0]
    else:
        code = compiler.arithmetic(node)[0]
        if row.kind == "constraint":
            raise compiler.source.fault(compiler.source.text.index(";", node[1]), "expected <=, = or >=, not ';'")
    nesting = compiler.deepest

    def build(bindings: Bindings) -> Any:
        if not is_relation:
            found = code(bindings)
            builder.check_depth(0.0 if isinstance(found, bool) else found, nesting)
            return as_expression(found) if row.kind == "objective" else (*requirement(found), None)
        written = code(bindings)
        lower, value, upper = _on_one_side(builder, *written)
        builder.check_depth(value, nesting)
        body, lower, upper = builder.relation(value, lower, upper)
        if not (lower < math.inf and upper > -math.inf):
            raise BuildError("no finite value can meet an infinite side of this constraint")
        return body, lower, upper, None if body is written[1] else written

    row.build = build


def _sides(compiler: Compiler, node: Node) -> _Sides:
    """lower ≤ value ≤ upper, with numbers for limits."""
    written, builder = _as_written(compiler, node), compiler.model.builder
    return lambda bindings: _on_one_side(builder, *written(bindings))


def _on_one_side(builder: Builder, lower: Value, value: Value, upper: Value) -> tuple[float, Value, float]:
    if type(lower) is float and type(upper) is float:
        return lower, value, upper
    difference = builder.add((1.0, -1.0), (value, upper if type(lower) is float else lower))
    return lower if type(lower) is float else 0.0, difference, upper if type(upper) is float else 0.0


def _as_written(compiler: Compiler, node: Node) -> Callable[[Bindings], tuple[Value, Value, Value]]:
    """lower ≤ value ≤ upper. The value is the side with the variables, or the left if both have some."""
    parts = node[2:]
    for token in parts[1::2]:
        if token[0] in ("<", ">"):
            raise compiler.fault(token, f"a constraint cannot be strict: write {token[0]}= instead of {token[0]}")
    relation = parts[1][0]
    sides = [compiler.arithmetic(part) for part in parts[::2]]
    codes = [code for code, _ in (reversed(sides) if relation == ">=" else sides)]
    if len(sides) == 3:
        if relation not in ("<=", ">=") or relation != parts[3][0]:
            raise compiler.fault(parts[3], "a double inequality needs <= twice or >= twice")
        for index in (0, 2):
            if sides[index][1] == VARYING:
                cause = "the outer parts of a double inequality cannot hold variables; write two constraints"
                raise compiler.fault(parts[2 * index], cause)
        return lambda bindings: (codes[0](bindings), codes[1](bindings), codes[2](bindings))

    def run(bindings: Bindings) -> tuple[Value, Value, Value]:
        lesser, greater = codes[0](bindings), codes[1](bindings)
        if type(greater) is float and (type(lesser) is not float or _is_the_value(lesser, greater, relation)):
            return greater if relation in _EQUALS else -math.inf, lesser, greater
        if type(lesser) is float or relation == ">=":
            return lesser, greater, lesser if relation in _EQUALS else math.inf
        return greater if relation in _EQUALS else -math.inf, lesser, greater

    return run


def _is_the_value(lesser: float, greater: float, relation: str) -> bool:
    """Of two numbers, as a sum without terms leaves, the left is the value unless it is infinite."""
    return math.isfinite(lesser) and (relation != ">=" or math.isinf(greater))


def _complementarity(compiler: Compiler, node: Node) -> Code:
    """Two inequalities, of which one is tight; or a double inequality or equation, and an expression."""
    first, second = sorted(node[2:], key=_limit_count, reverse=True)
    if _limit_count(first) + _limit_count(second) != 2:
        cause = "complements needs two inequalities, or a double inequality or an equation and a plain expression"
        raise compiler.fault(node, cause)
    bounded = _sides(compiler, first)
    if not _limit_count(second):
        other = compiler.arithmetic(second)[0]
        return lambda bindings: complementarity(*bounded(bindings), other(bindings))
    pair = bounded, _sides(compiler, second)

    def run(bindings: Bindings) -> Condition:
        found = [sides(bindings) for sides in pair]
        tight = [between(b, x, math.inf) if a == -math.inf else between(-math.inf, x, a) for a, x, b in found]
        return junction("and", [*(between(*sides) for sides in found), junction("or", tight)])

    return run


def _limit_count(node: Node) -> int:
    if node[0] != "compare":
        return 0
    return 3 if node[3][0] in ("<>", "!=") else 2 if len(node) > 5 or node[3][0] in _EQUALS else 1
