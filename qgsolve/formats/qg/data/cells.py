"""Gives the cells of one table to a model, each with its place for later messages."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from qgsolve.errors import InputError, Place
from qgsolve.formats.qg.store.members import Key, Members, collect, label
from qgsolve.formats.qg.store.model import Entity, Model, Origin
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.formats.tables.numbers import Ambiguous, Notation
from qgsolve.formats.tables.sheet import UNCOMPUTED, Cell, Row, Sheet

_CELL_STEPS = 8
_ROW_WIDTH = 1 << 24  # more than any row has cells
_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")


class _TableSource(Source):
    """An offset stands for a row and a column."""

    def __init__(self, path: str, title: str | None) -> None:
        super().__init__(path, "")
        self._title = title

    def place(self, offset: int) -> Place:
        return Place(self.name, offset // _ROW_WIDTH, offset % _ROW_WIDTH + 1)

    def fault(self, offset: int, cause: str) -> InputError:
        return InputError(cause if self._title is None else f"in sheet {self._title}, {cause}", self.place(offset))


class Cells:
    def __init__(self, model: Model, path: str, sheet: Sheet) -> None:
        self._model, self._separator = model, sheet.separator
        self._source = _TableSource(path, sheet.title)
        self._notation = Notation((), sheet.separator)
        self._changed: dict[Entity, None] = {}

    def expect_numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        """These are the cells that show which decimal mark the table uses."""
        self._notation = Notation((row.cell(column) for row in rows for column in columns), self._separator)

    def fault(self, row: Row, column: int, cause: str) -> InputError:
        return self._source.fault(self._origin(row, column)[1], cause)

    def member(self, row: Row, column: int) -> Cell:
        if row.cell(column) == "":
            raise self.fault(row, column, "this key is empty, so the values beside or under it belong to nothing")
        return self._read(row, column, as_number=False)

    def give(self, entity: Entity, key: Key, row: Row, column: int) -> None:
        self._model.budget.spend(_CELL_STEPS)
        if row.cell(column) == "":
            entity.empty_cells[key] = self._origin(row, column)
            return
        if entity.formula:
            cause = f"{entity.name} is defined in the model, so it takes no data; declare it with default instead"
            raise self.fault(row, column, cause)
        value = self._read(row, column, as_number=not entity.symbolic)
        if isinstance(value, str) and not entity.symbolic:
            cause = f"expected a number for {label(entity.name, key)}, not {value[:60]!r}"
            raise self.fault(row, column, f"{cause}; an empty cell leaves a value out")
        if key in entity.given:
            source, offset = entity.origins[key]
            # A parameter with fewer keys than the table has is repeated down its rows.
            if source is self._source and entity.given[key] == value:
                return
            raise self.fault(row, column, f"{label(entity.name, key)} already has a value, from {source.place(offset)}")
        self._model.assign(entity, key, value, self._origin(row, column))
        self._changed[entity] = None

    def give_set(self, entity: Entity, members: Iterable[Key], header: Row, column: int) -> None:
        if not (entity.formula or entity.given):
            self._model.assign(entity, (), self._members(members), self._origin(header, column))
            self._changed[entity] = None

    def imply_set(self, entity: Entity, members: Iterable[Key]) -> None:
        """A set that no header names takes the table's keys only if nothing else, before or after, gives it a value."""
        if not (entity.formula or entity.given or entity.default) and entity.data_default is None:
            entity.data_default = self._members(members)

    def finish(self) -> None:
        for entity in self._changed:
            entity.known.clear()
            entity.known.clear_dependents()

    def _members(self, members: Iterable[Key]) -> Members:
        return collect(members, self._model.budget)

    def _origin(self, row: Row, column: int) -> Origin:
        return self._source, row.number * _ROW_WIDTH + column

    def _read(self, row: Row, column: int, *, as_number: bool) -> Cell:
        cell = row.cell(column)
        if cell == UNCOMPUTED:
            raise self.fault(row, column, "this formula has no saved result; open the workbook and save it again")
        if isinstance(cell, str) and cell[0] == "#" and _ERROR.fullmatch(cell):
            raise self.fault(row, column, f"this cell holds the spreadsheet error {cell}")
        try:
            value = self._notation.number(cell) if as_number else self._notation.member(cell)
        except Ambiguous as error:
            raise self.fault(row, column, str(error)) from None
        return cell if value is None else value
