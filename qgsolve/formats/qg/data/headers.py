"""Finds the headers on a sheet: the rows with the model's names, whatever their case, spacing or unit."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.tables.numbers import is_number
from qgsolve.formats.tables.sheet import Cell, Row, find_header

_UNIT = re.compile(r"[(\[{].*[)\]}]$")
_SPACING = re.compile(r"[\s_\-]")
_LONGEST = 300  # characters


def plain(header: Cell) -> str:
    return _SPACING.sub("", _without_unit(header)).casefold()


def _without_unit(header: Cell) -> str:
    return _UNIT.sub("", header[:_LONGEST]).strip() if isinstance(header, str) else ""


def matching(header: Cell, names: Iterable[str]) -> list[str]:
    """The name that is spelt exactly so, or else all that come near enough."""
    wanted = plain(header)
    near = [name for name in names if plain(name) == wanted]
    return [name for name in near if name == _without_unit(header)] or near


def name_value_columns(cells: Sequence[Cell]) -> tuple[int, int] | None:
    headers = [plain(cell) for cell in cells]
    name = next((word for word in ("name", "parameter", "param") if word in headers), None)
    return (headers.index(name), headers.index("value")) if name and "value" in headers else None


class Names:
    """The sets and parameters of a model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._by_plain: dict[str, list[str]] = {}
        for name in model.entities:
            self._by_plain.setdefault(plain(name) or name, []).append(name)
        # Any other name takes no column, but keeps a header that is spelt like it from a parameter that comes near.
        self.all = {name: e for name, e in model.entities.items() if e.kind == "param" or e.is_plain_set}

    def find(self, header: Cell) -> list[Entity]:
        near = self._by_plain.get(plain(header))
        return [self.all[name] for name in matching(header, near) if name in self.all] if near else []

    def spelt(self, cells: Sequence[Cell]) -> list[Entity]:
        """Those that the cells name exactly, and that still have no data."""
        exact = [entity for cell in cells for entity in self.find(cell) if entity.name == _without_unit(cell)]
        return [entity for entity in exact if not (entity.given or entity.formula)]

    def is_setting(self, row: Row) -> bool:
        """Whether the row starts with a scalar parameter and its value."""
        first = row.filled()[0]
        scalar = any(entity.kind == "param" and not entity.arity for entity in self.find(row.cells[first]))
        return scalar and is_number(row.cell(first + 1))

    def count(self, cells: Sequence[Cell]) -> int:
        self._model.budget.watch.check()
        return max(sum(bool(self.find(cell)) for cell in cells if cell), 2 * bool(name_value_columns(cells)))


def split_tables(rows: list[Row], names: Names) -> tuple[list[list[Row]], list[Row]]:
    """The rows of each table, from its header on, and the rows of none that may be more than a title.

    The header with the most names starts one table, and others follow blank rows.
    """
    (count, _), main = find_header(rows, names.count)
    if not count:
        return [], []
    starts = _headers(rows, main, names)
    tables = [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
    above = rows[: starts[0]]
    named = next((row.number for row in above if names.count(row.cells)), rows[main].number)
    strays = [row for row in above if row.number > named or len(row.filled()) > 1 or _has_number(row)]
    strays += [table.pop() for table in tables[:-1] if len(table) > 2 and is_caption(table[-1])]
    return tables, strays


def _headers(rows: Sequence[Row], main: int, names: Names) -> list[int]:
    # Where blank rows also part plain data, a row that starts with a name may be of a member that is so called.
    spaced = any(row.apart and len(row.filled()) > 1 and not names.count(row.cells) for row in rows[main + 2 :])
    taken = {entity for cell in rows[main].cells for entity in names.find(cell)}
    starts: list[int] = []
    for position, row in enumerate(rows):
        if position == main:
            starts.append(position)
        elif not starts or row.apart or is_caption(rows[position - 1]):
            following = rows[position + 1 : position + 2]
            if position < main and (position + 1 == main or not _has_number(*following)):
                continue
            unused = [] if spaced else [entity for entity in names.spelt(row.cells) if entity not in taken]
            if not _has_number(row):
                opens = names.count(row.cells) > 1 or any(entity.arity or entity.kind == "set" for entity in unused)
                opens = opens and bool(following) and (len(row.filled()) > 1 or not _is_header(following[0], names))
            elif not unused or unused[0].name != row.cells[row.filled()[0]] or position - 1 in starts:
                opens = False
            elif names.is_setting(row):
                alone = sum(map(is_number, row.cells)) == 1
                opens = alone and position > main and not _lists_scalars(rows[starts[-1]], names)
            else:
                opens = unused[0].arity == 2 and bool(following)
            starts += [position] * opens
    return starts


def _is_header(row: Row, names: Names) -> bool:
    return names.count(row.cells) > 1 and not _has_number(row)


def _lists_scalars(header: Row, names: Names) -> bool:
    return bool(name_value_columns(header.cells)) or names.is_setting(header)


def is_caption(row: Row) -> bool:
    return row.apart and len(row.filled()) == 1 and not _has_number(row)


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))
