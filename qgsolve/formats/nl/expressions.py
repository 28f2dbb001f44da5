"""Expressions in prefix notation, read without recursion: writers emit a long sum as a chain of binary additions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.formats.nl.operators import OPERATORS, PIECEWISE, REFUSED, TIMES
from qgsolve.formats.nl.streams import Stream
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.expression import MAX_DEPTH

_PLUS, _MINUS, _NEGATE, _SUM, _ROOT = 0, 1, 16, 54, -1
_SIGNS = {_PLUS: (1.0, 1.0), _MINUS: (-1.0, 1.0), _NEGATE: (-1.0,)}  # of the operands, last first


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
            if number not in imported or stream.integer() != OPERATORS[imported[int(number)]][0]:
                raise BuildError(f"function f{number} is not declared, or has the wrong number of arguments")
            letter, number = "o", imported[int(number)]
        if letter == "o":
            code = int(number)
            if code == TIMES == operator:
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
            value = builder.add(signs, operands) if operator == _SUM else OPERATORS[operator][1](builder, *operands)
            operator, awaited, signs, operands = enclosing.pop()


def _operand_signs(stream: Stream, code: int) -> list[float]:
    if code in _SIGNS:
        return list(_SIGNS[code])
    if code in OPERATORS and (count := OPERATORS[code][0]):
        return [1.0] * count
    if code in REFUSED:
        raise BuildError(f"operator o{code} ({REFUSED[code]}) is not supported")
    if code != _SUM and code not in OPERATORS:
        raise BuildError(f"unknown operator o{code}")
    count = stream.integer()
    if not 0 < count <= MAX_MEMBERS:
        raise BuildError(f"operator o{code} must have between 1 and {MAX_MEMBERS:,} operands, not {count}")
    return [1.0] * (2 * count if code == PIECEWISE else count)
