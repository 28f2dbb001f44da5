"""pandas Series and DataFrames as the mappings and sequences that `params` takes, without importing pandas."""

from itertools import chain
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.axes import axes_of, match_axes
from qgsolve.formats.qg.data.headers import matching
from qgsolve.formats.qg.data.totals import find_total
from qgsolve.formats.qg.store.members import as_parts
from qgsolve.formats.qg.store.model import Entity, Model


def is_pandas(given: Any) -> bool:
    return hasattr(given, "iloc") and hasattr(given, "notna")


def is_unlabelled(given: Any) -> bool:
    """Whether it has only the labels 0, 1, 2 and so on, which pandas makes up."""
    return all(axis.name is None and list(axis) == list(range(len(axis))) for axis in given.axes)


def values_of(model: Model, entity: Entity, given: Any) -> Any:
    """The Series of a DataFrame that has a column for this parameter. Its other columns may be the keys."""
    if given.ndim == 1 or entity.name not in given.columns:
        return given.iloc[:, 0] if given.ndim == 2 and entity.arity == given.shape[1] == 1 else given
    keys = [position for position, column in enumerate(given.columns) if column != entity.name]
    if len(keys) != entity.arity:
        keys = sorted(_named_axes(model, entity, list(given.columns)).values())
    if len(keys) == entity.arity and given.index.names == [None] and given.index.dtype.kind == "i":
        given = given.set_index([given.iloc[:, position] for position in keys])
    texts = [name for name, column in given.items() if column.dtype.kind == "O" and name != entity.name]
    if texts and is_unlabelled(given[entity.name]):
        advice = f"if {texts[0]} holds the keys, name that column after the set"
        model.warnings.append(f"params: {entity.name} takes the frame's rows in their order; {advice}")
    return given[entity.name]


def labelled(model: Model, entity: Entity, given: Any) -> dict[tuple[Any, ...], Any]:
    """By subscript, rows before columns unless the labels are named after the sets. A missing value is left out."""
    columns = [((), given)] if given.ndim == 1 else [(as_parts(label), column) for label, column in given.items()]
    names = [name for axis in given.axes for name in axis.names]
    if len(names) != entity.arity:
        raise InputError(f"params: {entity.miscount(len(names))}")
    # A set that the caller does not give has no room for a total anyway.
    if any(getattr(model.entities.get(name), "replaced", False) for name in chain(*axes_of(model, entity))):
        for table in (given, given.T)[: given.ndim]:
            _check_totals(model, entity, table)
    chosen = _named_axes(model, entity, names)
    others = (position for position in range(entity.arity) if position not in chosen.values())
    order = [chosen[axis] if axis in chosen else next(others) for axis in range(entity.arity)]
    values = {}
    for heading, column in columns:
        for label, value in column.dropna().items():
            parts = as_parts(label) + heading
            key = tuple(parts[position] for position in order)
            if key in values:
                raise InputError(f"params: {entity.name} is given two values for {', '.join(map(str, key))}")
            values[key] = value
    return values


def _named_axes(model: Model, entity: Entity, names: list[Any]) -> dict[int, int]:
    axes = axes_of(model, entity)
    found = {position: matching(name, chain(*axes)) for position, name in enumerate(names) if name != entity.name}
    return match_axes(axes, {position: near[0] for position, near in found.items() if near})


def _check_totals(model: Model, entity: Entity, given: Any) -> None:
    labels = [" ".join(part for part in as_parts(label) if isinstance(part, str)) or None for label in given.index]
    if not (any(labels) and given.size):
        return
    series = given.to_numpy(dtype=object, na_value=0).reshape(len(given), -1).T.tolist()
    if found := find_total(labels, series, model.budget):
        cause = f"params: in {entity.name}, {labels[found[0]]} looks like a total; if it is a member, give a dict"
        if found[1]:
            raise InputError(cause)
        model.warnings.append(cause)
