"""What each operator of an `.nl` file builds, and those that are refused."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgsolve.model import choices
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.choices import Condition, as_condition
from qgsolve.model.functions import FUNCTIONS

Rule = Callable[..., Value]  # from the builder and the operands

TIMES, PIECEWISE, LOGISTIC, SIGNED_POWER = 2, 64, 79, 80
IMPORTED = {"logistic": LOGISTIC, "signpow": SIGNED_POWER}  # some versions of AMPL write these two as functions
REFUSED = {
    4: "mod", 55: "div", 56: "precision", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly", 74: "alldiff", 75: "!alldiff",
}  # fmt: skip


def _compares(relation: str) -> Rule:
    return lambda _, left, right: choices.conditional(choices.comparison(relation, left, right), 1.0, 0.0)


def _connects(connect: Callable[..., Condition]) -> Rule:
    """A condition is a number here, which is 1 if it holds."""
    return lambda _, *operands: choices.conditional(connect(*map(as_condition, operands)), 1.0, 0.0)


def _joins(connective: str) -> Rule:
    return _connects(lambda *conditions: choices.junction(connective, conditions))


def _calls(function: str) -> Rule:
    return lambda builder, *operands: builder.call(function, operands)


def _steps(function: str) -> Rule:
    return lambda builder, *operands: choices.stepped(builder, function, *operands)


def _conditional(_: Builder, test: Value, then: Value, otherwise: Value) -> Value:
    return choices.conditional(as_condition(test), then, otherwise)


def _piecewise(_: Builder, *operands: Any) -> Value:
    *numbers, argument = operands
    if not all(isinstance(number, float) for number in numbers):
        raise BuildError("the slopes and breakpoints of a piecewise-linear term must be numbers")
    return choices.piecewise(numbers[1::2], numbers[::2], argument)


# The number of operands, or None if the file gives it, and the rule. Sums are not here: they need their signs.
OPERATORS: dict[int, tuple[int | None, Rule]] = {
    TIMES: (2, lambda builder, *factors: builder.multiply(factors)),
    3: (2, Builder.divide),
    5: (2, Builder.power),
    6: (2, _calls("less")),
    48: (2, _calls("atan2")),
    11: (None, _calls("min")),
    12: (None, _calls("max")),
    **{function.opcode: (1, _calls(name)) for name, function in FUNCTIONS.items() if function.opcode},
    **{code: (2, _compares(name)) for code, name in {22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!="}.items()},
    13: (1, _steps("floor")),
    14: (1, _steps("ceil")),
    57: (2, _steps("round")),
    58: (2, _steps("trunc")),
    20: (2, _joins("or")),
    21: (2, _joins("and")),
    70: (None, _joins("and")),
    71: (None, _joins("or")),
    34: (1, _connects(choices.negation)),
    72: (3, _connects(choices.implication)),
    73: (2, _connects(choices.equivalence)),
    35: (3, _conditional),
    65: (3, _conditional),
    PIECEWISE: (None, _piecewise),
    LOGISTIC: (1, choices.logistic),
    SIGNED_POWER: (2, choices.signed_power),
}
