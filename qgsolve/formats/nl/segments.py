"""The segments of an `.nl` file, gathered into a Problem with the file's own variables and constraints."""

import math
import os
from collections.abc import Iterable, Iterator
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.files import decode, read_bytes
from qgsolve.formats.nl.expressions import IMPORTED, read_expression
from qgsolve.formats.nl.header import Header, split_header
from qgsolve.formats.nl.streams import BinaryStream, Stream, TextStream
from qgsolve.model.build import Builder, BuildError, Value, as_expression
from qgsolve.model.choices import as_condition, complementarity, ordered_set, requirement
from qgsolve.model.expression import Expression, Variable
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.support.stopping import Watch

_SOS_SUFFIXES = ("sosno", "ref")  # these change the feasible set; the others are hints to a solver
_REAL_SUFFIX = 4
_AT_LOWER, _AT_UPPER = 1, 2  # the bits of a complementarity's flag


def read_nl(path: str, content: bytes, watch: Watch) -> Problem:
    header, body = split_header(path, content)
    if header.variables == 0:
        raise InputError(f"{path}: the model has no variables")
    stream = TextStream(path, body, watch) if isinstance(body, str) else BinaryStream(path, body, header, watch)
    try:
        if header.variables + header.constraints + header.logical > len(body):
            raise EOFError
        return _Reader(path, header, stream, watch).read()
    except (EOFError, StopIteration):
        raise stream.fault("the file is truncated: it ends before the model is complete") from None
    except BuildError as error:
        raise stream.fault(str(error)) from None
    except InputError:
        raise
    except ValueError:
        raise stream.fault("malformed number: the file is damaged or truncated") from None


class _Reader:
    def __init__(self, path: str, header: Header, stream: Stream, watch: Watch) -> None:
        self.path, self.header, self.stream, self.watch = path, header, stream, watch
        self.builder = Builder()
        self.values: list[Value | None] = [Variable(position) for position in self._count(header.variables)]
        self.values += [None] * header.defined
        # By the segment's letter and number: expressions (C, O and L), and linear parts (J and G).
        self.parts: dict[str, dict[int, Any]] = {letter: {} for letter in "COLJG"}
        rows, objectives = ("constraint", header.constraints), ("objective", header.objectives)
        self.declared = dict(C=rows, J=rows, O=objectives, G=objectives, L=("logical constraint", header.logical))
        self.maximized: set[int] = set()
        self.complements: dict[int, tuple[int, int]] = {}  # by row: which bounds take part, and of which variable
        self.imported: dict[int, int] = {}
        self.suffixes: dict[str, dict[int, float]] = {}
        self.bounds: list[tuple[float, float]] = []
        self.sides: list[tuple[float, float]] = []
        self.starts: dict[int, float] = {}
        self.warnings: list[str] = []

    def read(self) -> Problem:
        stream, header = self.stream, self.header
        while letter := stream.segment():
            if letter in self.parts:
                self._read_part(letter)
            elif letter == "V":
                self._read_defined_variable()
            elif letter == "b":
                self.bounds = [self._interval(stream.bound_kind()) for _ in range(header.variables)]
            elif letter == "r":
                self.sides = [self._sides(row) for row in range(header.constraints)]
            elif letter == "x":
                self.starts.update(self._pairs(stream.first_integer(), len(self.values)))
            elif letter == "d":
                self._pairs(stream.first_integer(), header.constraints)
            elif letter == "k":
                for _ in range(stream.first_integer()):
                    stream.integer()
            elif letter == "S":
                self._read_suffix()
            elif letter == "F":
                self._read_import()
            else:
                raise BuildError(f"expected the start of a segment, not {letter!r}")
        if (
            len(self.bounds) < header.variables
            or len(self.sides) < header.constraints
            or any(len(self.parts[letter]) < self.declared[letter][1] for letter in "COL")
            or sum(map(len, self.parts["J"].values())) < header.jacobian_entries
            or sum(map(len, self.parts["G"].values())) < header.gradient_entries
        ):
            raise EOFError
        return self._problem()

    def _problem(self) -> Problem:
        header = self.header
        names = self._names(".col", header.variables) or [f"_svar[{j + 1}]" for j in self._count(header.variables)]
        variables = []
        for j in self._count(header.variables):
            lower, upper = self.bounds[j]
            if j in header.binaries:
                lower, upper = max(lower, 0.0), min(upper, 1.0)
            variables.append(Declaration(names[j], lower, upper, j in header.integers, self.starts.get(j)))
        count = header.constraints + header.logical
        names = self._names(".row", count) or [
            *(f"_scon[{i + 1}]" for i in self._count(header.constraints)),
            *(f"_slogcon[{i + 1}]" for i in self._count(header.logical)),
        ]
        constraints = [Constraint(names[i], *self._row(i, variables)) for i in self._count(count)]
        constraints += self._ordered_sets()
        objectives = tuple(self._objective(k, names[count + k : count + k + 1]) for k in self._count(header.objectives))
        if objectives[1:]:
            self.warnings.append(
                f"the model has {len(objectives)} objectives; the first, {objectives[0].name}, is used"
            )
        problem = Problem(self.path, tuple(variables), tuple(constraints), next(iter(objectives), None))
        return problem._replace(warnings=tuple(self.warnings), objectives=objectives if objectives[1:] else ())

    def _objective(self, index: int, name: list[str]) -> Objective:
        body = as_expression(self._body(self.parts["O"][index], self.parts["G"].get(index, ())))
        return Objective(name[0] if name else f"_sobj[{index + 1}]", body, index in self.maximized)

    def _row(self, index: int, variables: list[Declaration]) -> tuple[Expression, float, float]:
        """The logical constraints come after the others."""
        if index >= self.header.constraints:
            return requirement(as_condition(self._body(self.parts["L"][index - self.header.constraints], ())))
        body = self._body(self.parts["C"][index], self.parts["J"].get(index, ()))
        if index in self.complements:
            # A bound that the flag leaves out is an ordinary one: the body may not change its sign there.
            flag, j = self.complements[index]
            lower = variables[j].lower if flag & _AT_LOWER else -math.inf
            upper = variables[j].upper if flag & _AT_UPPER else math.inf
            return requirement(complementarity(lower, Variable(j), upper, body))
        return self.builder.relation(body, *self.sides[index])

    def _ordered_sets(self) -> Iterator[Constraint]:
        """Variables with the same `sosno` make a set in the order of `ref`: of type 1 if it is positive, else 2."""
        numbers, order = (self.suffixes.get(name, {}) for name in _SOS_SUFFIXES)
        sets: dict[float, list[Variable]] = {}
        for j in sorted(numbers, key=lambda j: (order.get(j, 0.0), j)):
            if numbers[j]:
                sets.setdefault(numbers[j], []).append(Variable(j))
        for number, members in sets.items():
            yield Constraint(f"sosno[{number:g}]", *requirement(ordered_set(1 if number > 0 else 2, members)))

    def _expression(self) -> Value:
        return read_expression(self.stream, self.builder, self.values, self.imported)

    def _count(self, count: int) -> Iterator[int]:
        return self.watch.over(range(count))

    def _read_part(self, letter: str) -> None:
        (kind, count), parts, stream = self.declared[letter], self.parts[letter], self.stream
        index = stream.first_integer()
        if not 0 <= index < count:
            raise BuildError(f"there is no {kind} {index}: the header declares {count}")
        if index in parts:
            raise BuildError(f"this {letter} segment is repeated")
        if letter == "O" and stream.integer():
            self.maximized.add(index)
        parts[index] = self._pairs(stream.integer(), self.header.variables) if letter in "JG" else self._expression()

    def _pairs(self, count: int, size: int) -> list[tuple[int, float]]:
        integer, real = self.stream.integer, self.stream.real
        pairs = []
        for _ in range(count):
            index, number = integer(), real()
            if not 0 <= index < size:
                raise BuildError(f"index {index} is outside the range 0 to {size - 1} that the header declares")
            if not math.isfinite(number):
                raise BuildError(f"expected a finite number, not {number}")
            pairs.append((index, number))
        return pairs

    def _sides(self, row: int) -> tuple[float, float]:
        kind = self.stream.bound_kind()
        if kind != "5":
            return self._interval(kind)
        flag, number = self.stream.integer(), self.stream.integer()
        if not 0 <= flag <= _AT_LOWER | _AT_UPPER:
            raise BuildError(f"expected a kind of complementarity from 0 to 3, not {flag}")
        if not 0 < number <= self.header.variables:
            raise BuildError(f"there is no variable number {number} for this constraint to complement")
        self.complements[row] = flag, number - 1
        return -math.inf, math.inf

    def _interval(self, kind: str) -> tuple[float, float]:
        if kind not in ("0", "1", "2", "3", "4"):
            raise BuildError(f"expected a kind of bound from 0 to 4, not {kind[:20]!r}")
        lower = self.stream.real() if kind in "024" else -math.inf
        upper = self.stream.real() if kind in "01" else lower if kind == "4" else math.inf
        if not (lower < math.inf and upper > -math.inf):
            raise BuildError(f"no number lies between the bounds {lower} and {upper}")
        return lower, upper

    def _read_defined_variable(self) -> None:
        index, count, _ = self.stream.first_integer(), self.stream.integer(), self.stream.integer()
        if not 0 <= index < len(self.values) or self.values[index] is not None:
            raise BuildError(f"defined variable {index} is repeated, or is not one that the header declares")
        linear = self._pairs(count, len(self.values))
        self.values[index] = self.builder.share(self._body(self._expression(), linear))

    def _read_suffix(self) -> None:
        kind, count, name = self.stream.first_integer(), self.stream.integer(), self.stream.name()
        read_value = self.stream.real if kind & _REAL_SUFFIX else self.stream.integer
        values = {self.stream.integer(): float(read_value()) for _ in range(count)}
        if name in _SOS_SUFFIXES and not kind % _REAL_SUFFIX:
            if not all(0 <= j < self.header.variables and math.isfinite(value) for j, value in values.items()):
                raise BuildError(f"the suffix {name} needs a finite number for each variable, and no other index")
            self.suffixes[name] = values

    def _read_import(self) -> None:
        stream = self.stream
        index, _, _, name = stream.first_integer(), stream.integer(), stream.integer(), stream.name()
        if name not in IMPORTED:
            raise BuildError(f"the imported function {name} is not supported")
        self.imported[index] = IMPORTED[name]

    def _body(self, nonlinear: Value, linear: Iterable[tuple[int, float]]) -> Value:
        weights, parts = [1.0], [nonlinear]
        for index, weight in linear:
            variable = self.values[index]
            if variable is None:
                raise BuildError(f"variable v{index} is used before it is defined")
            if weight:
                weights.append(weight)
                parts.append(variable)
        return self.builder.add(weights, parts)

    def _names(self, extension: str, count: int) -> list[str] | None:
        stem = self.path[: -len(".nl")]
        path = next((stem + end for end in (extension, extension.upper()) if os.path.isfile(stem + end)), None)
        if path is None:
            return None
        names = [name for line in decode(read_bytes(path), path).split("\n") if (name := line.strip())]
        if len(set(names[:count])) < count:
            self.warnings.append(f"{path} is ignored: it does not hold {count} different names")
            return None
        return names
