"""Expressions in prefix notation, read without recursion: writers emit a long sum as a chain of binary additions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.formats.nl.operators import CHOICES, PIECEWISE, REFUSED
from qgsolve.formats.nl.streams import Stream
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.expression import MAX_DEPTH
from qgsolve.model.functions import FUNCTIONS

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _NEGATE, _SUM = 0, 1, 2, 3, 5, 16, 54
_ROOT = -1
_SIGNS = {_PLUS: (1.0, 1.0), _MINUS: (-1.0, 1.0), _NEGATE: (-1.0,)}  # of the operands, last first
_LISTS = {11: "min", 12: "max"}
_BINARY = {_TIMES: "*", _DIVIDE: "/", _POWER: "^", 6: "less", 48: "atan2"}
_UNARY = {function.opcode: name for name, function in FUNCTIONS.items() if function.opcode}
_NAMES = _LISTS | _BINARY | _UNARY


def read_expression(
    stream: Stream, builder: Builder, variables: Sequence[Value | None], imported: Mapping[int, int]
) -> Value:
    """`variables` has the defined variables after the others, with None for those that are still to come.

    `imported` has the operator that each imported function stands for.
    """
    # The open operator, the signs of the operands that it still awaits, and the signs and values of those it has.
    operator, awaited = _ROOT, [1.0]
    signs: list[float] = []
    operands: list[Value] = []
    enclosing: list[tuple[int, list[float], list[float], list[Value]]] = []
    nesting = 0
    next_node = stream.node
    value: Value | None
    while True:
        letter, number = next_node()
        if letter == "f":
            if number not in imported or stream.integer() != CHOICES[imported[int(number)]][0]:
                raise BuildError(f"function f{number} is not declared, or has the wrong number of arguments")
            letter, number = "o", imported[int(number)]
        if letter == "o":
            code = int(number)
            if code == _TIMES == operator:
                awaited.append(1.0)
                continue
            inner = _operand_signs(stream, code)
            if code in _SIGNS or code == _SUM:
                code = _SUM
                if operator == _SUM:
                    awaited += inner if awaited.pop() > 0 else [-sign for sign in inner]
                    if len(awaited) > MAX_MEMBERS:
                        raise BuildError(f"this sum has more terms than the limit of {MAX_MEMBERS:,}")
                    continue
            enclosing.append((operator, awaited, signs, operands))
            operator, awaited, signs, operands = code, inner, [], []
            if len(enclosing) > nesting:
                nesting += 1
                if nesting > MAX_DEPTH:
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
            if operator == _ROOT:
                builder.check_depth(value, nesting)
                return value
            value = _apply(builder, operator, signs, operands)
            operator, awaited, signs, operands = enclosing.pop()


def _operand_signs(stream: Stream, code: int) -> list[float]:
    if code in _BINARY:
        return [1.0, 1.0]
    if code in _SIGNS:
        return list(_SIGNS[code])
    if code in _UNARY:
        return [1.0]
    if code in CHOICES and (count := CHOICES[code][0]):
        return [1.0] * count
    if code == _SUM or code in _LISTS or code in CHOICES:
        count = stream.integer()
        if not 0 < count <= MAX_MEMBERS:
            raise BuildError(f"operator o{code} must have between 1 and {MAX_MEMBERS:,} operands, not {count}")
        return [1.0] * (2 * count if code == PIECEWISE else count)
    if code in REFUSED:
        raise BuildError(f"operator o{code} ({REFUSED[code]}) is not supported")
    raise BuildError(f"unknown operator o{code}")


def _apply(builder: Builder, operator: int, signs: list[float], operands: list[Value]) -> Value:
    if operator == _TIMES:
        return builder.multiply(operands)
    if operator == _SUM:
        return builder.add(signs, operands)
    if operator == _POWER:
        return builder.power(*operands)
    if operator == _DIVIDE:
        return builder.divide(*operands)
    if operator in CHOICES:
        return CHOICES[operator][1](builder, *operands)
    return builder.call(_NAMES[operator], operands)
