"""Gives the cells of one table to a model, each with its place for later messages."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeAlias

from qgsolve.errors import InputError, Place
from qgsolve.formats.qg.data.axes import Subscript
from qgsolve.formats.qg.data.codes import key_meanings
from qgsolve.formats.qg.data.totals import find_total
from qgsolve.formats.qg.store.members import Key, collect, label, show
from qgsolve.formats.qg.store.model import Entity, Model, Origin
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.formats.tables.numbers import Ambiguous, Notation, is_number
from qgsolve.formats.tables.sheet import UNCOMPUTED, Cell, Row, Sheet

Spot: TypeAlias = tuple[Row, int]  # with the column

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
        self._watched = model.budget.watched

    def expect_numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        """These are the cells that show which decimal mark the table uses."""
        cells = self._watched(row.cell(column) for row in rows for column in columns)
        self._notation = Notation(cells, self._separator)

    def fault(self, row: Row, column: int, cause: str) -> InputError:
        return self._source.fault(self._origin(row, column)[1], cause)

    def keys(self, subscripts: Sequence[Subscript], sides: Sequence[Sequence[Spot]]) -> list[list[Cell]]:
        """The members that the cells of each side stand for. Sides of one set are judged together."""
        found = []
        for (family, known), side in zip(subscripts, sides):
            pool = chain(*(other for subscript, other in zip(subscripts, sides) if subscript.family == family))
            meanings = self._meanings(pool, known)
            found.append([meanings[row.cell(column)] for row, column in self._watched(side)])
        return found

    def distinct(self, keys: list[Key], spots: Sequence[Spot]) -> list[Key]:
        first: dict[Key, Spot] = {}
        for key, (row, column) in self._watched(zip(keys, spots)):
            if key in first:
                where = f"column {first[key][1] + 1}" if first[key][0] is row else f"row {first[key][0].number}"
                raise self.fault(row, column, f"{show(key)} appears twice: it is also in {where}")
            first[key] = row, column
        return keys

    def check_totals(
        self,
        subscripts: Sequence[Subscript],
        sides: Sequence[Sequence[Spot]],
        series: list[list[Cell]],
        *,
        keyed: bool = True,
    ) -> None:
        """What a set already has as a member is no total."""
        labels: list[str | None] = [None if keyed else ""] * len(sides[0]) if sides else []
        for (_, known), side in zip(subscripts, sides):
            for line, (row, column) in self._watched(enumerate(side)):
                if isinstance(cell := row.cell(column), str) and cell not in known:
                    labels[line] = f"{labels[line]} {cell}" if labels[line] else cell
        if labels and (found := find_total(self._watched(labels), series)):
            (row, column), name = sides[0][found[0]], labels[found[0]]
            if keyed and is_number(name or ""):
                return
            cause = f"{name if name and not is_number(name) else 'this'} looks like a total"
            advice = "delete it, or if it is a member, give its set before the table"
            if found[1]:
                raise self.fault(row, column, f"{cause}, not data; {advice}")
            self._model.warnings.append(str(self.fault(row, column, f"{cause}, but is read as data; {advice}")))

    def give(self, entity: Entity, keys: Sequence[Key], spots: Sequence[Spot]) -> list[Cell]:
        """Returns the values, with "" for an empty cell."""
        meanings: dict[Cell, Cell] = {}
        if entity.symbolic:  # its values may be members of any set
            sets = [other.given.get((), ()) for other in self._model.entities.values() if other.kind == "set"]
            meanings = self._meanings(
                ((row, column) for row, column in spots if row.cell(column) != ""), set(chain(*sets))
            )
        values = []
        for key, (row, column) in self._watched(zip(keys, spots), _CELL_STEPS):
            value, origin = row.cell(column), self._origin(row, column)
            if value == "":
                entity.empty_cells[key] = origin
            elif entity.formula:
                cause = f"{entity.name} is defined in the model, so it takes no data; declare it with default instead"
                raise self.fault(row, column, cause)
            else:
                value = meanings[value] if meanings else self._read(value, row, column, self._notation.number)
                if isinstance(value, str) and not entity.symbolic:
                    cause = f"expected a number for {label(entity.name, key)}, not {value[:60]!r}"
                    raise self.fault(row, column, f"{cause}; an empty cell leaves a value out")
                # A parameter with fewer keys than the table has is repeated down its rows.
                if entity.given.get(key) != value or entity.origins[key][0] is not self._source:
                    self._model.give(entity, key, value, origin)
            values.append(value)
        entity.changed()
        return values

    def give_set(self, entity: Entity, members: Iterable[Key], header: Spot) -> bool:
        """Whether the set has these members now."""
        found = collect(members, self._model.budget)
        if not (entity.formula or entity.given):
            self._model.assign(entity, (), found, self._origin(*header))
            entity.changed()
        return entity.given.get(()) == found

    def imply_sets(self, keys: Sequence[tuple[Entity, Iterable[Key]]]) -> None:
        """A set that no header names takes the table's keys only if nothing else, before or after, gives it a value."""
        for entity, _ in keys:
            if not (entity.formula or entity.given or entity.default) and entity.data_default is None:
                entity.data_default = collect(
                    chain(*(own for other, own in keys if other is entity)), self._model.budget
                )

    def _meanings(self, spots: Iterable[Spot], known: set[Key]) -> dict[Cell, Cell]:
        numbers: dict[Cell, Cell] = {}
        for row, column in self._watched(spots):
            if (cell := row.cell(column)) == "":
                raise self.fault(row, column, "this key is empty, so the values beside or under it belong to nothing")
            if cell not in numbers:
                numbers[cell] = cell if cell in known else self._read(cell, row, column, self._notation.member)
        return key_meanings(numbers, known, self._model)

    def _origin(self, row: Row, column: int) -> Origin:
        return self._source, row.number * _ROW_WIDTH + column

    def _read(self, cell: Cell, row: Row, column: int, as_number: Callable[[Cell], float | None]) -> Cell:
        try:
            if (number := as_number(cell)) is not None:
                return number
        except Ambiguous as error:
            raise self.fault(row, column, str(error)) from None
        if cell == UNCOMPUTED:
            raise self.fault(
                row, column, "this formula has no saved result; recalculate the workbook and save it again"
            )
        if isinstance(cell, str) and cell[0] == "#" and _ERROR.fullmatch(cell):
            raise self.fault(row, column, f"this cell holds the spreadsheet error {cell}")
        return cell
