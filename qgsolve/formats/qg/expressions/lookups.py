"""A parameter with a variable in its subscripts, as in `price[d]`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from qgsolve.formats.qg.budget import ITEM_STEPS
from qgsolve.formats.qg.store.members import check_size
from qgsolve.formats.qg.store.model import Model
from qgsolve.model.build import BuildError, Value
from qgsolve.model.choices import lookup
from qgsolve.model.evaluate import value_at
from qgsolve.model.expression import Variable, variables_in
from qgsolve.model.problem import Declaration


def looked_up(model: Model, entry: Callable[[Any], float], subscripts: Sequence[Any]) -> Value:
    """A table by the first variable, whose entries are numbers or tables by the next."""
    positions = [set() if isinstance(part, float | str) else variables_in(part) for part in subscripts]
    if not any(positions):
        return entry(subscripts)
    if max(map(len, positions)) > 1:
        raise BuildError("a subscript can hold only one variable")
    (position,) = first = next(filter(None, positions))
    entries = []
    for x in _values_of(model.variables[position]):
        model.budget.spend(ITEM_STEPS)
        parts = [_at(part, position, x) if own == first else part for part, own in zip(subscripts, positions)]
        entries.append((x, looked_up(model, entry, parts)))
    return lookup(Variable(position), entries)


def _at(subscript: Any, position: int, x: float) -> float:
    return x if type(subscript) is Variable else value_at(subscript, position, x)


def _values_of(variable: Declaration) -> list[float]:
    pieces = variable._replace(pieces=variable.pieces or ((-math.inf, math.inf),)).allowed_pieces()
    count = sum(1 + upper - lower for lower, upper in pieces)
    if not all(lower == upper for lower, upper in pieces) and not (variable.integer and count < math.inf):
        raise BuildError(f"{variable.name} can be a subscript only with a finite set of values: declare it in a set")
    check_size(count)
    return [lower + k for lower, upper in pieces for k in range(int(upper - lower) + 1)]
