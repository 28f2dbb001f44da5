"""Expressions in prefix notation, read without recursion: writers emit a long sum as a chain of binary additions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.formats.nl.streams import Stream
from qgsolve.model import choices
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.expression import MAX_DEPTH
from qgsolve.model.functions import FUNCTIONS

IMPORTED = {"logistic": 79, "signpow": 80}  # some versions of AMPL write these two operators as functions

# The operators, by the signs of their operands, last first. Without signs, the file gives the number of operands.
_BY_SIGNS: list[tuple[tuple[float, ...], dict[int, str]]] = [
    ((), {11: "min", 12: "max", 54: "+", 64: "piecewise", 70: "and", 71: "or"}),
    ((-1.0,), {16: "+"}),
    ((1.0,), {13: "floor", 14: "ceil", 34: "not", 79: "logistic"}),
    ((1.0,), {function.opcode: name for name, function in FUNCTIONS.items() if function.opcode}),
    ((-1.0, 1.0), {1: "+"}),
    ((1.0, 1.0), {0: "+", 2: "*", 3: "/", 5: "^", 6: "less", 48: "atan2", 57: "round", 58: "trunc", 80: "signpow"}),
    ((1.0, 1.0), {20: "or", 21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!=", 73: "iff"}),
    ((1.0, 1.0, 1.0), {35: "if", 65: "if", 72: "implies"}),
]
_OPERATORS = {code: (name, signs) for signs, names in _BY_SIGNS for code, name in names.items()}
# For writing. Of an operator's several codes, it has the one that takes a list, and the `if` of numbers.
OPCODES = {name: code for _, names in reversed(_BY_SIGNS) for code, name in names.items()} | {"if": 35}
_REFUSED = {
    4: "mod", 55: "div", 56: "precision", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly", 74: "alldiff", 75: "!alldiff",
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[..., Value]] = {
    "*": lambda builder, *factors: builder.multiply(factors),
    "/": Builder.divide,
    "^": Builder.power,
    "logistic": choices.logistic,
    "signpow": choices.signed_power,
    "if": lambda _, test, *branches: choices.conditional(choices.as_condition(test), *branches),
}
_LOGIC: dict[str, Callable[..., choices.Condition]] = {
    "and": lambda *conditions: choices.junction("and", conditions),
    "or": lambda *conditions: choices.junction("or", conditions),
    "not": choices.negation,
    "implies": choices.implication,
    "iff": choices.equivalence,
}


def read_expression(
    stream: Stream, builder: Builder, variables: Sequence[Value | None], imported: Mapping[int, int]
) -> Value:
    """`variables` has the defined variables after the others, with None for those that are still to come.

    `imported` has the operator that each imported function stands for.
    """
    # The open operator, the signs of the operands that it still awaits, and the signs and values of those it has.
    operator, awaited = "", [1.0]
    signs: list[float] = []
    operands: list[Value] = []
    enclosing: list[tuple[str, list[float], list[float], list[Value]]] = []
    nesting = 0
    next_node = stream.node
    value: Value | None
    while True:
        letter, number = next_node()
        if letter == "f":
            if number not in imported or stream.integer() != len(_OPERATORS[imported[int(number)]][1]):
                raise BuildError(f"function f{number} is not declared, or has the wrong number of arguments")
            letter, number = "o", imported[int(number)]
        if letter == "o":
            name, inner = _operator(stream, int(number))
            if name == operator and name in ("+", "*"):
                awaited += inner if awaited.pop() > 0 else [-sign for sign in inner]
                if len(awaited) > MAX_MEMBERS:
                    raise BuildError(f"this sum or product has more terms than the limit of {MAX_MEMBERS:,}")
                continue
            enclosing.append((operator, awaited, signs, operands))
            operator, awaited, signs, operands = name, list(inner), [], []
            if len(enclosing) > nesting and (nesting := nesting + 1) > MAX_DEPTH:
                raise BuildError(f"this expression is nested more than {MAX_DEPTH} deep (the limit)")
            continue
        if letter == "n":
            if number != number:
                raise BuildError("a constant is not a number (NaN)")
            value = number
        elif letter == "v":
            value = variables[int(number)] if 0 <= number < len(variables) else None
            if value is None:
                raise BuildError(f"variable v{number} does not exist, or is used before it is defined")
        else:
            raise BuildError(f"expected an operator, a number or a variable, not {letter!r}")
        while True:
            signs.append(awaited.pop())
            operands.append(value)
            if awaited:
                break
            if not operator:
                builder.check_depth(value, nesting)
                return value
            value = builder.add(signs, operands) if operator == "+" else _applied(builder, operator, operands)
            operator, awaited, signs, operands = enclosing.pop()


def _operator(stream: Stream, code: int) -> tuple[str, tuple[float, ...]]:
    if code in _REFUSED:
        raise BuildError(f"operator o{code} ({_REFUSED[code]}) is not supported")
    if code not in _OPERATORS:
        raise BuildError(f"unknown operator o{code}")
    name, signs = _OPERATORS[code]
    if not signs and not 0 < (count := stream.integer()) <= MAX_MEMBERS:
        raise BuildError(f"operator o{code} must have between 1 and {MAX_MEMBERS:,} operands, not {count}")
    return name, signs or (1.0,) * (2 * count if name == "piecewise" else count)


def _applied(builder: Builder, name: str, operands: list[Any]) -> Value:
    """A condition is a number here, which is 1 if it holds."""
    if name in _ARITHMETIC:
        return _ARITHMETIC[name](builder, *operands)
    if name in _LOGIC:
        return choices.conditional(_LOGIC[name](*map(choices.as_condition, operands)), 1.0, 0.0)
    if name in choices.RELATIONS:
        return choices.conditional(choices.comparison(name, *operands), 1.0, 0.0)
    if name in ("floor", "ceil", "round", "trunc"):
        return choices.stepped(builder, name, *operands)
    if name != "piecewise":
        return builder.call(name, operands)
    *numbers, argument = operands
    if not all(isinstance(number, float) for number in numbers):
        raise BuildError("the slopes and breakpoints of a piecewise-linear term must be numbers")
    return choices.piecewise(numbers[1::2], numbers[::2], argument)
