"""Reads a table file into a model. A sheet is columns under names, a matrix, or a list of names and values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.axes import axes_of, index_sets, match_axes
from qgsolve.formats.qg.data.cells import Cells
from qgsolve.formats.qg.data.headers import Names, matching, name_value_columns
from qgsolve.formats.qg.store.members import Key, as_key, as_text, show
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.source import suggestion
from qgsolve.formats.tables import read_sheets
from qgsolve.formats.tables.numbers import readings
from qgsolve.formats.tables.sheet import Cell, Row, Sheet, find_header
from qgsolve.support.wording import listed

_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|totaal|totale|合计|合計|итого):?", re.IGNORECASE)
_NO_VALUE = re.compile(r"n/?a|nan|null|none|tbd|\?+|#.*", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"|-|units?|[(\[].*[)\]]", re.IGNORECASE)


def read_table_file(model: Model, path: str) -> None:
    names = Names(model)
    skipped: list[str] = []
    found = False
    for sheet in read_sheets(path, names.count, model.budget.watch):
        (name_count, _), position = find_header(sheet.rows, names.count)
        if name_count:
            table = _Table(model, names, path, sheet, position)
            table.read()
            skipped += [what if sheet.title is None else f"{what} in sheet {sheet.title}" for what in table.skipped]
            found = True
        elif sheet.rows:
            skipped.append(f"sheet {sheet.title}")
        model.warnings += filter(None, [sheet.warning])
    if not found:
        known = listed(names.all, 12) or "it has none"
        raise InputError(f"{path}: no header names a set or parameter of the model ({known})")
    if skipped:
        model.skipped.append(f"{path}: skipped {listed(skipped)}")
        model.warnings.append(model.skipped[-1])


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


class _Table:
    def __init__(self, model: Model, names: Names, path: str, sheet: Sheet, position: int) -> None:
        self.model, self.names, self.sheet = model, names, sheet
        self.cells = Cells(model, path, sheet)
        self.titles, self.header, self.rows = sheet.rows[:position], sheet.rows[position], sheet.rows[position + 1 :]
        self.skipped: list[str] = []

    def read(self) -> None:
        header, corner = self.header, self.header.filled()[0]
        self.skipped += [f"row {row.number}, above the header" for row in self.titles if self._is_setting(row)]
        self._check_widths()
        pair = name_value_columns(header.cells)
        if not self.rows and not self._is_setting(header):
            raise self.cells.fault(header, corner, "there are no rows under this header")
        if pair and not any(entity.kind == "set" for entity in self.names.find(header.cells[pair[0]])):
            self._skip_columns(pair)
            self._read_scalars(self.rows, *pair)
        elif self._is_setting(header):
            self._read_scalars([header, *self.rows], corner, corner + 1)
        elif (first := self._entity(header, corner)) and first.arity == 2 and not self._keys_of(first):
            self._read_matrix(first, corner)
        else:
            self._read_columns()
        self.cells.finish()

    def _read_scalars(self, rows: Sequence[Row], name_column: int, value_column: int) -> None:
        self.cells.expect_numbers(rows, [value_column])
        for row in rows:
            entity = self._entity(row, name_column)
            if entity is None:
                self.skipped.append(f"row {row.number}{self._remark(row.cell(name_column))}")
            elif entity.kind == "set" or entity.arity:
                raise self.cells.fault(row, name_column, f"{entity.name} is not one value, so it needs its own column")
            else:
                self.cells.give(entity, (), row, value_column)

    def _read_matrix(self, entity: Entity, corner: int) -> None:
        cells, header = self.cells, self.header
        columns = [column for column in header.filled()[1:] if entity.symbolic or not self._holds_notes(column)]
        if not columns:
            raise self._lacks_keys(entity, corner)
        self._skip_columns([corner, *columns])
        rows = self._data_rows([corner], columns)
        self._refuse_total(header, columns[-1])
        cells.expect_numbers([header, *rows], [corner, *columns])
        across = self._distinct([(cells.member(header, column), header, column) for column in columns])
        down = self._distinct([(cells.member(row, corner), row, corner) for row in rows])
        for row, first in zip(rows, down):
            for column, second in zip(columns, across):
                cells.give(entity, (first, second), row, column)
        sets = index_sets(self.model, entity)
        for index_set, _ in sets:
            sides = [(down, across)[part.start] for other, part in sets if other is index_set]
            cells.imply_set(index_set, chain(*sides) if index_set.dimension == 1 else entity.given)

    def _read_columns(self) -> None:
        cells, header = self.cells, self.header
        named = {column: entity for column in header.filled() if (entity := self._entity(header, column))}
        params = {column: entity for column, entity in named.items() if entity.kind == "param"}
        self._distinct([(entity.name, header, column) for column, entity in params.items()])
        keyed = {column: self._keys_of(entity) for column, entity in params.items()}
        keys = sorted({*named.keys() - params.keys(), *chain(*filter(None, keyed.values()))})
        self._skip_columns([*keys, *params])
        rows = self._data_rows(keys, [column for column, entity in params.items() if not entity.symbolic], [*params])
        cells.expect_numbers(rows, [*keys, *params])
        if keys:
            labels = [{column: cells.member(row, column) for column in keys} for row in rows]
            self._distinct([(as_key(list(own.values())), row, keys[0]) for own, row in zip(labels, rows)])
        else:
            labels = [{-1: float(number)} for number in range(1, len(rows) + 1)]

        def along(columns: Sequence[int]) -> list[Key]:
            return [as_key([own[column] for column in columns]) for own in labels]

        for entity in dict.fromkeys(entity for entity in named.values() if entity.kind == "set"):
            own = [column for column in keys if named.get(column) is entity]
            if entity.dimension > 1 and len(own) != entity.dimension:
                cause = (
                    f"the members of {entity.name} have {entity.dimension} parts, and each needs a column of that name"
                )
                raise cells.fault(header, own[0], cause)
            members = along(own) if entity.dimension > 1 else chain(*zip(*(along([column]) for column in own)))
            cells.give_set(entity, members, header, own[0])
        for column, entity in params.items():
            columns = keyed[column]
            if columns is None:
                if keys or not self._may_be_numbered(entity):
                    raise self._lacks_keys(entity, column)
                columns = [-1]
            for row, key in zip(rows, along(columns)):
                cells.give(entity, key, row, column)
            for index_set, part in index_sets(self.model, entity):
                cells.imply_set(index_set, along(columns[part]))

    def _entity(self, row: Row, column: int) -> Entity | None:
        found = self.names.find(row.cell(column))
        if len(found) > 1:
            cause = f"{row.cell(column)} could be {' or '.join(entity.name for entity in found)}; spell it exactly"
            raise self.cells.fault(row, column, cause)
        return found[0] if found else None

    def _is_setting(self, row: Row) -> bool:
        """Whether the row starts with a scalar parameter and its value."""
        first = row.filled()[0]
        scalar = any(entity.kind == "param" and not entity.arity for entity in self.names.find(row.cells[first]))
        return scalar and _is_number(row.cell(first + 1))

    def _holds_notes(self, column: int) -> bool:
        texts = [as_text(cell) for row in self.rows if (cell := row.cell(column)) != ""]
        return bool(texts) and not any(re.search(r"\d", text) or _NO_VALUE.fullmatch(text) for text in texts)

    def _keys_of(self, entity: Entity) -> list[int] | None:
        """The column of each subscript. A header may also name a dummy index of the parameter's declaration."""
        axes = axes_of(self.model, entity)
        names = {}
        for column in self.header.filled():
            cell = self.header.cells[column]
            found = [other.name for other in self.names.find(cell)] or matching(cell, chain(*axes))
            if found and getattr(self.model.entities.get(found[0]), "kind", "set") != "param":
                names[column] = found[0]
        return match_axes(axes, names)

    def _may_be_numbered(self, entity: Entity) -> bool:
        known = [index_set.given.get(()) for index_set, _ in index_sets(self.model, entity)]
        return entity.arity == 1 and all(members is None or 1.0 in members for members in known)

    def _lacks_keys(self, entity: Entity, column: int) -> InputError:
        sets = [[name for name in axis if name in self.names.all] or axis for axis in axes_of(self.model, entity)]
        cause = f"{entity.name} needs a column for each of its subscripts"
        if all(sets):
            cause += f", headed {' and '.join(names[0] for names in sets)}"
        else:
            cause += ", headed by the name of its set or of its index in the declaration"
        if entity.arity == 2:
            cause += "; or put its name in the top left corner of a matrix"
        return self.cells.fault(self.header, column, cause)

    def _data_rows(self, keys: Sequence[int], numbers: Sequence[int], others: Sequence[int] = ()) -> list[Row]:
        """Without a row of units, and without those that hold only notes."""
        rows = [row for row in self.rows if any(row.cell(column) != "" for column in chain(keys, numbers, others))]
        texts = [cell for column in numbers if rows and (cell := rows[0].cell(column)) != ""]
        are_units = texts and not any(_is_number(text) or _NO_VALUE.fullmatch(as_text(text)) for text in texts)
        if are_units and all(_UNITS_LABEL.fullmatch(as_text(rows[0].cell(column))) for column in keys):
            self.skipped.append(f"row {rows.pop(0).number}, taken for units")
        if not rows:
            raise self.cells.fault(self.header, self.header.filled()[0], "there are no values under this header")
        for column in (rows[-1].filled()[0], *keys):
            self._refuse_total(rows[-1], column)
        return rows

    def _refuse_total(self, row: Row, column: int) -> None:
        cell = row.cell(column)
        if not (isinstance(cell, str) and _TOTAL.fullmatch(cell)):
            return
        sets = [entity for entity in self.model.entities.values() if entity.kind == "set"]
        if not any(entity.formula or cell in entity.given.get((), ()) for entity in sets if self._heads(entity)):
            cause = (
                f"{cell} looks like a total, not data; delete it, or if it is a member, give its set before the table"
            )
            raise self.cells.fault(row, column, cause)

    def _heads(self, index_set: Entity) -> bool:
        """Whether a header names the set, or a parameter over it."""
        named = [entity for cell in self.header.cells for entity in self.names.find(cell)]
        return index_set in named or any(index_set is other for e in named for other, _ in index_sets(self.model, e))

    def _distinct(self, entries: Sequence[tuple[Key, Row, int]]) -> list[Key]:
        first: dict[Key, tuple[Row, int]] = {}
        for key, row, column in entries:
            if key in first:
                where = f"column {first[key][1] + 1}" if first[key][0] is row else f"row {first[key][0].number}"
                raise self.cells.fault(row, column, f"{show(key)} appears twice: it is also in {where}")
            first[key] = row, column
        return list(first)

    def _check_widths(self) -> None:
        """A comma in a number or a name, unless it is quoted, shifts the rest of its row."""
        if self.sheet.separator != ",":
            return
        last, width = self.header.filled()[-1], len(self.header.cells)
        uneven = len({len(row.cells) for row in self.rows}) > 1
        for row in self.rows:
            if any(row.cells[last + 1 :]) or (uneven and len(row.cells) > width and _is_number(row.cell(last))):
                cause = "this row has more cells than the header; if a number or a name holds a comma, put it in quotes"
                raise self.cells.fault(row, last + 1, cause)

    def _skip_columns(self, used: Sequence[int]) -> None:
        filled = {column for row in (self.header, *self.rows) for column in row.filled()}
        for column in sorted(filled.difference(used)):
            self.skipped.append(f"column {column + 1}{self._remark(self.header.cell(column))}")

    def _remark(self, name: Cell) -> str:
        text = as_text(name)[:60]
        return f" ({text}{suggestion(text, self.names.all) if len(self.skipped) < 20 else ''})" if text else ""
