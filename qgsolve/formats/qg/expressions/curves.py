"""Compiles `interp(table, x, …)`, which interpolates linearly between a parameter's entries."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from qgsolve.formats.qg.budget import VARYING_STEPS
from qgsolve.formats.qg.expressions.compiler import NUMBER, VARYING, Compiler, Scalar, name_of
from qgsolve.formats.qg.expressions.lookups import Named, count_of_values, looked_up, values_of
from qgsolve.formats.qg.store.members import Key, as_key, as_parts, is_near, label, show
from qgsolve.formats.qg.store.model import NOUNS, Entity, Model
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError, Value, as_expression
from qgsolve.model.choices import interpolation
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Variable

_MOST_AXES = 2  # with variables


def interp(compiler: Compiler, node: Node) -> Scalar:
    table, arguments = node[3], node[4:]
    if table[0] != "NAME" or name_of(table) in compiler.dummies:
        cause = "interp needs a parameter's bare name first, and then each of its subscripts"
        raise compiler.fault(table, f"{cause}, as in interp(head, pump, flow)")
    entity = compiler.entity(table)
    if entity.kind != "param" or entity.symbolic:
        found = "symbolic parameter" if entity.kind == "param" else NOUNS[entity.kind]
        raise compiler.fault(table, f"interp needs a table of numbers, not the {found} {entity.name}")
    if len(arguments) != entity.arity:
        raise compiler.fault(node, f"interp needs a value for each subscript: {entity.miscount(len(arguments))}")
    return Table.compiled(compiler, node, entity)


class Table:
    def __init__(self, model: Model, entity: Entity, entry: Callable[[Any], Value]) -> None:
        self._model, self._name, self._entry = model, entity.name, entry
        self._points = list(map(as_parts, entity.indexing.keys()))

    def at(self, arguments: Sequence[Any]) -> Any:
        """A variable that takes only the table's own keys picks one curve of a family."""
        chosen = [k for k, argument in enumerate(arguments) if self._picks_a_key(k, argument)]

        def curve(members: Sequence[Key]) -> Value:
            given = dict(zip(chosen, members))
            return self._curve([given.get(k, argument) for k, argument in enumerate(arguments)], bool(chosen))

        return looked_up(self._model, curve, [arguments[k] for k in chosen])

    def _picks_a_key(self, place: int, argument: Any) -> bool:
        if type(argument) is not Variable:
            return type(argument) is Named
        variable, keys = self._model.variables[argument.position], {point[place] for point in self._points}
        return variable.is_discrete and count_of_values(variable) <= len(keys) and keys >= {*values_of(variable)}

    def _curve(self, arguments: list[Any], is_optional: bool) -> Value:
        """An optional curve, one of a family that a variable picks from, may fail to reach a constant argument."""
        points = self._slice(arguments)
        axes = [self._axis(points, place, argument) for place, argument in enumerate(arguments)]
        if len(points) < math.prod(map(len, axes)):
            present = set(points)
            missing = label(self._name, next(point for point in product(*axes) if point not in present))
            raise BuildError(f"interp needs a full grid, but {missing} is not in the table")
        varying = [k for k, argument in enumerate(arguments) if not isinstance(argument, float | str)]
        if len(varying) > _MOST_AXES:
            raise BuildError(f"interp can interpolate in at most {_MOST_AXES} arguments with variables")
        if any(len(axes[k]) < 2 for k in varying):
            raise BuildError(f"interp needs at least two points of {self._name} in each direction")
        for argument, keys in zip(arguments, axes):
            if isinstance(argument, float) and not keys[0] <= argument <= keys[-1]:
                if is_optional and len(keys) > 1:
                    return interpolation(as_expression(argument), [(keys[0], 0.0), (keys[-1], 0.0)])
                reach = f"which runs from {show(keys[0])} to {show(keys[-1])}"
                raise BuildError(f"{show(argument)} is outside the table {self._name}, {reach}")
        order = varying + [k for k, keys in enumerate(axes) if k not in varying and len(keys) > 1]
        return self._along(order, axes, arguments)

    def _slice(self, arguments: list[Any]) -> list[tuple[Key, ...]]:
        """Names, and leading numbers that are keys, select points. So each curve of a family may have its own."""
        points, is_leading = self._points, True
        for place, argument in enumerate(arguments):
            self._model.budget.spend(len(points))
            keys = (point[place] for point in points) if isinstance(argument, float | str) else ()
            key = next((key for key in keys if key == argument or is_near(key, argument)), None)
            if key is None and isinstance(argument, str):
                raise BuildError(f"{self._name} has no entries for {show(argument)}")
            is_leading = is_leading and key is not None
            if key is not None:
                arguments[place] = key
                if is_leading or isinstance(key, str):
                    points = [point for point in points if point[place] == key]
        return points

    def _axis(self, points: list[tuple[Key, ...]], place: int, argument: Any) -> list[Key]:
        keys = list(dict.fromkeys(point[place] for point in points))
        if not keys:
            raise BuildError(f"the table {self._name} is empty")
        for key in () if isinstance(argument, str) else keys:
            if isinstance(key, str) or math.isinf(key):
                raise BuildError(f"interp needs finite numbers as the keys of {self._name}, and {show(key)} is not one")
        return sorted(keys)

    def _along(self, order: list[int], axes: list[list[Key]], arguments: list[Any]) -> Value:
        """Interpolates in the first of these places between the values for its keys. Constants come last."""
        self._model.budget.spend(VARYING_STEPS)
        if not order:
            if isinstance(value := self._entry(arguments), float) and math.isinf(value):
                raise BuildError(f"interp needs finite entries, and {label(self._name, as_key(arguments))} is not")
            return value
        place, *rest = order
        before, x, after = arguments[:place], arguments[place], arguments[place + 1 :]
        return self._between(x, axes[place], lambda key: self._along(rest, axes, [*before, key, *after]))

    def _between(self, x: Value, keys: list[Key], entry: Callable[[Key], Value]) -> Value:
        entries = list(map(entry, keys))
        curve = interpolation(as_expression(x), list(zip(keys, entries)))
        return Evaluator(()).value(curve) if all(isinstance(each, float) for each in (x, *entries)) else curve

    @classmethod
    def compiled(cls, compiler: Compiler, node: Node, entity: Entity) -> Scalar:
        """Of a call of `interp`, with the entries of this entity."""
        codes, kinds = zip(*map(compiler.scalar, node[4:]))
        model, entry = compiler.model, compiler.fetcher(entity, node[3], as_key)
        code = compiler.apply(node, lambda *values: cls(model, entity, entry).at(values), *codes)
        return code, VARYING if max(kinds) >= VARYING else NUMBER
