"""An instantiated model, with the user's names and source places."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

from qgsolve.errors import Place
from qgsolve.model.expression import Choice, Expression, choices_in, operands
from qgsolve.support.identity import parts_first


class Declaration(NamedTuple):
    """One scalar variable. A missing bound is infinite; a binary is an integer in [0, 1]."""

    name: str
    lower: float
    upper: float
    integer: bool = False
    start: float | None = None
    place: Place | None = None
    pieces: tuple[tuple[float, float], ...] = ()  # if any: its value lies in one. They are apart, and in rising order
    auxiliary: bool = False  # made by `choices`, and no part of what tells two designs apart
    labels: tuple[str, ...] = ()  # if any: it takes the whole values 1, 2, ..., and value k is named labels[k - 1]

    @property
    def is_listed(self) -> bool:
        """Whether it takes its value from a catalogue."""
        return bool(self.pieces) and all(lower == upper for lower, upper in self.pieces)

    @property
    def is_discrete(self) -> bool:
        return (self.integer and not self.auxiliary) or self.is_listed

    def allowed_pieces(self) -> list[tuple[float, float]]:
        """What the bounds, and whole values, leave of the pieces, or without any of the whole line."""
        pieces = self.pieces or ((-math.inf, math.inf),)
        found = [(max(lower, self.lower), min(upper, self.upper)) for lower, upper in pieces]
        if self.integer:
            found = [(-_whole_below(-lower), _whole_below(upper)) for lower, upper in found]
        return [(lower + 0.0, upper) for lower, upper in found if lower <= upper]

    def allows(self, x: float) -> bool:
        inside = not self.pieces or any(lower <= x <= upper for lower, upper in self.pieces)
        return inside and self.lower <= x <= self.upper

    def shown(self, x: float | None) -> float | str | None:
        """A value as the user knows it."""
        return self.labels[int(x) - 1] if x and 1 <= x <= len(self.labels) and not x % 1 else x


def _whole_below(x: float) -> float:
    return x if math.isinf(x) else x // 1


class Constraint(NamedTuple):
    """lower ≤ body ≤ upper"""

    name: str
    body: Expression
    lower: float
    upper: float
    place: Place | None = None

    @property
    def is_logical(self) -> bool:
        return type(self.body) is Choice and self.body.operator == "miss"


class Objective(NamedTuple):
    name: str
    body: Expression
    maximize: bool = False
    place: Place | None = None


class Definition(NamedTuple):
    """A defined variable (`var area = x * y`): reported with the result, and otherwise only a shared expression."""

    name: str
    body: Expression
    after: int  # how many scalar variables are declared before it


class Written(NamedTuple):
    """A constraint as the user wrote it, where the reader has moved a part of it to the other side."""

    name: str
    lower: float | Expression
    value: float | Expression
    upper: float | Expression


# Items of sets and parameters, as (name, ((subscript, value), ...)). A set's value is a tuple of its members.
Values: TypeAlias = tuple[tuple[str, tuple[tuple[Any, Any], ...]], ...]


class File(NamedTuple):
    name: str
    content: bytes | str
    table: Values | None = None  # what it gave, if it is a table


class Sources(NamedTuple):
    """All that a model was read from, so that it can be read again though the files have changed."""

    files: tuple[File, ...]  # the model, and then its data
    overrides: Values = ()
    replaced: tuple[str, ...] = ()  # the names that the caller gave whole
    has_parameters: bool = True  # as an `.nl` file has not


class Problem(NamedTuple):
    """What `read` and `parse` return and `solve` takes."""

    name: str
    variables: tuple[Declaration, ...]
    constraints: tuple[Constraint, ...]
    objective: Objective | None
    definitions: tuple[Definition, ...] = ()
    warnings: tuple[str, ...] = ()
    objectives: tuple[Objective, ...] = ()  # all that can be chosen, if there are several
    written: tuple[Written, ...] = ()
    sources: Sources | None = None

    @property
    def sign(self) -> float:
        """What the objective is multiplied by to be minimized."""
        return -1.0 if self.objective and self.objective.maximize else 1.0

    def bodies(self) -> list[Expression]:
        return [part.body for part in (*self.constraints, self.objective) if part]

    def has_choices(self) -> bool:
        return any(variable.pieces for variable in self.variables) or bool(choices_in(*self.bodies()))

    def has_start(self) -> bool:
        return any(variable.start is not None for variable in self.variables)

    def starting_at(self, point: Iterable[float]) -> "Problem":
        started = [tuple.__new__(Declaration, (*v[:4], x, *v[5:])) for v, x in zip(self.variables, point)]
        return self._replace(variables=tuple(started))

    def bare(self) -> "Problem":
        """Without what no search needs, and so no worker is sent."""
        return self._replace(objectives=(), written=(), sources=None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Operands go first, so that pickle never recurses, which newer Pythons limit whatever they are told."""
        bodies = [*self.bodies(), *(part.body for part in self.definitions), *(part.body for part in self.objectives)]
        bodies += [side for _, *sides in self.written for side in sides if isinstance(side, tuple)]
        return _unpickled, (list(parts_first(bodies, operands)), *self)


def _unpickled(_operands: object, *fields: Any) -> Problem:
    """Stored pickles call this by its name."""
    return Problem(*fields)
