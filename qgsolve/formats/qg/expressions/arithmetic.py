"""Compiles the arithmetic operators. Where no variable takes part, a closure works on floats alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any

from qgsolve.formats.limits import MAX_STRING
from qgsolve.formats.qg.expressions.compiler import NUMBER, SYMBOL, VARYING, Compiler, Scalar
from qgsolve.formats.qg.expressions.sets import indexed, iterated
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import as_text
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError, Value
from qgsolve.model.choices import conditional, piecewise

_UNDEFINED = "this has no value: it mixes infinite numbers"


def _chain(node: Node, *kinds: str) -> list[Node]:
    """The operands of a written-out sum or product, which leans to the left and may be deeper than the stack."""
    operands = []
    while node[0] in kinds:
        operands.append(node[3])
        node = node[2]
    return [node, *reversed(operands)]


def _add(compiler: Compiler, node: Node) -> Scalar:
    operands, kind = compiler.operands(_chain(node, "plus", "minus"))
    signs, link = [1.0] * len(operands), node
    for position in range(len(operands) - 1, 0, -1):
        signs[position], link = 1.0 if link[0] == "plus" else -1.0, link[2]
    if kind == VARYING or len(operands) > 2:
        add = compiler.model.builder.add
        return compiler.apply(node, lambda *terms: add(signs, terms), *operands), kind
    (left, right), sign, fault = operands, signs[1], compiler.faults_at(node)

    def run(bindings: Bindings) -> Any:
        total = left(bindings) + sign * right(bindings)
        if total != total:
            raise fault(_UNDEFINED)
        return total

    return run, NUMBER


def _multiply(compiler: Compiler, node: Node) -> Scalar:
    builder = compiler.model.builder
    if node[2][0] == "times":
        factors, kind = compiler.operands(_chain(node, "times"))
    else:
        (left, left_kind), (right, kind) = compiler.arithmetic(node[2]), compiler.arithmetic(node[3])
        if left_kind == NUMBER:
            return compiler.apply(node, builder.scale, left, right), kind
        factors, kind = [left, right], VARYING
    return compiler.apply(node, lambda *values: builder.multiply(values), *factors), kind


def _negate(compiler: Compiler, node: Node) -> Scalar:
    operand, kind = compiler.arithmetic(node[2])
    if kind == NUMBER:
        return (lambda bindings: 0.0 - operand(bindings)), NUMBER
    scale = compiler.model.builder.scale
    return (lambda bindings: scale(-1.0, operand(bindings))), VARYING


def _operator(compiler: Compiler, node: Node) -> Scalar:
    builder = compiler.model.builder
    operands, kind = compiler.operands(node[2:])
    functions = {"divide": builder.divide, "power": builder.power, "less": lambda *pair: builder.call("less", pair)}
    return compiler.apply(node, functions[node[0]], *operands), kind


def _whole_division(compiler: Compiler, node: Node) -> Scalar:
    remainder = node[0] == "mod"

    def divide(dividend: float, divisor: float) -> float:
        if divisor == 0.0:
            raise BuildError("division by zero")
        if not math.isfinite(dividend / divisor):
            raise BuildError(_UNDEFINED)
        return math.fmod(dividend, divisor) if remainder else float(math.trunc(dividend / divisor))

    return compiler.apply(node, divide, *(compiler.number(operand, node[0]) for operand in node[2:])), NUMBER


def _concatenate(compiler: Compiler, node: Node) -> Scalar:
    def join(left: float | str, right: float | str) -> str:
        text = as_text(left) + as_text(right)
        if len(text) > MAX_STRING:
            raise BuildError(f"this string is longer than the limit of {MAX_STRING:,} characters")
        return text

    return compiler.apply(node, join, *(compiler.symbol(operand, "a string") for operand in node[2:])), SYMBOL


def _choose(compiler: Compiler, node: Node) -> Scalar:
    condition, condition_kind = compiler.logic(node[2])
    branches = [compiler.scalar(branch) for branch in node[3:]]
    kind = max(condition_kind, *(kind for _, kind in branches))
    if kind >= VARYING:
        branches, kind = [compiler.as_number(*pair) for pair in zip(branches, node[3:])], VARYING
    first = branches[0][0]
    second = branches[1][0] if len(branches) > 1 else lambda _: 0.0
    if condition_kind == NUMBER:
        return (lambda bindings: first(bindings) if condition(bindings) else second(bindings)), kind

    def run(bindings: Bindings) -> Any:
        test = condition(bindings)
        return conditional(test, test is not False and first(bindings), test is not True and second(bindings))

    return compiler.apply(node, run), VARYING


def _iterate(compiler: Compiler, node: Node) -> Scalar:
    operator, builder = node[0], compiler.model.builder
    terms, kind = iterated(compiler, node, compiler.arithmetic)

    def run(bindings: Bindings) -> Value:
        if operator == "sum":
            return builder.add(repeat(1.0), terms(bindings))
        if operator == "prod":
            return builder.multiply(terms(bindings))
        return builder.call(operator, list(terms(bindings)) or [math.inf if operator == "min" else -math.inf])

    return compiler.apply(node, run), kind


def _piecewise(compiler: Compiler, node: Node) -> Scalar:
    """`<<breakpoints; slopes>> x`. With `(x, c)` for its argument, the term is 0 at c."""
    breakpoints, (slopes, argument) = node[2] if len(node) == 5 else (), node[-2:]
    roles = (breakpoints, "a breakpoint"), (slopes, "a slope")
    lists = [listed_values(compiler, each, partial(compiler.number, role=role)) for each, role in roles]
    shifted = argument[0] == "tuple" and len(argument) == 4
    operand, kind = compiler.arithmetic(argument[2] if shifted else argument)
    zero = [compiler.number(argument[3], "the zero of a piecewise-linear term")] if shifted else []
    add = compiler.model.builder.add

    def build(breakpoints: list[float], slopes: list[float], *points: Value) -> Value:
        return add((1.0, -1.0), [piecewise(breakpoints, slopes, x) for x in points])

    return compiler.apply(node, build, *lists, operand, *zero), kind


def listed_values(compiler: Compiler, node: Node, compile_item: Callable[[Node], Code]) -> Code:
    items = []
    for item in node[2:]:
        with indexed(compiler, item[2] if item[0] == "each" else None) as indexing:
            items.append(indexing.over(compile_item(item[3] if item[0] == "each" else item)))
    return lambda bindings: [number for item in items for number in item(bindings)]


RULES: dict[str, Callable[[Compiler, Node], Scalar]] = {
    "plus": _add,
    "minus": _add,
    "times": _multiply,
    "negate": _negate,
    "concatenate": _concatenate,
    "if": _choose,
    "piecewise": _piecewise,
    **dict.fromkeys(("divide", "power", "less"), _operator),
    **dict.fromkeys(("div", "mod"), _whole_division),
    **dict.fromkeys(("sum", "prod", "min", "max"), _iterate),
}
