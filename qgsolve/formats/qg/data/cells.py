"""Gives the cells of one table to a model, as numbers, keys and members."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeAlias

from qgsolve.formats.qg.data.axes import Subscript
from qgsolve.formats.qg.data.totals import find_total
from qgsolve.formats.qg.store.members import Key, as_text, collect, label
from qgsolve.formats.qg.store.model import DEFINED, Entity, Model
from qgsolve.formats.tables.numbers import Notation, is_number
from qgsolve.formats.tables.sheet import UNCOMPUTED, Cell, Row

Spots: TypeAlias = Sequence[tuple[Row, int]]  # each with its column

_CELL_STEPS = 8
_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_CODE = re.compile(r"0\d.*|\d{16,}|\d\d+[eE]\d+")


class Cells:
    def __init__(self, model: Model, separator: str | None, rows: Sequence[Row], columns: Sequence[int]) -> None:
        """These rows and columns should hold numbers, and so show which decimal mark the table uses."""
        self._model, self._watched = model, model.budget.watched
        self._notation = Notation(self._watched(row.cell(column) for row in rows for column in columns), separator)
        self._earlier: dict[Entity, set[Key]] = {}  # the items that had values before this table

    def keys(self, subscripts: Sequence[Subscript], sides: Sequence[Spots]) -> list[list[Cell]]:
        """The members that the cells of each side stand for. Sides of one set are judged together."""
        found = []
        for (family, known), side in zip(subscripts, sides):
            pool = chain(*(other for subscript, other in zip(subscripts, sides) if subscript.family == family))
            meanings = self._meanings(pool, known)
            found.append([meanings[row.cell(column)] for row, column in self._watched(side)])
        return found

    def check_totals(
        self, subscripts: Sequence[Subscript], sides: Sequence[Spots], series: list[list[Cell]], *, keyed: bool = True
    ) -> None:
        """What a set already has as a member is no total."""
        labels: list[str | None] = [None if keyed else ""] * len(sides[0]) if sides else []
        for (_, known), side in zip(subscripts, sides):
            for line, (row, column) in self._watched(enumerate(side)):
                if isinstance(cell := row.cell(column), str) and cell not in known:
                    labels[line] = f"{labels[line]} {cell}" if labels[line] else cell
        if found := find_total(labels, series, self._model.budget):
            (row, column), name = sides[0][found[0]], labels[found[0]] or ""
            cause = f"{name if name and not is_number(name) else 'this'} looks like a total"
            advice = "delete it, or if it is a member, give its set before the table"
            if found[1]:
                raise row.fault(column, f"{cause}, not data; {advice}")
            if not (keyed and is_number(name)):
                self._model.warnings.append(str(row.fault(column, f"{cause}, but is read as data; {advice}")))

    def give(self, entity: Entity, keys: Sequence[Key], spots: Spots) -> list[Cell]:
        """Returns the values, with "" for an empty cell."""
        meanings: dict[Cell, Cell] = {}
        if entity.symbolic:  # its values may be members of any set
            sets = [other.given.get((), ()) for other in self._model.entities.values() if other.kind == "set"]
            meanings = self._meanings((spot for spot in spots if Row.cell(*spot) != ""), set(chain(*sets)))
        values, earlier = [], self._earlier.setdefault(entity, set(entity.given))
        for key, (row, column) in self._watched(zip(keys, spots), _CELL_STEPS):
            if (value := row.cell(column)) == "":
                entity.empty_cells[key] = row, column
            elif entity.formula:
                raise row.fault(column, f"{entity.name} {DEFINED}")
            else:
                value = meanings[value] if meanings else _read(value, row, column, self._notation.number)
                if isinstance(value, str) and not entity.symbolic:
                    cause = f"expected a number for {label(entity.name, key)}, not {value[:60]!r}"
                    raise row.fault(column, f"{cause}; an empty cell leaves a value out")
                # A parameter with fewer keys than the table has is repeated down its rows.
                if entity.given.get(key) != value or key in earlier:
                    entity.give(key, value, (row, column))
            values.append(value)
        entity.changed()
        return values

    def give_set(self, entity: Entity, members: Iterable[Key], header: Row, column: int) -> bool:
        """Whether the set has these members now."""
        found = collect(members, self._model.budget)
        if not (entity.formula or entity.given):
            entity.give((), found, (header, column))
            entity.changed()
        return entity.given.get(()) == found

    def imply_sets(self, keys: Sequence[tuple[Entity, Iterable[Key]]]) -> None:
        """A set that no header names takes the table's keys only if nothing else, before or after, gives it a value."""
        for entity, _ in keys:
            if not (entity.formula or entity.given or entity.default) and entity.data_default is None:
                members = chain(*(own for other, own in keys if other is entity))
                entity.data_default = collect(members, self._model.budget)

    def _meanings(self, spots: Iterable[tuple[Row, int]], known: set[Key]) -> dict[Cell, Cell]:
        """Tells the keys of one set that are numbers, such as the size 0.30, from codes such as 007."""
        numbers: dict[Cell, Cell] = {}
        altered, quoted = [], {}
        for row, column in self._watched(spots):
            if (cell := row.cell(column)) == "":
                raise row.fault(column, "this key is empty, so the values beside or under it belong to nothing")
            if cell not in numbers:
                number = numbers[cell] = cell if cell in known else _read(cell, row, column, self._notation.member)
                if known and number not in known and as_text(cell) in known:
                    quoted[cell] = as_text(cell)
                if isinstance(cell, str) and cell is not number and cell != as_text(number):
                    altered.append(cell)
        counts = Counter(numbers.values())
        # Months or hours, as in 01, 02, ..., 12, are padded only to sort well.
        counted = all(len(cell) == 2 for cell in altered) and all(float(k) in counts for k in range(1, 11))
        clashing = {cell for cell in altered if counts[numbers[cell]] > 1}
        if clashing or any(cell in self._model.codes or (_CODE.fullmatch(cell) and not counted) for cell in altered):
            codes = [cell for cell in altered if cell in clashing or numbers[cell] not in known]
            self._model.codes.update(codes)
            quoted.update(zip(codes, codes))
        return {**numbers, **quoted}


def _read(cell: Cell, row: Row, column: int, as_number: Callable[[Cell], float | None]) -> Cell:
    try:
        if (number := as_number(cell)) is not None:
            return number
    except ValueError as error:
        raise row.fault(column, str(error)) from None
    if cell == UNCOMPUTED:
        raise row.fault(column, "this formula has no saved result; recalculate the workbook and save it again")
    if isinstance(cell, str) and cell[0] == "#" and _ERROR.fullmatch(cell):
        raise row.fault(column, f"this cell holds the spreadsheet error {cell}")
    return cell
