"""The `.mps` format, fixed or free, with the sections that CPLEX, Gurobi, SCIP and HiGHS add to it."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from qgsolve.errors import InputError
from qgsolve.formats.matrix.draft import Column, Draft, Row
from qgsolve.formats.matrix.source import Source, as_limit
from qgsolve.model.expression import Variable
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.model.problem import Problem
from qgsolve.support.stopping import Watch

Part = TypeVar("Part", Row, Column)

_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_ARROWS = {"IF": "->", "OI": "<-", "FF": "<->"}
# The kinds of bound: the ends that take the line's number, and for the others the ends that they set.
_WITH_NUMBER = {"FX": ("lower", "upper")} | dict.fromkeys(("LO", "LI"), ("lower",))
_WITH_NUMBER |= dict.fromkeys(("UP", "UI", "SC", "SI"), ("upper",))
_WITHOUT_NUMBER = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {},
}
_SET_KINDS = {"S1": 1, "S2": 2}
_MATRICES = ("QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX")
_TRIANGLES = _MATRICES[:2]
_FIELD_2 = 4  # where the second field starts in the fixed format


def read_mps(path: str, content: bytes, watch: Watch) -> Problem:
    return _Reader(Source(path, content), watch).read()


def _decimal_sum(first: float, second: float) -> float:
    """So that 0.3 − 0.1 is 0.2, as the file's writer had it. An infinite step passes even an infinite side."""
    if math.isinf(second):
        return second
    return float(DIGITS.add(as_decimal(first), as_decimal(second)))


class _Reader:
    """`line` is the line that is being read, and `words` are its fields."""

    line: re.Match[str]
    words: list[str]

    def __init__(self, source: Source, watch: Watch) -> None:
        self.source, self.draft, self._in_turn = source, Draft(source, watch), watch.over
        self.section = ""
        self.settings: dict[str, str] = {}  # by section: its one value, or the name of its one vector
        self.rows: dict[str, Row] = {}  # with the objective and other free rows
        self.kinds: dict[str, str] = {}
        self.vectors: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.column: Column | None = None  # the one that COLUMNS has reached
        self.rows_of_column: set[str] = set()
        self.in_integers = False
        self.only_bounded: dict[str, Column] = {}  # that BOUNDS has declared, until a matrix or a set uses them
        self.matrices: dict[str, tuple[str, int, dict[tuple[Variable, Variable], float]]] = {}  # by the row's name
        self.entries: dict[tuple[Variable, Variable], float] = {}  # of the open matrix
        self.readers: dict[str, Callable[[], None]] = {
            "NAME": self._read_nothing,
            "OBJSENSE": self._read_setting,
            "OBJNAME": self._read_setting,
            "ROWS": self._read_row,
            "LAZYCONS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_vector,
            "RANGES": self._read_vector,
            "BOUNDS": self._read_bound,
            "SOS": self._read_set,
            "INDICATORS": self._read_indicator,
            **dict.fromkeys(_MATRICES, self._read_entry),
            "ENDATA": self._read_nothing,
        }

    def read(self) -> Problem:
        read_line: Callable[[], None] = self._read_nothing
        for line in re.finditer(r".+", self.source.text):
            self.draft.step()
            text = line[0]
            self.line, self.words = line, text.split()
            if not self.words or text[0] == "*":
                continue
            if "$" in text:
                self._drop_comment()
            if text[0].isspace() or (self.section == "OBJSENSE" and self.words[0].upper() in _SENSES):
                read_line()
            else:
                self._enter(self.words[0].upper())
                read_line = self.readers[self.section]
        if self.section != "ENDATA":
            raise self.source.truncated("ENDATA")
        self._finish_objective()
        self._finish_rows()
        self._finish_matrices()
        self._finish_columns()
        return self.draft.problem()

    def _drop_comment(self) -> None:
        """From the third field on, a word that starts with $ begins one, unless it names something."""
        for index, word in enumerate(self.words[2:], 2):
            if word[0] == "$" and word not in self.rows and word not in self.draft.columns:
                del self.words[index:]
                return

    def _enter(self, section: str) -> None:
        if self.section == "ENDATA":
            self._read_nothing()
        if section not in self.readers:
            raise self._fault(f"the section {self.words[0][:40]} is not supported (lines of data start with a space)")
        if self.section in ("OBJSENSE", "OBJNAME") and self.section not in self.settings:
            raise self._fault(f"the section {self.section} before this line is empty")
        if self.in_integers:
            raise self._fault("the marker 'INTORG' before this line has no 'INTEND'")
        self.section, rest = section, self.words[1:]
        if section in _MATRICES:
            self._open_matrix()
        elif rest and section in ("OBJSENSE", "OBJNAME"):
            self._read_setting(1)
        elif rest and section not in ("NAME", "LAZYCONS"):  # Gurobi says how lazy they are
            raise self._fault(f"nothing may follow {section} on its line", 1)

    def _read_nothing(self) -> None:
        cause = "nothing may follow ENDATA" if self.section == "ENDATA" else "expected a section, such as ROWS"
        raise self._fault(f"{cause}; a section's name starts in the first column")

    def _read_setting(self, index: int = 0) -> None:
        value = self.words[index]
        if self.section in self.settings or len(self.words) > index + 1:
            raise self._fault(f"{self.section} takes one value", index)
        if self.section == "OBJSENSE" and value.upper() not in _SENSES:
            raise self._fault(f"expected MIN or MAX, not {value!r}", index)
        if self.section == "OBJNAME" and self.rows:
            raise self._fault("OBJNAME must come before ROWS", index)
        self.settings[self.section] = value

    def _read_row(self) -> None:
        kind = self.words[0].upper()
        if kind == "N" and len(self.words) == 6:
            raise self._fault("objectives with priorities and weights are not supported", 2)
        self._need_fields((2,), "a kind and a name")
        name, at = self.words[1], self._offset(1)
        if kind not in ("N", "L", "G", "E"):
            raise self._fault(f"expected the kind of row N, L, G or E, not {kind!r}")
        if name in self.rows:
            raise self._fault(f"the row {name} is declared twice", 1)
        self.draft.check_count(len(self.rows) - 1, at)
        self.rows[name], self.kinds[name] = Row(name, at) if kind == "N" else self.draft.new_row(name, at), kind
        if kind == "N" and self.draft.objective is None and self.settings.get("OBJNAME", name) == name:
            self.draft.objective = self.rows[name]
        elif kind == "N":
            self.draft.warn("is a row of kind N that is not the objective, and constrains nothing", self.rows[name])

    def _read_column(self) -> None:
        words, column = self.words, self.column
        if "'MARKER'" in words:
            expected = "'INTEND'" if self.in_integers else "'INTORG'"
            if words[-1] != expected or len(words) > 3:
                raise self._fault(f"expected the marker {expected}, not {words[-1]}", len(words) - 1)
            self.in_integers, self.column = not self.in_integers, None
            return
        self._need_fields((3, 5), "a column, and one or two rows with a number each")
        if column is None or column.name != words[0]:
            if words[0] in self.draft.columns:
                raise self._fault(f"the entries of the column {words[0]} must stand together")
            column = self.column = self.draft.new_column(words[0], self._offset(0))
            column.integer, self.rows_of_column = self.in_integers, set()
        for index in range(1, len(words), 2):
            row, weight = self._named(self.rows, index), self._number(index + 1)
            if not weight:  # SCIP writes a 0 for a variable of a row's quadratic part, beside its true entry
                continue
            if row.name in self.rows_of_column:
                raise self._fault(f"{column.name} has a second entry in {row.name}; solvers differ on that", index)
            self.rows_of_column.add(row.name)
            row.weights.append(weight)
            row.terms.append(column.variable)

    def _read_vector(self) -> None:
        self._need_fields((2, 3, 4, 5), "a vector's name, and one or two rows with a number each")
        first, vector = len(self.words) % 2, self.vectors[self.section]
        self._check_vector(self.words[0] if first else "", 0)
        for index in range(first, len(self.words), 2):
            row = self._named(self.rows, index)
            if row.name in vector:
                raise self._fault(f"{row.name} has a second entry in {self.section}", index)
            if self.section == "RANGES" and self.kinds[row.name] == "N":
                raise self._fault(f"{row.name} is a row of kind N, and can have no range", index)
            vector[row.name] = self._number(index + 1, is_limit=row is not self.draft.objective)

    def _check_vector(self, name: str, index: int) -> None:
        if self.settings.setdefault(self.section, name) != name:
            raise self._fault(f"{self.section} has a second vector, or this line lacks a field", index)

    def _read_bound(self) -> None:
        words, kind = self.words, self.words[0].upper()
        if kind not in _WITH_NUMBER and kind not in _WITHOUT_NUMBER:
            raise self._fault(f"the kind of bound {words[0]} is not supported")
        self._need_fields((3, 4) if kind in _WITH_NUMBER else (2, 3, 4), "a kind, a vector's name, a column, a number")
        # The vector's name may be left out, and a kind that needs no number may have one.
        has_vector = len(words) == 4 or (kind in _WITHOUT_NUMBER and len(words) == 3)
        index = 2 if has_vector else 1
        number = self._number(index + 1, is_limit=True) if len(words) > index + 1 else math.nan
        self._check_vector(words[1] if has_vector else "", 1)
        if (column := self.draft.columns.get(words[index])) is None:  # as Pyomo has one without linear terms
            column = self.only_bounded[words[index]] = self.draft.new_column(words[index], self._offset(index))
        ends = dict.fromkeys(_WITH_NUMBER[kind], number) if kind in _WITH_NUMBER else _WITHOUT_NUMBER[kind]
        for end, value in ends.items():
            if getattr(column, end) not in (None, value) or (column.binary and math.isinf(value)):
                raise self._fault(f"{column.name} has a second {end} bound; solvers differ on which holds")
            setattr(column, end, value)
        column.binary |= kind == "BV"
        column.integer |= kind in ("LI", "UI", "SI")
        column.semicontinuous |= kind in ("SC", "SI")

    def _read_set(self) -> None:
        words, sets = self.words, self.draft.sets
        opens = words[0] in _SET_KINDS
        # A column or a set may be named S1 too. The fixed format has the kind in the first field, and names later.
        if opens and (words[0] in self.draft.columns or (sets and sets[-1].name == words[0])):
            opens = self._offset(0) - self.line.start() < _FIELD_2
            if opens and len(words) > 1 and re.fullmatch(r"[-+.\deE]+", words[-1]):
                raise self._fault(f"this line could open a set or give a member; rename {words[0]}")
        if opens:
            names = words[2:] if words[1:2] == ["SOS"] else words[1:]
            self._need_fields((1, 2, 3, 4), "S1 or S2, a name and a priority")
            self.draft.new_set(names[0] if names else "", self._offset(0), _SET_KINDS[words[0]])
            return
        if not sets:
            raise self._fault("expected S1 or S2, which opens a set")
        index = int(len(words) == 3 and words[0] == sets[-1].name)
        self._need_fields((index + 2,), "a column and its weight")
        sets[-1].members.append((self._number(index + 1), self._used(index).variable))

    def _read_indicator(self) -> None:
        self._need_fields((4,), "IF, a row, a column and 0 or 1")
        row, column, value = self._named(self.rows, 1), self._used(2), self._number(3)
        if self.words[0].upper() not in _ARROWS or value not in (0, 1):
            raise self._fault("expected IF, a row, a column and 0 or 1")
        if row.indicator or self.kinds[row.name] == "N":
            raise self._fault(f"{row.name} has an indicator already, or is not a constraint", 1)
        row.indicator = column, value, _ARROWS[self.words[0].upper()]

    def _open_matrix(self) -> None:
        self._need_fields((2,) if self.section == "QCMATRIX" else (1, 2), f"{self.section} and the name of its row")
        row = self._named(self.rows, 1) if len(self.words) == 2 else self.draft.objective
        if row is None or (row is self.draft.objective) == (self.section == "QCMATRIX"):
            raise self._fault("QCMATRIX is for a constraint, and QUADOBJ, QMATRIX and QSECTION are for the objective")
        if row.name in self.matrices:
            raise self._fault(f"{row.name} has a quadratic part already")
        self.entries = {}
        self.matrices[row.name] = self.section, self.line.start(), self.entries

    def _read_entry(self) -> None:
        self._need_fields((3,), "two columns and a number")
        pair = self._used(0).variable, self._used(1).variable
        if self.section in _TRIANGLES and (pair in self.entries or pair[::-1] in self.entries):
            raise self._fault(f"this pair is repeated: {self.section} holds one triangle, and QMATRIX holds both")
        weight = self._number(2)
        # SCIP writes a square as two halves.
        self.entries[pair] = _decimal_sum(self.entries[pair], weight) if pair in self.entries else weight

    def _finish_objective(self) -> None:
        if "OBJNAME" in self.settings and self.draft.objective is None:
            raise InputError(f"{self.source.path}: OBJNAME names {self.settings['OBJNAME']}, which is no row of kind N")
        if "OBJSENSE" not in self.settings and self.source.text.startswith("*SENSE:Max"):  # as PuLP writes it
            raise self.source.fault("only this comment says to maximize; add the line OBJSENSE MAX before ROWS", 0)
        self.draft.maximize = _SENSES[self.settings.get("OBJSENSE", "MIN").upper()]
        if objective := self.draft.objective:
            objective.constant = 0.0 - self.vectors["RHS"].get(objective.name, 0.0)

    def _finish_rows(self) -> None:
        for row in self._in_turn(self.draft.rows):
            kind, side = self.kinds[row.name], self.vectors["RHS"].get(row.name, 0.0)
            row.lower, row.upper = -math.inf if kind == "L" else side, math.inf if kind == "G" else side
            if (span := self.vectors["RANGES"].get(row.name)) is None:
                continue
            if kind == "G" or (kind == "E" and span > 0):
                row.upper = _decimal_sum(side, abs(span))
            else:
                row.lower = _decimal_sum(side, -abs(span))

    def _finish_matrices(self) -> None:
        """The objective has ½·x'Qx, and a constraint has x'Qx."""
        for name, (section, at, entries) in self.matrices.items():
            factor = 1.0 if section == "QCMATRIX" else 0.5
            for (first, second), entry in entries.items():
                self.draft.step()
                weight = entry * factor if first == second else entry * (2 * factor)
                if section not in _TRIANGLES and entries.get((second, first), 0.0) != entry:
                    names = " and ".join(list(self.draft.columns)[factor.position] for factor in (first, second))
                    raise self.source.fault(f"{section} must be symmetric, but is not for {names}", at)
                if math.isinf(weight):
                    raise self.source.fault("a number in this section is too large", at)
                if section in _TRIANGLES or first <= second:
                    self.rows[name].add_product(weight, first, second)

    def _finish_columns(self) -> None:
        for column in self.only_bounded.values():
            raise self.source.fault(f"{column.name} is not declared in COLUMNS", column.at)
        for column in self._in_turn(self.draft.columns.values()):
            if column.lower is not None or column.binary or column.semicontinuous:
                continue
            if column.upper is None and column.integer:
                column.binary = True
                self.draft.warn("is an integer without bounds, which this format takes to be 0 or 1", column)
            elif column.upper is not None and column.upper < 0:
                column.lower = -math.inf
                self.draft.warn("has a negative upper bound, and so no lower bound, as in CPLEX and Gurobi", column)

    def _need_fields(self, counts: tuple[int, ...], wanted: str) -> None:
        if len(self.words) not in counts:
            raise self._fault(f"expected {wanted}, but the line has {len(self.words)} fields (names hold no spaces)")

    def _named(self, parts: dict[str, Part], index: int) -> Part:
        if (part := parts.get(self.words[index])) is None:
            section = "ROWS" if parts is self.rows else "COLUMNS"
            raise self._fault(f"{self.words[index]} is not declared in {section}", index)
        return part

    def _used(self, index: int) -> Column:
        self.only_bounded.pop(self.words[index], None)
        return self._named(self.draft.columns, index)

    def _number(self, index: int, is_limit: bool = False) -> float:
        word = self.words[index]
        try:
            number = float(word) if "_" not in word else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number) and not (is_limit and math.isinf(number)):
            raise self._fault(f"expected a {'' if is_limit else 'finite '}number, not {word[:40]!r}", index)
        return as_limit(number) if is_limit else number

    def _offset(self, index: int) -> int:
        text, end = self.line[0], 0
        for word in self.words[: index + 1]:
            end = text.index(word, end) + len(word)
        return self.line.start() + end - len(self.words[index])

    def _fault(self, cause: str, index: int = 0) -> InputError:
        return self.source.fault(cause, self._offset(index))
