"""Reads a data statement: lists, tables, transposed tables and slices, for sets, parameters and start values."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.items import (
    ASSIGN,
    CLOSE,
    CLOSE_SQUARE,
    COLON,
    END,
    MISSING,
    OPEN,
    OPEN_SQUARE,
    STAR,
    Items,
    Mark,
    describe,
)
from qgsolve.formats.qg.store.members import Key, Members, as_key, check_size, label, show
from qgsolve.formats.qg.store.model import NOUNS, Entity, Model, Unknown
from qgsolve.formats.qg.syntax.source import Source, suggestion

_CELL_STEPS = 4


def read_data_statement(model: Model, source: Source, keyword: str, offset: int) -> int:
    """Reads from just after `set`, `param` or `var`, and returns where the statement ends."""
    items = Items(source, offset, model.budget)
    statement = _Statement(model, items)
    if keyword == "set":
        statement.read_set()
        return items.end
    try:
        statement.read_values()
    except InputError as error:
        raise items.decimal_comma(range(len(items.values))) or error from None
    suspect = items.decimal_comma(statement.value_positions)
    if suspect:
        model.warnings.append(str(suspect))
    for entity in statement.entities:
        entity.decimal_comma = entity.decimal_comma or suspect
        entity.changed()
    return items.end


def _is_template(parts: list[Any]) -> bool:
    return STAR in parts or COLON in parts


class _Statement:
    def __init__(self, model: Model, items: Items) -> None:
        self.model, self.items = model, items
        self.entities: list[Entity] = []
        self.value_positions: list[int] = []
        self.name = ""  # for messages
        self.template: list[Any] = []  # a subscript with a STAR wherever the data fill in
        self.headed: list[bool] = []  # for each STAR, whether it was written ':', to be filled from a table's heading
        self.transposed = False

    def read_set(self) -> None:
        items = self.items
        entity = self._entity("set")
        subscript = self._bracketed(CLOSE_SQUARE) if items.accept(OPEN_SQUARE) else []
        if len(subscript) != entity.arity or _is_template(subscript):
            raise items.fault(entity.miscount(sum(not _is_template([part]) for part in subscript)), 0)
        self.name, self.template = entity.name, [STAR] * entity.dimension
        members = Members()
        items.accept(ASSIGN)
        while items.peek() is not END:
            start = items.position
            if self._accept_transposition():
                continue
            if items.accept(OPEN):
                parts = self._bracketed(CLOSE)
                if not _is_template(parts) and len(parts) in (entity.dimension, self.template.count(STAR)):
                    self._add(members, self._key(parts, start), start)
                else:
                    items.position = start + 1
                    self._read_template(CLOSE, entity.dimension)
            elif items.accept(COLON) or self.transposed:
                for key, position in self._table():
                    if items.values[position] not in ("+", "-"):
                        raise items.fault(f"the table of set {self.name} can hold only + and -", position)
                    if items.values[position] == "+":
                        self._add(members, key, position)
            else:
                for key, position in self._rows(0):
                    self._add(members, key, position - 1)
        self._give_set(entity, as_key(subscript), members)

    def read_values(self) -> None:
        items = self.items
        default = self._default()
        if items.accept(COLON):
            self._read_columns(default)
            return
        entity = self._entity("param", "var")
        self.entities.append(entity)
        self.name, self.template = entity.name, [STAR] * entity.arity
        self._give_default(entity, default or self._default())
        items.accept(ASSIGN)
        while items.peek() is not END:
            if self._accept_transposition():
                continue
            if items.accept(OPEN_SQUARE):
                self._read_template(CLOSE_SQUARE, entity.arity)
                continue
            for key, position in self._table() if items.accept(COLON) or self.transposed else self._rows(1):
                self._give(entity, key, position)

    def _read_columns(self, default: int) -> None:
        """`param: [SET:] a b c := ...`, in which each row has a subscript and then a value for each name."""
        items = self.items
        index_set = None
        if items.peek(1) is COLON:
            index_set = self._entity("set")
            if index_set.arity:
                raise items.fault(index_set.miscount(0), items.position - 1)
            items.expect(COLON)
        members = Members()
        while True:
            columns = [self._entity("param", "var")]
            while not isinstance(items.peek(), Mark):
                columns.append(self._entity("param", "var"))
            self.entities += columns
            self.name = ", ".join(entity.name for entity in columns)
            arity = index_set.dimension if index_set else columns[0].arity
            for entity in columns:
                if entity.arity != arity:
                    raise items.fault(f"{entity.miscount(arity)}, so it cannot be a column of this table")
                self._give_default(entity, default)
            self.template, self.headed = [STAR] * arity, []
            if items.accept(OPEN_SQUARE):
                self._read_template(CLOSE_SQUARE, arity)
            else:
                items.expect(ASSIGN)
            while items.peek() not in (END, COLON):
                if items.accept(OPEN_SQUARE):
                    self._read_template(CLOSE_SQUARE, arity)
                    continue
                for key, position in self._rows(len(columns)):
                    members[key] = None
                    for column, entity in enumerate(columns):
                        self._give(entity, key, position + column)
            if not items.accept(COLON):
                break
        if index_set:
            self._give_set(index_set, (), members)

    def _entity(self, *kinds: str) -> Entity:
        items = self.items
        name = items.peek()
        if not isinstance(name, str):
            raise items.fault(f"expected the name of a {NOUNS[kinds[0]]}, not {describe(name)}")
        if (entity := self.model.entities.get(name)) is None:
            raise items.fault(f"{name} is not declared{suggestion(name, self.model.entities)}")
        if entity.kind not in kinds:
            raise items.fault(f"expected the name of a {NOUNS[kinds[0]]}, not of the {NOUNS[entity.kind]} {name}")
        if entity.defined if isinstance(entity, Unknown) else entity.formula:
            raise items.fault(f"{name} is defined in the model, so it takes no data; declare it with default instead")
        items.position += 1
        return entity

    def _default(self) -> int:
        """The position of the default value, or 0 if there is none."""
        items = self.items
        if not items.accept("default"):
            return 0
        if isinstance(items.peek(), Mark):
            raise items.fault(f"expected a value after default, not {describe(items.peek())}")
        items.position += 1
        return items.position - 1

    def _accept_transposition(self) -> bool:
        items = self.items
        if not (items.peek() is OPEN and items.peek(1) == "tr" and items.peek(2) is CLOSE):
            return False
        items.position += 3
        items.accept(ASSIGN)
        self.transposed = True
        return True

    def _bracketed(self, closer: Mark) -> list[Any]:
        items = self.items
        parts = []
        while not isinstance(items.peek(), Mark) or items.peek() in (STAR, COLON):
            parts.append(items.peek())
            items.position += 1
        items.expect(closer)
        return parts

    def _read_template(self, closer: Mark, size: int) -> None:
        start = self.items.position - 1
        parts = self._bracketed(closer)
        self.template, self.transposed = [STAR if part is COLON else part for part in parts], False
        self.headed = [part is COLON for part in parts if part in (STAR, COLON)] if COLON in parts else []
        if len(self.template) != size:
            cause = f"{self.name} has dimension {size}, but these brackets hold {len(self.template)}"
            raise self.items.fault(cause, start)
        self.items.accept(ASSIGN)

    def _key(self, parts: list[Any], position: int) -> Key:
        self.model.budget.spend(_CELL_STEPS)
        if MISSING in parts:
            raise self.items.fault(f"a subscript or member of {self.name} cannot be '.'", position)
        if len(parts) == len(self.template):
            return as_key(parts)
        remaining = iter(parts)
        return as_key([next(remaining) if part is STAR else part for part in self.template])

    def _rows(self, value_count: int) -> Iterator[tuple[Key, int]]:
        """Each row's subscript, and the position after it."""
        items, free = self.items, self.template.count(STAR)
        run = items.run()
        if not run:
            raise items.fault(f"unexpected {describe(items.peek())} in the data for {self.name}")
        if not free and len(run) > value_count:
            cause = f"too many values for {self.name}: expected ';' before {describe(items.values[run[value_count]])}"
            raise items.fault(cause, run[value_count])
        self._check_shape(run, free, value_count)
        for start in run[:: free + value_count]:
            yield self._key(items.values[start : start + free], start), start + free

    def _table(self) -> Iterator[tuple[Key, int]]:
        """Each cell's subscript and position. A heading may have several lines, each after a colon."""
        items = self.items
        start = items.position
        lines = [items.run()]
        while items.accept(COLON):
            lines.append(items.run())
        items.expect(ASSIGN)
        row_labels = self.template.count(STAR) - len(lines)
        if row_labels < 1 and len(self.template) < 2:
            raise items.fault(f"{self.name} has fewer than two subscripts, so its data are a list, not a table", start)
        labelled, headed = [False] * row_labels, [True] * len(lines)
        order = self.headed or (headed + labelled if self.transposed else labelled + headed)
        if row_labels < 0 or sum(order) != len(lines) or not lines[0] or len(set(map(len, lines))) > 1:
            raise items.fault(f"the heading of this table does not fit the subscripts of {self.name}", start)
        headings = [[items.values[position] for position in column] for column in zip(*lines)]
        run = items.run()
        self._check_shape(run, row_labels, len(headings))
        from_row, from_heading = count(), count(row_labels)
        places = [next(from_heading if in_heading else from_row) for in_heading in order]
        for first in run[:: row_labels + len(headings)]:
            row = items.values[first : first + row_labels]
            for position, heading in enumerate(headings, first + row_labels):
                parts = row + heading
                yield self._key([parts[place] for place in places], first), position

    def _check_shape(self, run: range, labels: int, value_count: int) -> None:
        """Line ends mean nothing in data, but they show which row is at fault when the count is wrong."""
        width, items = labels + value_count, self.items
        if not len(run) % width:
            return
        starts = [at for at in run if at == run.start or items.source.starts_line(items.offsets[at])]
        uneven = next(start for start, end in pairwise([*starts, run.stop]) if (end - start) % width)
        parts = [f"{size} {noun}{'s' * (size > 1)}" for size, noun in ((labels, "label"), (value_count, "value"))]
        needs = " and ".join(part for part in parts if not part.startswith("0"))
        raise items.fault(f"this row of the data for {self.name} is too short or too long: each needs {needs}", uneven)

    def _add(self, members: Members, member: Key, position: int) -> None:
        if member in members:
            raise self.items.fault(f"{show(member)} is given twice as a member of {self.name}", position)
        members[member] = None
        check_size(len(members))

    def _give_set(self, entity: Entity, key: Key, members: Members) -> None:
        self.model.give(entity, key, members, (self.items.source, self.items.offsets[0]))
        entity.known.clear_dependents()

    def _give_default(self, entity: Entity, position: int) -> None:
        if position:
            entity.data_default = self._value(entity, "the default of " + entity.name, position)

    def _give(self, entity: Entity, key: Key, position: int) -> None:
        items = self.items
        value = items.values[position]
        if value is MISSING:
            return
        if type(value) is not float:
            self._value(entity, label(entity.name, key), position)
        self.value_positions.append(position)
        self.model.give(entity, key, value, (items.source, items.offsets[position]))

    def _value(self, entity: Entity, what: str, position: int) -> Any:
        value = self.items.values[position]
        if type(value) is not float and not entity.symbolic:
            raise self.items.fault(f"expected a number for {what}, not {show(value)}", position)
        return value
