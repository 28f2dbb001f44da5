"""Which column of a table stands for which subscript of a parameter, judged from how the parameter is declared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

from qgsolve.formats.qg.expressions.compiler import name_of
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.source import Node

# The names that one subscript goes by: its dummy index, its set, and the sets that this one lies within.
Axis: TypeAlias = tuple[str, ...]


def axes_of(model: Model, entity: Entity) -> list[Axis]:
    axes = _axes(model, entity.index_syntax, frozenset()) if entity.index_syntax else []
    return axes if len(axes) == entity.arity else [()] * entity.arity


def index_sets(model: Model, entity: Entity) -> list[tuple[Entity, slice]]:
    """The sets that the indexing names, each with the subscripts that it covers."""
    sets, start = [], 0
    if entity.index_syntax and entity.indexing:
        for item, (names, _) in zip(entity.index_syntax[2:], entity.indexing.levels):
            node = item[3] if item[0] == "in" else item
            named = model.entities.get(node[2]) if node[0] == "NAME" else None
            if named and named.kind == "set" and named.dimension == len(names):
                sets.append((named, slice(start, start + len(names))))
            start += len(names)
    return sets


def match_axes(axes: list[Axis], columns: Mapping[int, str]) -> list[int] | None:
    """A column for each axis, by its nearest name. Of columns with the same name, the leftmost comes first."""
    unused, chosen = dict(columns), {}
    for rank in range(max(map(len, axes), default=0)):
        for position, axis in enumerate(axes):
            column = next((column for column, name in unused.items() if axis[rank : rank + 1] == (name,)), None)
            if column is not None and position not in chosen:
                chosen[position] = column
                del unused[column]
    return [chosen[position] for position in range(len(axes))] if len(chosen) == len(axes) else None


def _axes(model: Model, node: Node, seen: frozenset[str]) -> list[Axis]:
    if node[0] in ("indexing", "cross"):
        return [
            axis for item in node[2:] if item[0] not in ("such_that", "only_if") for axis in _axes(model, item, seen)
        ]
    if node[0] == "in":
        dummies, axes = node[2][2:] if node[2][0] == "tuple" else (node[2],), _axes(model, node[3], seen)
        if len(dummies) != len(axes):
            axes = [()] * len(dummies)
        return [(dummy[2], *axis) if dummy[0] == "NAME" else axis for dummy, axis in zip(dummies, axes)]
    named = model.entities.get(name_of(node)) if node[0] in ("NAME", "subscripted") else None
    if named is None or named.kind != "set" or named.name in seen:
        return [()]
    outer = _axes(model, named.superset_syntax, seen | {named.name}) if named.superset_syntax else []
    return [(named.name, *axis) for axis in (outer if len(outer) == named.dimension else [()] * named.dimension)]
