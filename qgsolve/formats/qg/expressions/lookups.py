"""What depends on a variable with a finite set of values, as `price[d]` does, worked out for each of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgsolve.formats.qg.budget import ITEM_STEPS
from qgsolve.formats.qg.store.members import Key, check_size, show
from qgsolve.formats.qg.store.model import Model
from qgsolve.model.build import BuildError
from qgsolve.model.choices import Condition, comparison, junction, lookup, negation
from qgsolve.model.evaluate import value_at
from qgsolve.model.expression import Variable, variables_in
from qgsolve.model.problem import Declaration

_TO_INTERP = "or interpolate in the table with interp(table, x)"


class Named(NamedTuple):
    """A member of a set with names, which a variable chooses. No expression holds one: it has no value as a number."""

    variable: Variable
    members: dict[float, Key]  # by the variable's value
    owner: str  # the variable's name

    def as_no_number(self) -> str:
        example = next(member for member in self.members.values() if isinstance(member, str))
        cause = f"expected a number here, but {self.owner} chooses a name, such as {show(example)}"
        return f"{cause}; use it as a parameter's subscript, or compare it with a name by =, != or in"

    def meets(self, test: Callable[[Key], bool]) -> Condition:
        """By the values that pass, or by those that fail if they are fewer."""
        passed = {x for x, member in self.members.items() if test(member)}
        is_few = 2 * len(passed) <= len(self.members)
        among = junction("or", (comparison("=", self.variable, x) for x in self.members if (x in passed) == is_few))
        return among if is_few else negation(among)


def looked_up(model: Model, entry: Callable[[Any], Any], subscripts: Sequence[Any]) -> Any:
    """A table by the first variable, whose entries are values or tables by the next. A table of names is `Named`."""
    positions = [_variables_of(part) for part in subscripts]
    if not any(positions):
        return entry(subscripts)
    if max(map(len, positions)) > 1:
        raise BuildError(f"a subscript can hold only one variable, with a finite set of values; {_TO_INTERP}")
    (position,) = first = next(filter(None, positions))
    variable, entries = model.variables[position], {}
    if (count := count_of_values(variable)) == math.inf:
        cause = f"{variable.name} can be a subscript only with a finite set of values"
        raise BuildError(f"{cause}: declare it in a set, {_TO_INTERP}")
    check_size(count)
    for x in values_of(variable):
        model.budget.spend(ITEM_STEPS)
        parts = [_at(part, position, x) if own == first else part for part, own in zip(subscripts, positions)]
        entries[x] = looked_up(model, entry, parts)
    kinds = set(map(type, entries.values()))
    if Named in kinds or (str in kinds and not kinds <= {str, float}):
        raise BuildError("a symbolic parameter's subscripts can hold only one variable between them")
    if str in kinds:
        return Named(Variable(position), entries, variable.name)
    return lookup(Variable(position), entries.items())


def _variables_of(subscript: Any) -> set[int]:
    if isinstance(subscript, float | str):
        return set()
    return variables_in(subscript.variable if type(subscript) is Named else subscript)


def _at(subscript: Any, position: int, x: float) -> Key:
    if type(subscript) is Named:
        return subscript.members[x]
    return x if type(subscript) is Variable else value_at(subscript, position, x)


def count_of_values(variable: Declaration) -> float:
    pieces = variable.allowed_pieces()
    is_countable = variable.integer or all(lower == upper for lower, upper in pieces)
    return sum(1 + upper - lower for lower, upper in pieces) if is_countable else math.inf


def values_of(variable: Declaration) -> list[float]:
    """There must be finitely many."""
    return [lower + k for lower, upper in variable.allowed_pieces() for k in range(int(upper - lower) + 1)]
