"""Constraints that must hold only where a binary switch s is 1.

Each becomes an implication, whose restatement takes its M from what the other constraints prove. But the restatement
gives up M beyond a size that models in SI units often pass, and is then slower than gdp.bigm. In such a model, g ≤ 0
becomes g ≤ M·(1 − s) here, with M the most that g can be within the bounds, by exact intervals.
"""

import math
from collections.abc import Iterator, Sequence
from typing import cast

from qgsolve.model import choices
from qgsolve.model.build import Value
from qgsolve.model.expression import Choice, Constant, Variable, choices_in
from qgsolve.model.problem import Constraint, Declaration
from qgsolve.pyomo.expressions import as_value, is_on
from qgsolve.reductions.choices.draft import ALWAYS, LARGEST_M, minus, total
from qgsolve.reductions.choices.ranges import Ranges
from qgsolve.reductions.choices.spans import above, exact
from qgsolve.support.stopping import Watch

_LARGE_BOUND = 1e3  # a model without one is spared the intervals
_USELESS_M = 1e11


def switched(
    rows: Sequence[tuple[Constraint, Value]], variables: Sequence[Declaration], watch: Watch
) -> Iterator[Constraint]:
    """Each row comes with its switch, which is the number 1 if it always holds."""
    declared = [(variable.lower, variable.upper, variable.integer) for variable in variables]
    is_large = any(_LARGE_BOUND < abs(end) < math.inf for ends in declared for end in ends)
    ranges = Ranges(declared.__getitem__, watch)
    reaches = [_reach(row, ranges) if is_large and type(switch) is Variable else None for row, switch in rows]
    needs_large_m = any(max(reach) > LARGEST_M for reach in reaches if reach)
    for (row, switch), reach in watch.over(zip(rows, reaches)):
        if type(switch) is not Variable:
            yield row
        elif reach and needs_large_m:
            off, (below, beyond) = minus(ALWAYS, switch), reach
            if below:
                yield Constraint(f"{row.name}.lower", total((1.0, row.body), (below, off)), row.lower, math.inf)
            if beyond:
                yield Constraint(f"{row.name}.upper", total((1.0, row.body), (-beyond, off)), -math.inf, row.upper)
        else:
            yield Constraint(row.name, *choices.requirement(choices.implication(is_on(switch), _condition(row))))


def _condition(row: Constraint) -> choices.Condition:
    if row.is_logical:
        return cast(Choice, cast(Choice, row.body).arguments[0])
    return choices.between(row.lower, as_value(row.body), row.upper)


def _reach(row: Constraint, ranges: Ranges) -> tuple[float, float] | None:
    """How far the body can pass its lower and its upper side, if it has a value everywhere and those are of use."""
    if type(row.body) is Constant or choices_in(row.body) or not ranges.is_total(row.body):
        return None
    least, most, _ = ranges.span(row.body)
    below = max(exact(row.lower) - least, 0) if row.lower > -math.inf else 0
    beyond = max(most - exact(row.upper), 0) if row.upper < math.inf else 0
    return (above(below), above(beyond)) if max(below, beyond) <= _USELESS_M else None
