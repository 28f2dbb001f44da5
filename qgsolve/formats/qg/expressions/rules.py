"""Gives a compiler the rules of all the operators, which in turn call it for their operands."""

from __future__ import annotations

from qgsolve.formats.qg.expressions import arithmetic, conditions, functions, sets
from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.syntax.source import Source

_SCALAR_RULES = arithmetic.RULES | {"call": functions.call, "card": functions.card}


def new_compiler(model: Model, source: Source, *, in_command: bool = False) -> Compiler:
    compiler = Compiler(model, source, in_command=in_command)
    compiler.scalar_rules, compiler.condition_rules, compiler.set_rules = _SCALAR_RULES, conditions.RULES, sets.RULES
    return compiler
