"""Compiles the arithmetic operators. Where no variable takes part, a closure works on floats alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import repeat
from typing import Any

from qgsolve.formats.limits import MAX_STRING
from qgsolve.formats.qg.expressions.compiler import NUMBER, SYMBOL, VARYING, Compiler, Scalar
from qgsolve.formats.qg.expressions.sets import close_indexing, open_indexing
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import as_text
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError, Value
from qgsolve.model.choices import conditional

_UNDEFINED = "this has no value: it mixes infinite numbers"


def apply(compiler: Compiler, node: Node, function: Callable[[list[Any]], Any], operands: list[Code]) -> Code:
    """A function of the list of the operands' values, with its faults placed at the node."""
    source, offset = compiler.source, node[1]
    check = compiler.model.budget.watch.check

    def run(bindings: Bindings) -> Any:
        try:
            return function([operand(bindings) for operand in operands])
        except BuildError as error:
            raise source.fault(offset, str(error)) from None

    def run_long(bindings: Bindings) -> Any:
        values = []
        for operand in operands:
            check()
            values.append(operand(bindings))
        try:
            return function(values)
        except BuildError as error:
            raise source.fault(offset, str(error)) from None

    return run if len(operands) < 1000 else run_long


def _binary(compiler: Compiler, node: Node, function: Callable[[Any, Any], Any], left: Code, right: Code) -> Code:
    source, offset = compiler.source, node[1]

    def run(bindings: Bindings) -> Any:
        try:
            return function(left(bindings), right(bindings))
        except BuildError as error:
            raise source.fault(offset, str(error)) from None

    return run


def operands_of(compiler: Compiler, nodes: list[Node] | Node) -> tuple[list[Code], int]:
    codes, kind = [], NUMBER
    for node in nodes:
        code, own_kind = compiler.arithmetic(node)
        codes.append(code)
        kind = own_kind or kind
    return codes, kind


def _add(compiler: Compiler, node: Node) -> Scalar:
    # A written-out sum leans to the left, and may be far longer than the stack is deep.
    signs, nodes, rest = [], [], node
    while rest[0] == "plus" or rest[0] == "minus":
        signs.append(1.0 if rest[0] == "plus" else -1.0)
        nodes.append(rest[3])
        rest = rest[2]
    signs = [1.0, *reversed(signs)]
    operands, kind = operands_of(compiler, [rest, *reversed(nodes)])
    if kind == VARYING or len(operands) > 2:
        add = compiler.model.builder.add
        return apply(compiler, node, lambda values: add(signs, values), operands), kind
    (left, right), sign, fault = operands, signs[1], compiler.faults_at(node)

    def run(bindings: Bindings) -> Any:
        total = left(bindings) + sign * right(bindings)
        if total != total:
            raise fault(_UNDEFINED)
        return total

    return run, NUMBER


def _multiply(compiler: Compiler, node: Node) -> Scalar:
    builder = compiler.model.builder
    if node[2][0] != "times":
        (left, left_kind), (right, right_kind) = compiler.arithmetic(node[2]), compiler.arithmetic(node[3])
        if left_kind == NUMBER:
            return _binary(compiler, node, builder.scale, left, right), right_kind
        return apply(compiler, node, builder.multiply, [left, right]), VARYING
    nodes, rest = [], node
    while rest[0] == "times":
        nodes.append(rest[3])
        rest = rest[2]
    operands, kind = operands_of(compiler, [rest, *reversed(nodes)])
    return apply(compiler, node, builder.multiply, operands), kind


def _negate(compiler: Compiler, node: Node) -> Scalar:
    operand, kind = compiler.arithmetic(node[2])
    if kind == NUMBER:
        return (lambda bindings: 0.0 - operand(bindings)), NUMBER
    scale = compiler.model.builder.scale
    return (lambda bindings: scale(-1.0, operand(bindings))), VARYING


def _operator(compiler: Compiler, node: Node) -> Scalar:
    builder = compiler.model.builder
    operands, kind = operands_of(compiler, node[2:])
    if node[0] == "less":
        return apply(compiler, node, lambda values: builder.call("less", values), operands), kind
    return _binary(compiler, node, builder.divide if node[0] == "divide" else builder.power, *operands), kind


def _whole_division(compiler: Compiler, node: Node) -> Scalar:
    remainder = node[0] == "mod"

    def divide(dividend: float, divisor: float) -> float:
        if divisor == 0.0:
            raise BuildError("division by zero")
        if not math.isfinite(dividend / divisor):
            raise BuildError(_UNDEFINED)
        return math.fmod(dividend, divisor) if remainder else float(math.trunc(dividend / divisor))

    left, right = (compiler.number(operand, node[0]) for operand in node[2:])
    return _binary(compiler, node, divide, left, right), NUMBER


def _concatenate(compiler: Compiler, node: Node) -> Scalar:
    def join(left: float | str, right: float | str) -> str:
        text = as_text(left) + as_text(right)
        if len(text) > MAX_STRING:
            raise BuildError(f"this string is longer than the limit of {MAX_STRING:,} characters")
        return text

    left, right = compiler.symbol(node[2], "a string"), compiler.symbol(node[3], "a string")
    return _binary(compiler, node, join, left, right), SYMBOL


def _choose(compiler: Compiler, node: Node) -> Scalar:
    condition, condition_kind = compiler.logic(node[2])
    branches = [compiler.scalar(branch) for branch in node[3:]]
    kind = max(condition_kind, *(kind for _, kind in branches))
    if kind == VARYING:
        branches = [compiler.as_number(*pair) for pair in zip(branches, node[3:])]
    first = branches[0][0]
    second = branches[1][0] if len(branches) > 1 else lambda _: 0.0
    if condition_kind == NUMBER:
        return (lambda bindings: first(bindings) if condition(bindings) else second(bindings)), kind
    fault = compiler.faults_at(node)

    def run(bindings: Bindings) -> Any:
        test = condition(bindings)
        try:
            return conditional(test, test is not False and first(bindings), test is not True and second(bindings))
        except BuildError as error:
            raise fault(error) from None

    return run, VARYING


def _iterate(compiler: Compiler, node: Node) -> Scalar:
    operator, builder, fault = node[0], compiler.model.builder, compiler.faults_at(node)
    indexing = open_indexing(compiler, node[2])
    body, kind = compiler.arithmetic(node[3])
    close_indexing(compiler, indexing)
    each = indexing.each

    def run(bindings: Bindings) -> Value:
        values = [body(bindings) for _ in each(bindings)]
        try:
            if operator == "sum":
                return builder.add(repeat(1.0), values)
            if operator == "prod":
                return builder.multiply(values)
            return builder.call(operator, values or [math.inf if operator == "min" else -math.inf])
        except BuildError as error:
            raise fault(error) from None

    return run, kind


RULES: dict[str, Callable[[Compiler, Node], Scalar]] = {
    "plus": _add,
    "minus": _add,
    "times": _multiply,
    "negate": _negate,
    "concatenate": _concatenate,
    "if": _choose,
    **dict.fromkeys(("divide", "power", "less"), _operator),
    **dict.fromkeys(("div", "mod"), _whole_division),
    **dict.fromkeys(("sum", "prod", "min", "max"), _iterate),
}
