"""A model's inputs: the values that its data, its caller and its own text give, as opposed to those it computes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.qg.store.members import Key, label
from qgsolve.formats.qg.store.model import Entity, Model, Origin, place_of
from qgsolve.formats.qg.syntax.source import Node, Source
from qgsolve.support.identity import reachable


class Input(NamedTuple):
    name: str
    value: float | str
    source: str


def inputs_of(model: Model) -> list[Input]:
    """In order of declaration, of a model that `read_again` gave. A default counts where it was used."""
    found = []
    for entity, _, node in declarations(model):
        if entity.kind != "param":
            continue
        is_computed = any(named.kind == "param" for named in entities_in(model, own_value(node)))
        for key in dict.fromkeys([*entity.given, *entity.overrides, *(entity.known if entity.arity else [()])]):
            if is_given(entity, key) or not is_computed:
                with suppress(InputError):  # what nothing uses may be faulty
                    found.append(Input(label(entity.name, key), model.value(entity, key), _source(entity, key)))
    return found


def declarations(model: Model) -> Iterator[tuple[Entity, Source, Node]]:
    for source, node, _ in model.history or ():
        if node[0] in ("set", "param", "var", "minimize", "maximize", "constraint"):
            yield model.entities[node[2][2]], source, node


def own_value(declaration: Node) -> Node:
    """The expression after `:=`, `=` or `default`, or nothing."""
    for part in declaration[3:]:
        if part[0] in ("assigned", "default") or (part[0] == "limit" and part[2][0] == "="):
            return part[-1]
    return ()


def is_given(entity: Entity, key: Key) -> bool:
    return key in entity.overrides or key in entity.given or (entity.data_default is not None and not entity.formula)


def entities_in(model: Model, node: Node) -> list[Entity]:
    parts = reachable([node] if node else [], lambda each: [part for part in each[2:] if type(part) is tuple and part])
    return [model.entities[part[2]] for part in parts if part[0] == "NAME" and part[2] in model.entities]


def _source(entity: Entity, key: Key) -> str:
    if key in entity.overrides:
        return "set for this run"
    if key in entity.origins:
        return _line(entity.origins[key])
    return "default in the data" if is_given(entity, key) else _line(entity.origin) + ", default" * bool(entity.default)


def _line(origin: Origin) -> str:
    """What a table gave is read again without its places."""
    place = place_of(origin)
    return f"{place.file}:{place.line}" if origin[1] else place.file
