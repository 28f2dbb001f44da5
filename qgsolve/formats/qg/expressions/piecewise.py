"""Compiles `<<breakpoints; slopes>> x`."""

from __future__ import annotations

from typing import Any

from qgsolve.formats.qg.expressions.arithmetic import apply, operands_of
from qgsolve.formats.qg.expressions.compiler import Compiler, Scalar
from qgsolve.formats.qg.expressions.sets import close_indexing, open_indexing
from qgsolve.formats.qg.store.indexing import Code
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import Value
from qgsolve.model.choices import piecewise


def piecewise_term(compiler: Compiler, node: Node) -> Scalar:
    """With `(x, c)` for its argument, the term is 0 at c."""
    breakpoints, (slopes, argument) = node[2] if len(node) == 5 else (), node[-2:]
    lists = [_numbers(compiler, breakpoints, "a breakpoint"), _numbers(compiler, slopes, "a slope")]
    shifted = argument[0] == "tuple" and len(argument) == 4
    operands, kind = operands_of(compiler, argument[2:3] if shifted else [argument])
    operands += [compiler.number(argument[3], "the zero of a piecewise-linear term")] if shifted else []
    add = compiler.model.builder.add

    def build(values: list[Any]) -> Value:
        return add((1.0, -1.0), [piecewise(values[0], values[1], x) for x in values[2:]])

    return apply(compiler, node, build, [*lists, *operands]), kind


def _numbers(compiler: Compiler, node: Node, role: str) -> Code:
    items = [_item(compiler, item, role) for item in node[2:]]
    return lambda bindings: [number for item in items for number in item(bindings)]


def _item(compiler: Compiler, node: Node, role: str) -> Code:
    if node[0] != "each":
        number = compiler.number(node, role)
        return lambda bindings: [number(bindings)]
    indexing = open_indexing(compiler, node[2])
    number = compiler.number(node[3], role)
    close_indexing(compiler, indexing)
    return lambda bindings: [number(bindings) for _ in indexing.each(bindings)]
