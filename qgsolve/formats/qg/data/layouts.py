"""Reads a table file into a model. A table is columns under names, a matrix, or a list of names and values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.axes import Subscript, axes_of, index_sets, match_axes, subscripts_of
from qgsolve.formats.qg.data.cells import Cells, Spots
from qgsolve.formats.qg.data.headers import Names, is_caption, matching, name_value_columns, split_tables
from qgsolve.formats.qg.store.members import Key, as_text, show
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.source import suggestion
from qgsolve.formats.tables.numbers import is_number
from qgsolve.formats.tables.reading import read_sheets
from qgsolve.formats.tables.sheet import Cell, Row, Sheet, fill_merged
from qgsolve.support.wording import listed

_NO_VALUE = re.compile(r"n/?a|nan|null|none|tbd|\?+|#.*", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"|-|units?|[(\[].*[)\]]", re.IGNORECASE)
_OWN_SHEET = "give each table its own sheet or file, or put one under the other with a blank row between"
_ROW_NUMBER = -1  # stands for the key column of a table that has none


def read_table_file(model: Model, path: str, content: bytes) -> None:
    names = Names(model)
    skipped: list[str] = []
    found = False
    for sheet in read_sheets(path, content, names.count, model.budget.watch):
        tables, strays = split_tables(sheet.rows, names)
        own = [f"row {row.number}, above the header" for row in strays]
        for rows in tables:
            _Table(model, names, sheet._replace(rows=rows), own).read()
            if rows is not tables[0] and names.is_setting(rows[0]):
                cause = "this row is taken for a parameter and its value; if it is a member, delete the blank row above"
                model.warnings.append(str(rows[0].fault(rows[0].filled()[0], cause)))
        skipped += [what if sheet.title is None else f"{what} in sheet {sheet.title}" for what in own]
        if tables:
            found = True
            model.warnings += filter(None, [sheet.warning])
        elif sheet.rows:
            skipped.append(f"sheet {sheet.title}")
    if not found:
        known = listed(list(names.all), 12) or "it has none"
        raise InputError(f"{path}: no header names a set or parameter of the model ({known})")
    if skipped:
        model.skipped.append(f"{path}: skipped {listed(skipped)}")
        model.warnings.append(model.skipped[-1])


class _Table:
    def __init__(self, model: Model, names: Names, sheet: Sheet, skipped: list[str]) -> None:
        self.model, self.names, self.sheet, self.skipped = model, names, sheet, skipped
        self.header, *self.rows = sheet.rows
        self.units: Row | None = None
        self.watched = model.budget.watched

    def read(self) -> None:
        header, corner = self.header, self.header.filled()[0]
        if self.names.is_setting(header):
            # It has no header, so it is read as if it had one.
            self.header, self.rows = header._replace(cells=[*header.cells[:corner], "name", "value"]), self.sheet.rows
        elif not self.rows:
            raise header.fault(corner, "there are no rows under this header")
        fill_merged(self.rows, self.header.filled(), self.sheet.merged, self.model.budget.watch)
        self._check_widths(header is self.header)
        pair = name_value_columns(self.header.cells)
        if pair and not any(entity.kind == "set" for entity in self.names.find(header.cells[pair[0]])):
            self._read_scalars(*pair)
        elif (first := self._entity(header, corner)) and first.arity == 2 and not self._keys_of(first):
            self._read_matrix(first, corner)
        else:
            self._read_columns()

    def _read_scalars(self, name_column: int, value_column: int) -> None:
        self._skip_columns([name_column, value_column])
        cells = Cells(self.model, self.sheet.separator, self.rows, [value_column])
        for row in self.rows:
            entity = self._entity(row, name_column)
            if entity is None:
                self.skipped.append(f"row {row.number}{self._remark(row.cell(name_column))}")
            elif entity.kind == "set" or entity.arity:
                raise row.fault(name_column, f"{entity.name} is not one value, so it needs its own column")
            else:
                cells.give(entity, [()], [(row, value_column)])

    def _read_matrix(self, entity: Entity, corner: int) -> None:
        header = self.header
        for column in header.filled()[1:]:
            if header.cells[column - 1] == "" and self.names.spelt([header.cells[column]]):
                raise header.fault(column, f"a second table seems to start here; {_OWN_SHEET}")
        columns = [column for column in header.filled()[1:] if entity.symbolic or not self._holds_notes(column)]
        if not columns:
            raise self._lacks_keys(entity, corner)
        self._skip_columns([corner, *columns])
        rows = self._data_rows([corner], columns)
        cells = Cells(self.model, self.sheet.separator, [header, *rows], [corner, *columns])
        sides = [[(row, corner) for row in rows], [(header, column) for column in columns]]
        subscripts = subscripts_of(self.model, entity)
        down, across = map(self._distinct, cells.keys(subscripts, sides), sides)
        keys = [(first, second) for first in down for second in across]
        values = cells.give(entity, keys, [(row, column) for row in rows for column in columns])
        width = len(columns)
        cells.check_totals(subscripts[:1], sides[:1], [values[start::width] for start in range(width)])
        cells.check_totals(subscripts[1:], sides[1:], [values[at : at + width] for at in range(0, len(values), width)])
        sets, parts = index_sets(self.model, entity), (down, across)
        cells.imply_sets([(own, parts[part.start] if own.dimension == 1 else entity.given) for own, part in sets])

    def _read_columns(self) -> None:
        header = self.header
        named = {column: entity for column in header.filled() if (entity := self._entity(header, column))}
        params = {column: entity for column, entity in named.items() if entity.kind == "param"}
        self._distinct([entity.name for entity in params.values()], [(header, column) for column in params])
        keyed = {column: self._keys_of(entity) for column, entity in params.items()}
        subscripts = {column: subscripts_of(self.model, named[column])[0] for column in named.keys() - params.keys()}
        for column, own in keyed.items():
            subscripts = dict(zip(own or (), subscripts_of(self.model, params[column]))) | subscripts
        keys = sorted(subscripts)
        self._skip_columns([*keys, *params])
        rows = self._data_rows(keys, [column for column, entity in params.items() if not entity.symbolic], [*params])
        cells = Cells(self.model, self.sheet.separator, rows, [*keys, *params])
        if not keys and (first := next((entity for entity in params.values() if entity.arity == 1), None)):
            subscripts = {rows[-1].filled()[0]: subscripts_of(self.model, first)[0]}  # where a total has its label
            rows = self._numbered(rows, *subscripts.values())
        sides = [[(row, column) for row in rows] for column in sorted(subscripts)]
        kinds = [subscripts[column] for column in sorted(subscripts)]
        labels: dict[int, list[Key]] = dict(zip(keys, cells.keys(kinds, sides))) if keys else {}
        labels[_ROW_NUMBER] = [float(number) for number in range(1, len(rows) + 1)]

        def along(columns: Sequence[int]) -> list[Key]:
            parts = [labels[column] for column in columns]
            return parts[0] if len(parts) == 1 else list(zip(*parts)) or [()] * len(rows)

        if keys:
            self._distinct(along(keys), sides[0])
            captions = (row for row in rows if is_caption(row) and row.cell(keys[0]) not in kinds[0].known)
            if params and (caption := next(captions, None)):
                cause = "this row is taken for a member without values; if it is a note or a header, move it away"
                self.model.warnings.append(str(caption.fault(keys[0], cause)))
        series, implied = [], []
        for column, entity in params.items():
            own = keyed[column]
            if own is None:
                if keys or entity.arity != 1 or 1.0 not in (subscripts_of(self.model, entity)[0].known or [1.0]):
                    raise self._lacks_keys(entity, column)
                own = [_ROW_NUMBER]
            self._check_twins(entity, own, {key: labels[key] for key in keys if key in named})
            series.append(cells.give(entity, along(own), [(row, column) for row in rows]))
            implied += [(index_set, along(own[part])) for index_set, part in index_sets(self.model, entity)]
        cells.check_totals(kinds, sides, series, keyed=bool(keys))
        for entity in dict.fromkeys(named[column] for column in keys if column in named):
            own = [column for column in keys if named.get(column) is entity]
            if entity.dimension > 1 and len(own) != entity.dimension:
                cause = f"the members of {entity.name} have {entity.dimension} parts, and each needs a column so named"
                raise header.fault(own[0], cause)
            members = along(own) if entity.dimension > 1 else chain(*zip(*(labels[column] for column in own)))
            if not cells.give_set(entity, members, header, own[0]) and not params:
                self.skipped.append(f"column {own[0] + 1}, since {entity.name} already has its members")
        cells.imply_sets(implied)

    def _distinct(self, keys: list[Key], spots: Spots) -> list[Key]:
        first: dict[Key, tuple[Row, int]] = {}
        for key, (row, column) in self.watched(zip(keys, spots)):
            if key in first:
                where = f"column {first[key][1] + 1}" if first[key][0] is row else f"row {first[key][0].number}"
                raise row.fault(column, f"{show(key)} appears twice: it is also in {where}")
            first[key] = row, column
        return keys

    def _numbered(self, filled: list[Row], subscript: Subscript) -> list[Row]:
        """Without keys a row's position is its key, so a row with a label and no values counts, if the set has room."""

        def has_room(rows: list[Row]) -> bool:
            return len(rows) + 1.0 in subscript.known

        rows = filled
        if has_room(filled) or not subscript.known:
            rows = [row for row in self.rows if row.number <= filled[-1].number]
        labelled = self.units and not _UNITS_LABEL.fullmatch(as_text(self.units.cell(0)))
        if self.units and labelled and has_room(rows) and not is_number(filled[0].cell(0)):
            cause = "is this a row of units? Delete it, or give it numbers, or add a column of keys"
            raise self.units.fault(self.units.filled()[-1], cause)
        if blank := next((row for row in rows if row.apart), None):
            if has_room(rows):
                cause = "is the blank row above this one an empty cell? Delete it, or add a column of keys"
                raise blank.fault(blank.filled()[0], cause)
            if not subscript.known:
                self.skipped.append(f"the blank row above row {blank.number}, in numbering the rows")
        if has_room(rows) and any(rows[-1].number in numbers[:-1] for numbers, _ in self.sheet.merged):
            cause = "does this merged cell stand for several rows? Split it, or add a column of keys"
            raise rows[-1].fault(rows[-1].filled()[-1], cause)
        counted = {row.number for row in rows}
        self.skipped += [f"row {row.number}, which has no values" for row in self.rows if row.number not in counted]
        return rows

    def _check_twins(self, entity: Entity, own: list[int], labels: dict[int, list[Cell]]) -> None:
        """A parameter goes with the first of several columns that have one name, which is a guess if they differ."""
        header = self.header
        for column in own:
            for twin in labels.keys() - own:
                same_name = column in labels and self._entity(header, twin) is self._entity(header, column)
                if same_name and labels[twin] != labels[column]:
                    cause = f"{entity.name} could go with this column or with column {column + 1}"
                    if twin - column > 1:
                        raise header.fault(twin, f"{cause}; {_OWN_SHEET}")
                    self.model.warnings.append(str(header.fault(twin, f"{cause}, which is used")))

    def _entity(self, row: Row, column: int) -> Entity | None:
        found = self.names.find(row.cell(column))
        if len(found) > 1:
            cause = f"{row.cell(column)} could be {' or '.join(entity.name for entity in found)}; spell it exactly"
            raise row.fault(column, cause)
        return found[0] if found else None

    def _holds_notes(self, column: int) -> bool:
        texts = [as_text(cell) for row in self.rows if (cell := row.cell(column)) != ""]
        return bool(texts) and not any(re.search(r"\d", text) or _is_value(text) for text in texts)

    def _keys_of(self, entity: Entity) -> list[int] | None:
        """The column of each subscript. A header may also name a dummy index of the parameter's declaration."""
        axes = axes_of(self.model, entity)
        names = {}
        for column in self.header.filled():
            cell = self.header.cells[column]
            found = [other.name for other in self.names.find(cell)] or matching(cell, chain(*axes))
            if found and getattr(self.model.entities.get(found[0]), "kind", "set") != "param":
                names[column] = found[0]
        chosen = match_axes(axes, names)
        return [chosen[position] for position in range(len(axes))] if len(chosen) == len(axes) else None

    def _lacks_keys(self, entity: Entity, column: int) -> InputError:
        sets = [[name for name in axis if name in self.names.all] or axis for axis in axes_of(self.model, entity)]
        cause = f"{entity.name} needs a column for each of its subscripts"
        if all(sets):
            cause += f", headed {' and '.join(names[0] for names in sets)}"
        else:
            cause += ", headed by the name of its set or of its index in the declaration"
        if entity.arity == 2:
            cause += "; or put its name in the top left corner of a matrix"
        return self.header.fault(column, cause)

    def _data_rows(self, keys: Sequence[int], numbers: Sequence[int], others: Sequence[int] = ()) -> list[Row]:
        """Without a row of units, and without those that hold only notes."""
        used = [*keys, *numbers, *others]
        rows = [row for row in self.watched(self.rows) if any(row.cell(column) != "" for column in used)]
        texts = [as_text(cell) for column in numbers if rows and (cell := rows[0].cell(column)) != ""]
        are_units = texts and not any(map(_is_value, texts))
        if are_units and all(_UNITS_LABEL.fullmatch(as_text(rows[0].cell(column))) for column in keys):
            self.skipped.append(f"row {rows[0].number}, taken for units")
            self.units = rows.pop(0)
            self.rows.remove(self.units)
        if not rows:
            raise self.header.fault(self.header.filled()[0], "there are no values under this header")
        return rows

    def _check_widths(self, headed: bool) -> None:
        """A comma in a number or a name, unless it is quoted, shifts the rest of its row."""
        if self.sheet.separator != ",":
            return
        last, width = self.header.filled()[-1], len(self.header.cells)
        uneven = len({len(row.cells) for row in self.rows}) > 1
        for row in self.watched(self.rows):
            longer = uneven and len(row.cells) > width and is_number(row.cell(last))
            # Without a header, a unit or a note may follow the value.
            if (longer or any(row.cells[last + 1 :])) if headed else is_number(row.cell(last + 1)):
                than = "the header" if headed else "a name and a value"
                cause = f"this row has more cells than {than}; if a number or a name holds a comma, put it in quotes"
                raise row.fault(last + 1, cause)

    def _skip_columns(self, used: Sequence[int]) -> None:
        filled = {column for row in self.watched([self.header, *self.rows]) for column in row.filled()}
        for column in sorted(filled.difference(used)):
            self.skipped.append(f"column {column + 1}{self._remark(self.header.cell(column))}")

    def _remark(self, name: Cell) -> str:
        text = as_text(name)[:60]
        return f" ({text}{suggestion(text, self.names.all) if len(self.skipped) < 20 else ''})" if text else ""


def _is_value(text: str) -> bool:
    """A number, or a word that stands where one is missing."""
    return is_number(text) or bool(_NO_VALUE.fullmatch(text))
