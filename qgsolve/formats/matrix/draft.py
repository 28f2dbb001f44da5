"""Rows and columns as a file states them, and the Problem that they mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_ROWS
from qgsolve.formats.matrix.source import Source
from qgsolve.model import choices
from qgsolve.model.expression import Constant, Expression, Power, Product, Sum, Variable
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.support.stopping import Watch

_TWO = Constant(2.0)


@dataclass(slots=True)
class Column:
    name: str
    at: int  # the offset where the file first names it
    variable: Variable
    lower: float | None = None  # None until the file states it
    upper: float | None = None
    integer: bool = False
    binary: bool = False
    semicontinuous: bool = False


@dataclass(slots=True)
class Row:
    name: str
    at: int
    lower: float = -math.inf
    upper: float = math.inf
    constant: float = 0.0
    weights: list[float] = field(default_factory=list)
    terms: list[Expression] = field(default_factory=list)
    indicator: tuple[Column, float, str] | None = None  # a binary, its value, and the arrow from that to this row

    def add_product(self, weight: float, first: Variable, second: Variable) -> None:
        if weight:
            self.weights.append(weight)
            self.terms.append(Power(first, _TWO) if first == second else Product((first, second)))

    def body(self) -> Expression:
        if not self.terms:
            return Constant(self.constant)
        if self.weights == [1.0] and not self.constant:
            return self.terms[0]
        return Sum(self.constant, tuple(self.weights), tuple(self.terms))


@dataclass(slots=True)
class OrderedSet:
    name: str
    at: int
    width: int
    members: list[tuple[float, Variable]] = field(default_factory=list)  # each with its weight


class Draft:
    def __init__(self, source: Source, watch: Watch) -> None:
        self._source, self._watch = source, watch
        self.columns: dict[str, Column] = {}
        self.rows: list[Row] = []
        self.sets: list[OrderedSet] = []
        self.objective: Row | None = None
        self.maximize = False
        self._warnings: dict[str, list[tuple[int, str]]] = {}
        self._steps = 0

    def step(self) -> None:
        """Looks at the clock now and then."""
        if not self._steps & 1023:
            self._watch.check()
        self._steps += 1

    def new_column(self, name: str, at: int) -> Column:
        self.check_count(len(self.columns), at)
        column = self.columns[name] = Column(name, at, Variable(len(self.columns)))
        return column

    def new_row(self, name: str, at: int) -> Row:
        self.check_count(len(self.rows) + len(self.sets), at)
        self.rows.append(row := Row(name, at))
        return row

    def new_set(self, name: str, at: int, width: int) -> None:
        self.check_count(len(self.rows) + len(self.sets), at)
        self.sets.append(OrderedSet(name, at, width))

    def check_count(self, count: int, at: int) -> None:
        if count >= MAX_ROWS:
            raise self._source.fault(f"the model has more variables or constraints than the limit of {MAX_ROWS:,}", at)

    def warn(self, cause: str, part: Column | Row) -> None:
        """One warning covers all parts with this cause."""
        self._warnings.setdefault(cause, []).append((part.at, part.name))

    def problem(self) -> Problem:
        source, goal = self._source, self.objective
        if not self.columns:
            raise InputError(f"{source.path}: the model has no variables")
        variables = tuple(map(self._declaration, self.columns.values()))
        constraints: dict[str, Constraint] = {}
        for number, (part, statement) in enumerate(self._statements(variables), 1):
            self.step()
            name = part.name or f"_scon[{number}]"
            while name in constraints:  # writers allow a name twice, but results go by names
                name += f"#{number}"
            constraints[name] = Constraint(name, *statement, source.place(part.at))
        objective = None
        if goal:
            objective = Objective(goal.name or "_sobj[1]", goal.body(), self.maximize, source.place(goal.at))
        warnings = []
        for cause, ((at, name), *others) in self._warnings.items():
            warnings.append(f"{source.place(at)}: {name} {cause}" + f" (and {len(others):,} more alike)" * bool(others))
        return Problem(source.path, variables, tuple(constraints.values()), objective, (), tuple(warnings))

    def _declaration(self, column: Column) -> Declaration:
        self.step()
        lower = 0.0 if column.lower is None else column.lower
        upper = math.inf if column.upper is None else column.upper
        if lower == math.inf or upper == -math.inf or (column.semicontinuous and lower > upper):
            raise self._source.fault(f"no number lies between {column.name}'s bounds {lower} and {upper}", column.at)
        if column.binary:
            if -math.inf < lower <= -1 or 2 <= upper < math.inf:
                cause = (
                    f"{column.name} is binary, but has the bounds {lower} and {upper}; solvers differ on which holds"
                )
                raise self._source.fault(cause, column.at)
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        if upper < 0 and column.lower is None:
            self.warn("has a negative upper bound, and keeps the default lower bound of 0", column)
        pieces: tuple[tuple[float, float], ...] = ()
        if column.semicontinuous and lower > upper:  # a binary's range has cut off all but 0
            lower = upper = 0.0
        elif column.semicontinuous and not lower <= 0 <= upper:
            pieces = tuple(sorted([(0.0, 0.0), (lower, upper)]))
            lower, upper = pieces[0][0], pieces[1][1]
        place = self._source.place(column.at)
        return Declaration(column.name, lower, upper, column.integer or column.binary, None, place, pieces)

    def _statements(
        self, variables: tuple[Declaration, ...]
    ) -> Iterator[tuple[Row | OrderedSet, tuple[Expression, float, float]]]:
        for row in self.rows:
            if not (row.lower < math.inf and row.upper > -math.inf):
                raise self._source.fault(f"no number lies between the sides {row.lower} and {row.upper}", row.at)
            if row.indicator:
                yield row, choices.requirement(self._indicated(row, *row.indicator, variables))
            else:
                yield row, (row.body(), row.lower, row.upper)
        for group in self.sets:
            weights, members = zip(*sorted(group.members)) if group.members else ((), ())
            if len(set(members)) < len(members):
                raise self._source.fault("this special ordered set has a variable twice", group.at)
            if group.width == 2 and any(before == after for before, after in pairwise(weights)):
                raise self._source.fault("this special ordered set has equal weights, and so no order", group.at)
            yield group, choices.requirement(choices.ordered_set(group.width, members))

    def _indicated(
        self, row: Row, column: Column, value: float, arrow: str, variables: tuple[Declaration, ...]
    ) -> choices.Condition:
        switch = variables[column.variable.position]
        if not (switch.integer and switch.lower >= 0 and switch.upper <= 1):
            raise self._source.fault(f"the indicator {column.name} of this constraint is not binary", row.at)
        body = row.body()
        holds = choices.between(row.lower, body.value if isinstance(body, Constant) else body, row.upper)
        is_on = choices.comparison("=", column.variable, value)
        if arrow == "<->":
            return choices.equivalence(is_on, holds)
        return choices.implication(is_on, holds) if arrow == "->" else choices.implication(holds, is_on)
