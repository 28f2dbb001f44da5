"""Writes a Problem as a text `.nl` file, with its names in a `.col` and a `.row` file."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_FILE_BYTES
from qgsolve.formats.nl.plain import ordered_set_of, plain
from qgsolve.formats.nl.prefix import Inexpressible, Prefix, defined_parts
from qgsolve.model.expression import Constant, Expression, Quotient, Sum, Variable, nodes_in, operands, variables_in
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.model.problem import Constraint, Objective, Problem
from qgsolve.support.identity import ByIdentity, parts_first
from qgsolve.support.wording import exactly
from qgsolve.support.writing import replace_file

# The format's order of variables. In each of the first three groups the integer ones come last.
_IN_BOTH, _IN_CONSTRAINTS, _IN_OBJECTIVE, _LINEAR, _BINARY, _INTEGER = range(6)


def write_nl(problem: Problem, path: str | os.PathLike[str]) -> list[str]:
    """Returns the names of the three files. After an InputError, all are as they were."""
    path = os.fspath(path)
    if not path.lower().endswith(".nl"):
        raise InputError(f"a model is written to a file whose name ends in .nl, not to {path!r}")
    if os.path.isfile(path) and os.path.isfile(problem.name) and os.path.samefile(path, problem.name):
        raise InputError(f"{path} is the model itself; write it under another name")
    names = [path, path[:-3] + ".col", path[:-3] + ".row"]
    contents = [text.encode("utf-8", "backslashreplace") for text in _Writer(plain(problem)).texts()]
    _replace_together(dict(zip(names[::-1], contents[::-1])))
    return names


def _replace_together(contents: dict[str, bytes]) -> None:
    """New names beside an old model would mislabel its variables, so a failure puts the earlier files back."""
    before: dict[str, bytes | None] = {}
    try:
        for path, content in contents.items():
            earlier = Path(path).read_bytes() if os.path.isfile(path) else None
            replace_file(path, content)
            before[path] = earlier
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None
    finally:
        for done, earlier in before.items() if len(before) < len(contents) else ():
            with suppress(OSError):
                os.remove(done) if earlier is None else replace_file(done, earlier)


class _Split(NamedTuple):
    """A constraint or the objective, as Σ linear[j]·x[j] + rest. A constraint's constant has gone to its sides."""

    part: Constraint | Objective
    linear: dict[int, float]  # with a 0 for each variable that is only in the rest
    rest: Sum
    sides: tuple[float, ...]


def _scaled_parts(node: Expression) -> list[tuple[Decimal, Expression]]:
    """What a node is a weighted sum of, but for a constant. Other nodes have no such parts."""
    if type(node) is Sum:
        return [(as_decimal(weight), term) for weight, term in zip(node.weights, node.terms)]
    if type(node) is Quotient and type(node.denominator) is Constant:
        return [(DIGITS.divide(1, as_decimal(node.denominator.value)), node.numerator)]
    return []


def _split(part: Constraint | Objective) -> _Split:
    """Weights pass down through nested sums in decimals, and each becomes a double once."""
    shares: ByIdentity[Decimal] = ByIdentity()
    shares[part.body], constant = Decimal(1), Decimal(0)
    linear: dict[int, Decimal] = defaultdict(Decimal)
    weights, terms = [], []
    for node in reversed(list(parts_first([part.body], lambda node: [term for _, term in _scaled_parts(node)]))):
        share, scaled = shares[node], _scaled_parts(node)
        for weight, term in scaled:
            shares[term] = DIGITS.fma(share, weight, shares.get(term) or 0)
        if type(node) is Sum or type(node) is Constant:
            constant = DIGITS.fma(share, as_decimal(node[0]), constant)
        elif type(node) is Variable:
            linear[node.position] = DIGITS.add(linear[node.position], share)
        elif not scaled:
            weights.append(float(share))
            terms.append(node)
    limits = (part.lower, part.upper) if isinstance(part, Constraint) else ()
    sides = tuple(side if math.isinf(side) else float(DIGITS.subtract(as_decimal(side), constant)) for side in limits)
    rest = Sum(0.0 if limits else float(constant), tuple(weights), tuple(terms))
    coefficients = dict.fromkeys(variables_in(*terms), 0.0) | {j: float(weight) for j, weight in linear.items()}
    moved = [side for side, limit in zip(sides, limits) if math.isfinite(limit)]
    if not all(map(math.isfinite, (rest.constant, *weights, *coefficients.values(), *moved))):
        raise _refusal(part, "a coefficient beyond the range of doubles")
    return _Split(part, coefficients, rest, sides)


def _refusal(part: Constraint | Objective, cause: str) -> InputError:
    return InputError(f"{part.name} has {cause}, which an .nl file cannot express", part.place)


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {exactly(lower)}"
    if lower == -math.inf:
        return "3" if upper == math.inf else f"1 {exactly(upper)}"
    return f"2 {exactly(lower)}" if upper == math.inf else f"0 {exactly(lower)} {exactly(upper)}"


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sets = [parts for row in problem.constraints if (parts := ordered_set_of(row))]
        self.logical = [row for row in problem.constraints if row.is_logical and not ordered_set_of(row)]
        rows = [_split(row) for row in problem.constraints if not row.is_logical]
        self.rows = sorted(rows, key=lambda row: not row.rest.terms)  # the nonlinear ones first
        self.goals = [_split(problem.objective)] if problem.objective else []

        in_rows = [*(row.rest for row in self.rows), *(row.body for row in self.logical)]
        in_goals = [goal.rest for goal in self.goals]
        self.defined = defined_parts([*in_rows, *in_goals])
        # Defined variables are declared as common to the constraints and the objective, and so are their variables.
        of_rows, of_goals = variables_in(*in_rows, *self.defined), variables_in(*in_goals, *self.defined)
        self.groups = []
        for j, variable in enumerate(problem.variables):
            if j in of_rows or j in of_goals:
                group = _IN_OBJECTIVE if j not in of_rows else _IN_BOTH if j in of_goals else _IN_CONSTRAINTS
            elif variable.integer:
                group = _BINARY if (variable.lower, variable.upper) == (0, 1) else _INTEGER
            else:
                group = _LINEAR
            self.groups.append((group, variable.integer))
        order = sorted(range(len(self.groups)), key=self.groups.__getitem__)
        self.columns = {j: column for column, j in enumerate(order)}
        self.variables = [problem.variables[j] for j in order]
        self.prefix = Prefix(self.columns, self.defined)

    def texts(self) -> list[str]:
        """Of the .nl, .col and .row files."""
        parts = [*(row.part for row in self.rows), *self.logical, *(goal.part for goal in self.goals)]
        names = [[" ".join(part.name.splitlines()) for part in named] for named in (self.variables, parts)]
        lines = []
        size = 0
        for line in self._lines(*(max((len(name.encode(errors="replace")) for name in n), default=0) for n in names)):
            lines.append(line)
            if (size := size + len(line) + 1) > MAX_FILE_BYTES:
                raise InputError(f"the .nl file would be larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB")
        return ["".join(f"{line}\n" for line in text) for text in (lines, *names)]

    def _lines(self, longest_column: int, longest_row: int) -> Iterator[str]:
        yield from self._header(longest_column, longest_row)
        yield from self._ordered_sets()
        for number, node in enumerate(self.defined, len(self.variables)):
            yield f"V{number} 0 0"
            yield from self._expression(node, defining=True)
        for number, row in enumerate(self.rows):
            yield f"C{number}"
            yield from self._expression(row.rest)
        for number, condition in enumerate(self.logical):
            yield f"L{number}"
            yield from self._expression(operands(condition.body)[0])
        for goal in self.goals:
            yield f"O0 {int(self.problem.sign < 0)}"
            yield from self._expression(goal.rest)
        yield from self._pairs("x", ((j, v.start) for j, v in enumerate(self.problem.variables) if v.start is not None))
        if self.rows:
            yield from ("r", *(_range(*row.sides) for row in self.rows))
        yield from ("b", *(_range(variable.lower, variable.upper) for variable in self.variables))
        entries = Counter(j for row in self.rows for j in row.linear)
        yield f"k{len(self.variables) - 1}"
        yield from map(str, accumulate(entries[j] for j in list(self.columns)[:-1]))
        for letter, splits in (("J", self.rows), ("G", self.goals)):
            for number, split in enumerate(splits):
                yield from self._pairs(f"{letter}{number} ", split.linear.items())

    def _header(self, longest_column: int, longest_row: int) -> Iterator[str]:
        counts, sides = Counter(self.groups), [row.sides for row in self.rows]
        both, in_rows, in_goals = accumulate(counts[group, False] + counts[group, True] for group in range(_LINEAR))
        ranges = sum(-math.inf < lower != upper < math.inf for lower, upper in sides)
        equations = sum(lower == upper for lower, upper in sides)
        yield "g3 1 1 0"
        for numbers in (
            (len(self.variables), len(self.rows), len(self.goals), ranges, equations, len(self.logical)),
            [sum(bool(split.rest.terms) for split in splits) for splits in (self.rows, self.goals)],
            (0, 0),
            (in_rows, in_goals if in_goals > in_rows else both, both),
            (0, 0, 0, 1),
            [counts[group, True] for group in (_BINARY, _INTEGER, _IN_BOTH, _IN_CONSTRAINTS, _IN_OBJECTIVE)],
            [sum(len(split.linear) for split in splits) for splits in (self.rows, self.goals)],
            (longest_row, longest_column),
            (len(self.defined), 0, 0, 0, 0),
        ):
            yield " " + " ".join(map(str, numbers))

    def _ordered_sets(self) -> Iterator[str]:
        """A negative `sosno` marks a set of type 2."""
        numbers, ranks = [], []
        for number, (width, *members) in enumerate(self.sets, 1):
            for rank, member in enumerate(members, 1):
                assert type(member) is Variable
                numbers.append((member.position, number if width == Constant(1.0) else -number))
                ranks.append((member.position, rank))
        yield from self._pairs("S0 ", numbers, " sosno")
        yield from self._pairs("S4 ", ranks, " ref")

    def _pairs(self, before: str, pairs: Iterable[tuple[int, float]], after: str = "") -> Iterator[str]:
        """A segment of variables with a number each, unless there are none."""
        if entries := sorted((self.columns[j], number) for j, number in pairs):
            yield f"{before}{len(entries)}{after}"
            yield from (f"{column} {exactly(number)}" for column, number in entries)

    def _expression(self, root: Expression, *, defining: bool = False) -> Iterator[str]:
        try:
            yield from self.prefix.lines(root, defining=defining)
        except Inexpressible as error:
            parts = filter(None, (*self.problem.constraints, self.problem.objective))
            user = next(part for part in parts if any(node is error.node for node in nodes_in(part.body)))
            raise _refusal(user, str(error)) from None
