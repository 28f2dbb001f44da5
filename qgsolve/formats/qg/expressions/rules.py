"""The compiler with the rules of all the operators, which in turn call it for their operands."""

from __future__ import annotations

from qgsolve.formats.qg.expressions import arithmetic, conditions, functions, sets
from qgsolve.formats.qg.expressions.compiler import Compiler


class FullCompiler(Compiler):
    scalar_rules = arithmetic.RULES | {"call": functions.call, "card": functions.card}
    condition_rules = conditions.RULES
    set_rules = sets.RULES
