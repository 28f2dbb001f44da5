"""Matches a table's headers to the model's names, whatever their case, spacing or unit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.tables.numbers import is_number
from qgsolve.formats.tables.sheet import Cell, Row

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
        self.all = [name for name, entity in model.entities.items() if _takes_column(entity)]

    def find(self, header: Cell) -> list[Entity]:
        if not (near := self._by_plain.get(plain(header))):
            return []
        entities = [self._model.entities[name] for name in matching(header, near)]
        return [entity for entity in entities if _takes_column(entity)]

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


def _takes_column(entity: Entity) -> bool:
    return entity.kind == "param" or (entity.kind == "set" and not entity.arity)
