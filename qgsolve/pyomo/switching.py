"""A constraint that must hold only where a binary switch is 1.

It becomes an implication, whose restatement takes its M from what the other constraints prove. But the restatement
gives up M beyond a size that models in SI units often pass, and its products are then slower than gdp.bigm. Such a
constraint becomes g ≤ M·(1 − s) here, with M the most that g can be within the bounds, by exact intervals.
"""

import math
from collections.abc import Sequence
from typing import cast

from qgsolve.model import choices
from qgsolve.model.expression import Choice, Constant, Variable, choices_in
from qgsolve.model.problem import Constraint, Declaration
from qgsolve.pyomo.expressions import as_value, is_on
from qgsolve.reductions.choices.draft import ALWAYS, LARGEST_M, minus, total
from qgsolve.reductions.choices.ranges import Ranges
from qgsolve.reductions.choices.spans import above, exact
from qgsolve.support.stopping import Watch

_LARGE_BOUND = 1e3  # a model without one is spared the intervals
_USELESS_M = 1e11


class Switching:
    def __init__(self, variables: Sequence[Declaration], watch: Watch) -> None:
        declared = [(variable.lower, variable.upper, variable.integer) for variable in variables]
        self._is_large = any(_LARGE_BOUND < abs(end) < math.inf for ends in declared for end in ends)
        self._ranges = Ranges(declared.__getitem__, watch)

    def rows(self, row: Constraint, switch: Variable) -> list[Constraint]:
        if row.is_logical:
            condition: choices.Condition = cast(Choice, cast(Choice, row.body).arguments[0])
        elif self._is_large and (rows := self._with_large_m(row, switch)):
            return rows
        else:
            condition = choices.between(row.lower, as_value(row.body), row.upper)
        return [Constraint(row.name, *choices.requirement(choices.implication(is_on(switch), condition)))]

    def _with_large_m(self, row: Constraint, switch: Variable) -> list[Constraint]:
        name, body, lower, upper, _ = row
        if type(body) is Constant or choices_in(body) or not self._ranges.is_total(body):
            return []
        least, most, _ = self._ranges.span(body)
        below = max(exact(lower) - least, 0) if lower > -math.inf else 0
        beyond = max(most - exact(upper), 0) if upper < math.inf else 0
        if not LARGEST_M < max(below, beyond) <= _USELESS_M:
            return []
        off = minus(ALWAYS, switch)
        sides = [
            Constraint(f"{name}.lower", total((1.0, body), (above(below), off)), lower, math.inf),
            Constraint(f"{name}.upper", total((1.0, body), (-above(beyond), off)), -math.inf, upper),
        ]
        return [side for side, reach in zip(sides, (below, beyond)) if reach]
