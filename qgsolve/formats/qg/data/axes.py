"""Which column of a table stands for which subscript of a parameter, judged from how the parameter is declared."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from qgsolve.errors import InputError
from qgsolve.formats.qg.expressions.compiler import name_of
from qgsolve.formats.qg.store.members import Key, as_parts
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.source import Node

# The names that one subscript goes by: its dummy index, its set, and the sets that this one lies within.
Axis: TypeAlias = tuple[str, ...]


class Subscript(NamedTuple):
    family: str  # the outermost set that it lies within
    known: set[Key]  # what it may be, as far as the data so far tell


def subscripts_of(model: Model, entity: Entity) -> list[Subscript]:
    """Of a parameter. For a set, the parts of its members."""
    found = []
    for position, axis in enumerate(axes_of(model, entity)):
        found.append(Subscript(axis[-1] if axis else f"{entity.name} {position}", set()))
        for named in filter(None, map(model.entities.get, axis)):
            if named.is_plain_set and named.dimension == 1:
                with suppress(InputError):
                    found[-1].known.update(named.given.get(()) or model.resolve(named, (), named.origin))
    start = 0
    for names, members_of in entity.indexing.levels:
        with suppress(InputError, KeyError):  # it still lacks data, or depends on a dummy
            for subscript, parts in zip(found[start:], zip(*map(as_parts, model.budget.watched(members_of({}))))):
                subscript.known.update(parts)
        start += len(names)
    return found


def axes_of(model: Model, entity: Entity) -> list[Axis]:
    if entity.is_plain_set:
        return _axes(model, ("NAME", 0, entity.name), frozenset())
    axes = _axes(model, entity.index_syntax, frozenset()) if entity.index_syntax else []
    return axes if len(axes) == entity.arity else [()] * entity.arity


def index_sets(model: Model, entity: Entity) -> list[tuple[Entity, slice]]:
    """The sets that the indexing names, each with the subscripts that it covers."""
    sets, start = [], 0
    for item, (names, _) in zip((entity.index_syntax or ())[2:], entity.indexing.levels):
        node = item[3] if item[0] == "in" else item
        named = model.entities.get(node[2]) if node[0] == "NAME" else None
        if named and named.kind == "set" and named.dimension == len(names):
            sets.append((named, slice(start, start + len(names))))
        start += len(names)
    return sets


def match_axes(axes: list[Axis], columns: Mapping[int, str]) -> dict[int, int]:
    """A column for each axis that has one, by its nearest name. Columns of one name go to the axes in order."""
    unused, chosen = dict(columns), {}
    for rank in range(max(map(len, axes), default=0)):
        for position, axis in enumerate(axes):
            column = next((column for column, name in unused.items() if axis[rank : rank + 1] == (name,)), None)
            if column is not None and position not in chosen:
                chosen[position] = column
                del unused[column]
    in_order = {name: iter(sorted(c for c in chosen.values() if columns[c] == name)) for name in columns.values()}
    return {position: next(in_order[columns[chosen[position]]]) for position in sorted(chosen)}


def _axes(model: Model, node: Node, seen: frozenset[str]) -> list[Axis]:
    if node[0] in ("indexing", "cross"):
        items = [item for item in node[2:] if item[0] not in ("such_that", "only_if")]
        return [axis for item in items for axis in _axes(model, item, seen)]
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
