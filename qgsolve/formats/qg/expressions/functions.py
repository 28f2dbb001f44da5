"""Compiles calls of the built-in functions."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from qgsolve.formats.qg.expressions.compiler import NUMBER, SYMBOL, VARYING, Compiler, Scalar
from qgsolve.formats.qg.expressions.lookups import looked_up
from qgsolve.formats.qg.store.indexing import Code
from qgsolve.formats.qg.store.members import Key, Members, as_text, show
from qgsolve.formats.qg.syntax.source import Node, suggestion
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.choices import logistic, signed_power, stepped
from qgsolve.model.functions import FUNCTIONS
from qgsolve.model.numbers import as_decimal


def _precision(builder: Builder, x: float, digits: float) -> Value:
    if not 1 <= digits < 17 or math.isinf(x):
        return x
    return stepped(builder, "round", x, digits // 1 - 1 - as_decimal(x).adjusted())


# From the builder and the arguments.
_RESTATED: dict[str, Callable[..., Value]] = {"logistic": logistic, "signpow": signed_power, "precision": _precision}
_STEPS = {"next": 1, "nextw": 1, "prev": -1, "prevw": -1}
_RANDOM = {"Uniform01": 0, "Uniform": 2, "Normal01": 0, "Normal": 2}
_ON_SETS = ("first", "last", "member", "ord", "ord0", *_STEPS)

# The least and the most arguments.
_COUNTS: dict[str, tuple[int, float]] = {
    **dict.fromkeys((*FUNCTIONS, "floor", "ceil", "logistic", "card", "first", "last", "length"), (1, 1)),
    **dict.fromkeys(("atan2", "precision", "signpow", "member"), (2, 2)),
    **dict.fromkeys(("round", "trunc", "ord", "ord0"), (1, 2)),
    **dict.fromkeys(("min", "max"), (1, math.inf)),
    "interp": (2, math.inf),
    **dict.fromkeys(_STEPS, (1, 3)),
    **{name: (count, count) for name, count in _RANDOM.items()},
}
_OTHER_SPELLINGS = {"ln": "log(x)", "sqr": "x^2", "pow": "x^y", "power": "x^y", "arctan": "atan(x)", "fabs": "abs(x)"}


def call(compiler: Compiler, node: Node) -> Scalar:
    name, arguments = node[2][2], node[3:]
    if name not in _COUNTS:
        if name in compiler.model.entities or name in compiler.dummies:
            raise compiler.fault(node, f"{name} is not a function; a subscript is written in [ ], and a product with *")
        hint = f"; write {_OTHER_SPELLINGS[name]}" if name in _OTHER_SPELLINGS else suggestion(name, _COUNTS)
        raise compiler.fault(node, f"the function {name} is unknown or not supported{hint}")
    least, most = _COUNTS[name]
    if not least <= len(arguments) <= most:
        wanted = str(least) if least == most else f"at least {least}" if most == math.inf else f"{least} to {most}"
        raise compiler.fault(node, f"{name} takes {wanted} argument{'s' * (wanted[-1] != '1')}, not {len(arguments)}")
    if name == "interp":
        from qgsolve.formats.qg.expressions.curves import interp

        return interp(compiler, node)
    if name == "card":
        return card(compiler, node)
    if name in _ON_SETS:
        return _on_set(compiler, node, name, arguments)
    if name == "length":
        text = compiler.symbol(arguments[0], "a string")
        return (lambda bindings: float(len(as_text(text(bindings))))), NUMBER
    operands, kind = compiler.operands(arguments)
    builder = compiler.model.builder
    if kind == VARYING and (name in _RANDOM or name in ("atan2", "precision")):
        raise compiler.fault(node, f"{name} of a variable is not supported")
    if name in _RANDOM:
        return _random(compiler, node, name, operands), NUMBER
    if name in _RESTATED:
        return compiler.apply(node, partial(_RESTATED[name], builder), *operands), kind
    if name in ("floor", "ceil", "round", "trunc"):
        return compiler.apply(node, partial(stepped, builder, name), *operands), kind
    return compiler.apply(node, lambda *values: builder.call(name, values), *operands), kind


def _random(compiler: Compiler, node: Node, name: str, operands: Sequence[Code]) -> Code:
    """AMPL's own random numbers cannot be had, so they may only choose where a search starts."""
    if not compiler.random_allowed:
        raise compiler.fault(node, f"the random function {name} is supported only in a variable's start value")
    from random import Random

    generator = Random(compiler.source.place(node[1]).line)

    def draw(a: float = 0.0, b: float = 1.0) -> float:
        return generator.uniform(a, b) if name.startswith("Uniform") else generator.gauss(a, math.sqrt(abs(b)))

    return lambda bindings: draw(*[operand(bindings) for operand in operands])


def card(compiler: Compiler, node: Node) -> Scalar:
    """`card(S)`, or `card {i in S: condition}`."""
    members = compiler.members(node[-1])[0]
    return (lambda bindings: float(len(members(bindings)))), NUMBER


def _on_set(compiler: Compiler, node: Node, name: str, arguments: Node) -> Scalar:
    if name in ("first", "last") or len(arguments) > 1:
        named = arguments[1] if len(arguments) > 1 else arguments[0]
        members, dimension = compiler.members(named)
        if dimension > 1:
            raise compiler.fault(named, f"{name} needs a set of one dimension")
    elif arguments[0][0] == "NAME" and (own_set := compiler.dummies.get(arguments[0][2])):
        # On a copy, because the set's own dummies may have the names of others that have come into scope since.
        members = compiler.apply(node, own_set, dict.copy)
        compiler.dummies_read += compiler.dummies  # the set may depend on any of them
    else:
        raise compiler.fault(node, f"{name} needs the set as its second argument, unless the first is an index over it")
    if name in ("first", "last"):
        return compiler.apply(node, lambda found: _at(1 if name == "first" else len(found), found), members), SYMBOL
    if name == "member":
        return compiler.apply(node, _at, compiler.number(arguments[0], name), members), SYMBOL
    if name in _STEPS:
        operands = [compiler.symbol(arguments[0], name), members, *[compiler.number(x, name) for x in arguments[2:]]]
        return compiler.apply(node, partial(_neighbour, name), *operands), SYMBOL
    (member, kind), model = compiler.scalar(arguments[0]), compiler.model
    if kind < VARYING:
        return compiler.apply(node, partial(_position, name), member, members), NUMBER

    def positions(chosen: Any, among: Members) -> Any:
        return looked_up(model, lambda parts: _position(name, parts[0], among), [chosen])

    return compiler.apply(node, positions, member, members), VARYING


def _at(position: float, members: Members) -> Any:
    if not 1 <= position <= len(members) or position % 1:
        raise BuildError(f"there is no member number {position:g} in this set of {len(members)}")
    return members.sequence[int(position) - 1]


def _position(name: str, member: Key, members: Members) -> float:
    position = members.positions.get(members.nearest(member), 0)
    if not position and name != "ord0":
        raise BuildError(f"{name}: {show(member)} is not in the set")
    return float(position)


def _neighbour(name: str, member: Key, members: Members, distance: float = 1.0) -> Any:
    position = _position(name, member, members) + _STEPS[name] * distance
    if members.circular or name.endswith("w"):
        position = (position - 1) % len(members) + 1
    elif not 1 <= position <= len(members):
        raise BuildError(f"{name}({show(member)}) lies beyond the end of the set; {name}w wraps around")
    return _at(position, members)
