"""Reads a data statement: lists, tables, transposed tables and slices, for sets, parameters and start values."""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.items import COLON, MISSING, STAR, TRANSPOSED, Items
from qgsolve.formats.qg.store.members import Key, Members, as_key, check_size, label, show
from qgsolve.formats.qg.store.model import DEFINED, NOUNS, Entity, Model
from qgsolve.formats.qg.syntax.source import Source, suggestion

_CELL_STEPS = 4


class DataStatement(Items):
    def __init__(self, model: Model, source: Source, offset: int) -> None:
        """The offset is just after `set`, `param` or `var`."""
        super().__init__(source, offset, model.budget)
        self.model = model
        self.entities: list[Entity] = []
        self.value_positions: list[int] = []
        self.name = ""  # for messages
        self.template: list[Any] = []  # a subscript with a STAR wherever the data fill in
        self.headed: list[bool] = []  # for each STAR, whether it was written ':', to be filled from a table's heading
        self.transposed = False

    def read(self, keyword: str) -> int:
        """Returns where the statement ends."""
        try:
            (self._read_set if keyword == "set" else self._read_values)()
        except InputError as error:
            raise self.decimal_comma(() if keyword == "set" else range(len(self.values))) or error from None
        if suspect := self.decimal_comma(self.value_positions):
            self.model.warnings.append(str(suspect))
        for entity in self.entities:
            if entity.kind != "set":
                entity.decimal_comma = entity.decimal_comma or suspect
            entity.changed()
        return self.end

    def _read_set(self) -> None:
        entity, members = self._entity("set"), Members()
        subscript = self._bracketed("]") if self.accept("[") else []
        if len(subscript) != entity.arity or _is_template(subscript):
            raise self.fault(entity.miscount(sum(not _is_template([part]) for part in subscript)), 0)
        for member, position in self._entries(entity):
            if member in members:
                raise self.fault(f"{show(member)} is given twice as a member of {self.name}", position)
            members[member] = None
            check_size(len(members))
        entity.give(as_key(subscript), members, (self.source, self.offsets[0]))

    def _read_values(self) -> None:
        default = self._default()
        if self.accept(":"):
            self._read_columns(default)
            return
        entity = self._entity("param", "var")
        self._give_default(entity, default or self._default())
        for key, position in self._entries(entity):
            self._give(entity, key, position)

    def _read_columns(self, default: int) -> None:
        """`param: [SET:] a b c := ...`, in which each row has a subscript and then a value for each name."""
        index_set, members = None, Members()
        if self.mark() != ";" and self.values[self.position + 1] is COLON:
            index_set = self._entity("set")
            if index_set.arity:
                raise self.fault(index_set.miscount(0), self.position - 1)
            self.expect(":")
        while True:
            columns = [self._entity("param", "var")]
            while not self.mark():
                columns.append(self._entity("param", "var"))
            arity = index_set.dimension if index_set else columns[0].arity
            for entity in columns:
                if entity.arity != arity:
                    raise self.fault(f"{entity.miscount(arity)}, so it cannot be a column of this table")
                self._give_default(entity, default)
            self.name, self.template = ", ".join(entity.name for entity in columns), [STAR] * arity
            if self.mark() != "[":
                self.expect(":=")
            while self.mark() not in (";", ":"):
                if self.accept("["):
                    self._set_template(self.position - 1, self._bracketed("]"))
                    continue
                for key, last in self._rows(len(columns)):
                    members[key] = None
                    for position, entity in enumerate(columns, last + 1 - len(columns)):
                        self._give(entity, key, position)
            if not self.accept(":"):
                break
        if index_set:
            index_set.give((), members, (self.source, self.offsets[0]))

    def _entries(self, entity: Entity) -> Iterator[tuple[Key, int]]:
        """A set's members and their positions, or else the subscripts and the positions of their values."""
        of_set = entity.kind == "set"
        opener, closer, size = ("(", ")", entity.dimension) if of_set else ("[", "]", entity.arity)
        self.name, self.template = entity.name, [STAR] * size
        self.accept(":=")
        while self.mark() != ";":
            start = self.position
            if self.values[start : start + 3] == TRANSPOSED:
                self.position, self.transposed = start + 3, True
                self.accept(":=")
            elif self.accept(opener):
                parts = self._bracketed(closer)
                if of_set and not _is_template(parts) and len(parts) in (size, self.template.count(STAR)):
                    yield self._key(parts, start), start
                else:
                    self._set_template(start, parts)
            elif self.accept(":") or self.transposed:
                for key, position in self._table():
                    if of_set and self.values[position] not in ("+", "-"):
                        raise self.fault(f"the table of set {self.name} can hold only + and -", position)
                    if not of_set or self.values[position] == "+":
                        yield key, position
            else:
                yield from self._rows(0 if of_set else 1)

    def _entity(self, *kinds: str) -> Entity:
        name = self.values[self.position]
        if not isinstance(name, str):
            raise self.fault(f"expected the name of a {NOUNS[kinds[0]]}, not {self.described()}")
        if (entity := self.model.entities.get(name)) is None:
            raise self.fault(f"{name} is not declared{suggestion(name, self.model.entities)}")
        if entity.kind not in kinds:
            raise self.fault(f"expected the name of a {NOUNS[kinds[0]]}, not of the {NOUNS[entity.kind]} {name}")
        if entity.defined:
            raise self.fault(f"{name} {DEFINED}")
        self.position += 1
        self.entities.append(entity)
        return entity

    def _default(self) -> int:
        """The position of the default value, or 0 if there is none."""
        if self.values[self.position] != "default":
            return 0
        self.position += 1
        if self.mark():
            raise self.fault(f"expected a value after default, not {self.described()}")
        self.position += 1
        return self.position - 1

    def _bracketed(self, closer: str) -> list[Any]:
        start = self.position
        while self.mark() in ("", "*", ":"):
            self.position += 1
        self.expect(closer)
        return self.values[start : self.position - 1]

    def _set_template(self, start: int, parts: list[Any]) -> None:
        if len(parts) != (size := len(self.template)):
            raise self.fault(f"{self.name} has dimension {size}, but these brackets hold {len(parts)}", start)
        self.template, self.transposed = [STAR if part is COLON else part for part in parts], False
        self.headed = [part is COLON for part in parts if part in (STAR, COLON)] if COLON in parts else []
        self.accept(":=")

    def _key(self, parts: list[Any], position: int) -> Key:
        self.model.budget.spend(_CELL_STEPS)
        if MISSING in parts:
            raise self.fault(f"a subscript or member of {self.name} cannot be '.'", position)
        if len(parts) == len(self.template):
            return as_key(parts)
        remaining = iter(parts)
        return as_key([next(remaining) if part is STAR else part for part in self.template])

    def _rows(self, value_count: int) -> Iterator[tuple[Key, int]]:
        """Each row's subscript, and the position of its last item."""
        run, free = self.run(), self.template.count(STAR)
        if not run:
            raise self.fault(f"unexpected {self.described()} in the data for {self.name}")
        if not free and len(run) > value_count:
            self.position = run[value_count]
            raise self.fault(f"too many values for {self.name}: expected ';' before {self.described()}")
        for start in self._row_starts(run, free, value_count):
            yield self._key(self.values[start : start + free], start), start + free + value_count - 1

    def _table(self) -> Iterator[tuple[Key, int]]:
        """Each cell's subscript and position. A heading may have several lines, each after a colon."""
        start, lines = self.position, [self.run()]
        while self.accept(":"):
            lines.append(self.run())
        self.expect(":=")
        row_labels = self.template.count(STAR) - len(lines)
        if row_labels < 1 and len(self.template) < 2:
            raise self.fault(f"{self.name} has fewer than two subscripts, so its data are a list, not a table", start)
        labelled, headed = [False] * row_labels, [True] * len(lines)
        order = self.headed or (headed + labelled if self.transposed else labelled + headed)
        if row_labels < 0 or sum(order) != len(lines) or not lines[0] or len(set(map(len, lines))) > 1:
            raise self.fault(f"the heading of this table does not fit the subscripts of {self.name}", start)
        headings = [[self.values[position] for position in column] for column in zip(*lines)]
        from_row, from_heading = count(), count(row_labels)
        places = [next(from_heading if in_heading else from_row) for in_heading in order]
        for first in self._row_starts(self.run(), row_labels, len(headings)):
            row = self.values[first : first + row_labels]
            for position, heading in enumerate(headings, first + row_labels):
                parts = row + heading
                yield self._key([parts[place] for place in places], first), position

    def _row_starts(self, run: range, labels: int, value_count: int) -> Sequence[int]:
        """Line ends mean nothing in data, but they show which row is at fault when the count is wrong."""
        if not len(run) % (width := labels + value_count):
            return run[::width]
        starts = [at for at in run if at == run.start or self.source.starts_line(self.offsets[at])]
        uneven = next(start for start, end in pairwise([*starts, run.stop]) if (end - start) % width)
        counts = {"label": labels, "value": value_count}
        needs = " and ".join(f"{size} {noun}{'s' * (size > 1)}" for noun, size in counts.items() if size)
        raise self.fault(f"this row of the data for {self.name} is too short or too long: each needs {needs}", uneven)

    def _give_default(self, entity: Entity, position: int) -> None:
        if position:
            entity.data_default = self._value(entity, None, position)

    def _give(self, entity: Entity, key: Key, position: int) -> None:
        if self.values[position] is not MISSING:
            self.value_positions.append(position)
            entity.give(key, self._value(entity, key, position), (self.source, self.offsets[position]))

    def _value(self, entity: Entity, key: Key | None, position: int) -> Any:
        if type(value := self.values[position]) is not float and not entity.symbolic:
            what = f"the default of {entity.name}" if key is None else label(entity.name, key)
            raise self.fault(f"expected a number for {what}, not {show(value)}", position)
        return value


def _is_template(parts: list[Any]) -> bool:
    return STAR in parts or COLON in parts
