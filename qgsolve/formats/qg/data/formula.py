"""A number from the command line, which may be written as an expression such as `1/3600`."""

import math
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.statements.declarations import FullCompiler
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.syntax.parser import parse_statement
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.model.build import BuildError
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch


def number_of(given: Any, watch: Watch) -> float:
    """From a text, or a value in Python. NaN if it is none."""
    try:
        return formula_value(given, watch) if isinstance(given, str) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def formula_value(text: str, watch: Watch) -> float:
    """It may use the language's operators and functions, and no name of the model."""
    model, source = Model(watch), Source("", f"minimize value: ({text}\n);")
    try:
        with deep_recursion():
            node, end = parse_statement(source, 0, model.budget)
            if end < len(source.text):
                raise BuildError("it is more than one expression")
            return FullCompiler(model, source).number(node[-1], "a value")({})
    except (BuildError, InputError) as error:
        cause = error.cause if isinstance(error, InputError) else str(error)
        raise InputError(cause.replace("is not declared", "is no number; an expression here takes no names")) from None
