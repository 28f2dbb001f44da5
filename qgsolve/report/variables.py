"""Lays out variables as tables by index, from their names: `x`, `n[A]`, `force[3,2]`."""

from collections.abc import Mapping
from typing import TypeAlias

from qgsolve.report.document import Table, figure
from qgsolve.result import split_name

Index: TypeAlias = tuple[str, ...]


def variable_tables(values: Mapping[str, float | str | None]) -> list[Table]:
    """Scalars in one list, families over the same indices side by side, and a family of two indices as a grid."""
    scalars: list[tuple[str, str]] = []
    families: dict[tuple[str, int], dict[Index, str]] = {}
    for name, value in values.items():
        base, index = split_name(name)
        if index:
            families.setdefault((base, len(index)), {})[index] = figure(value)
        else:
            scalars.append((name, figure(value)))
    by_indices: dict[tuple[Index, ...], dict[str, dict[Index, str]]] = {}
    for (base, _), cells in families.items():
        by_indices.setdefault(tuple(cells), {})[base] = cells

    tables = [Table((), scalars)] if scalars else []
    for indices, group in by_indices.items():
        if _suits_grid(indices):
            tables += [_grid(base, cells) for base, cells in group.items()]
        else:
            rows = [[f"[{','.join(index)}]", *(cells[index] for cells in group.values())] for index in indices]
            tables.append(Table(["", *group], rows))
    return tables


def _suits_grid(indices: tuple[Index, ...]) -> bool:
    if len(indices[0]) != 2:
        return False
    rows, columns = len({index[0] for index in indices}), len({index[1] for index in indices})
    return rows > 1 and columns > 1 and 2 * len(indices) > rows * columns


def _grid(base: str, cells: Mapping[Index, str]) -> Table:
    rows = dict.fromkeys(index[0] for index in cells)
    columns = dict.fromkeys(index[1] for index in cells)
    body = [[f"[{row},*]", *(cells.get((row, column), ".") for column in columns)] for row in rows]
    return Table([base, *columns], body)
