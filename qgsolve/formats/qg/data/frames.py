"""pandas Series and DataFrames as the mappings and sequences that `params` takes, without importing pandas."""

from __future__ import annotations

from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.axes import axes_of, match_axes
from qgsolve.formats.qg.store.members import as_parts
from qgsolve.formats.qg.store.model import Entity, Model


def is_pandas(given: Any) -> bool:
    return hasattr(given, "iloc") and hasattr(given, "notna")


def is_unlabelled(given: Any) -> bool:
    """Whether it has only the labels 0, 1, 2 and so on, which pandas makes up."""
    return all(axis.name is None and list(axis) == list(range(len(axis))) for axis in given.axes)


def values_of(entity: Entity, given: Any) -> Any:
    """The Series of a DataFrame that has a column for this parameter. Its other columns may be the keys."""
    if given.ndim == 1 or entity.name not in given.columns:
        return given.iloc[:, 0] if given.ndim == 2 and entity.arity == given.shape[1] == 1 else given
    others = [column for column in given.columns if column != entity.name]
    if len(others) == entity.arity and given.index.names == [None] and given.index.dtype.kind == "i":
        given = given.set_index(others)
    return given[entity.name]


def labelled(model: Model, entity: Entity, given: Any) -> dict[tuple[Any, ...], Any]:
    """By subscript, rows before columns unless the labels are named after the sets. A missing value is left out."""
    columns = [((), given)] if given.ndim == 1 else [(as_parts(label), column) for label, column in given.items()]
    names = [name for axis in given.axes for name in axis.names]
    if len(names) != entity.arity:
        raise InputError(f"params: {entity.miscount(len(names))}")
    order = match_axes(axes_of(model, entity), dict(enumerate(names))) or range(entity.arity)
    values = {}
    for heading, column in columns:
        for label, value in column.dropna().items():
            parts = as_parts(label) + heading
            key = tuple(parts[position] for position in order)
            if key in values:
                raise InputError(f"params: {entity.name} is given two values for {', '.join(map(str, key))}")
            values[key] = value
    return values
