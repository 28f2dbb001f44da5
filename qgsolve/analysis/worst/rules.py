"""A rule by which the values that adapt follow the cases around one: an active set, as Grossmann and Floudas use.

The equations, and some of the tightest inequalities, stay at their levels. That fixes as many variables, the states,
and the others are frozen. Of several such choices, the rule is that with the most margin by a linear model of the cell.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.peaks import box_of
from qgsolve.analysis.worst.recourse import Recourse, Setting
from qgsolve.analysis.worst.states import States
from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.intervals import centred
from qgsolve.model.expression import variables_in
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.stopping import Watch

_INDEPENDENT, _SINGULAR = 1e-3, 1e-9  # of an inequality's gradient, and of an equation's
_MOST_CHOICES = 12


class Rule(NamedTuple):
    anchor: Array  # the frozen variables keep its values
    held: dict[int, float]  # the levels of the misses, by demand
    rows: list[Constraint]  # the same, for a search
    states: Array
    solver: States
    influence: Array  # of each uncertain item on the states and the misses, for each unit of it


class _Choice(NamedTuple):
    held: list[int]
    frozen: list[int]
    worst: float  # predicted miss
    influence: Array


def rule_for(recourse: Recourse, setting: Setting, cell: Box, watch: Watch) -> Rule:
    group, point, demands = recourse.group, setting.point, recourse.demands
    rows = [Constraint(each.name, each.miss, -INF, INF) for each in demands]
    free = [k for k in group.adapting if recourse.can_slide(k, point[k])]
    box, at_point = np.array([point, point]), np.array([point, point])[:, :, None]
    box[:, group.uncertain + free] = box_of(recourse.variables)[:, group.uncertain + free]
    slopes = System(rows, box, watch).slopes(at_point, np.arange(len(rows))).mean(axis=0)[:, :, 0]
    model = _LinearModel(recourse, setting, free, np.nan_to_num(slopes, posinf=0.0, neginf=0.0), cell)
    tight = recourse.tightest(setting)
    orders = [[], tight, *([k for k in tight if k != left_out] for left_out in tight[:_MOST_CHOICES])]
    best = min(map(model.choice, orders), key=lambda choice: round(choice.worst, 9))
    box[:, best.frozen] = point[best.frozen]
    misses = (setting.misses * recourse.sizes).tolist()
    held = {k: 0.0 if demands[k].kind is Kind.EQUATION else misses[k] for k in best.held}
    states = indices([k for k in free if k not in best.frozen])
    figures = indices(best.held), np.array(list(held.values())), states, indices(group.uncertain)
    solver = States(System(rows, box, watch), len(rows), *figures, recourse.units[states])
    return Rule(
        point, held, [rows[k]._replace(lower=x, upper=x) for k, x in held.items()], states, solver, best.influence
    )


class _LinearModel:
    """Misses are shares of their sizes, and the free variables are shares of their units."""

    def __init__(self, recourse: Recourse, setting: Setting, free: list[int], slopes: Array, cell: Box) -> None:
        self._demands, self._misses, self._free = recourse.demands, setting.misses, free
        slopes, uncertain = slopes / recourse.sizes[:, None], recourse.group.uncertain
        self._by_y, self._by_u = slopes[:, free] * recourse.units[free], slopes[:, uncertain]
        middle, self._reach = centred(cell)
        self._shift = middle - setting.point[uncertain]

    def choice(self, inequalities: list[int]) -> _Choice:
        """It holds all that are independent of those before them."""
        demands, count = self._demands, len(self._free)
        rest = np.eye(count)  # it projects on the directions that are still free
        held, frozen, basis = list[int](), list[int](), list[tuple[Array, Array]]()

        def takes(by_y: Array, by_u: Array, least: float) -> bool:
            if not (size := np.linalg.norm(new := rest @ by_y)) > least:
                return False
            rest[:] -= np.outer(new / size, new / size)
            basis.append((by_y, by_u))
            return True

        for k in [k for k, each in enumerate(demands) if each.kind is Kind.EQUATION] + inequalities:
            size = float(np.linalg.norm(self._by_y[k]))
            least = _SINGULAR * size if demands[k].kind is Kind.EQUATION else _INDEPENDENT * max(size, 0.1)
            if not takes(self._by_y[k], self._by_u[k], least):
                continue
            if demands[k].kind is Kind.BOUND:
                frozen += variables_in(demands[k].body)
            else:
                held.append(k)
        while len(basis) < count:
            takes(np.eye(count)[place := int(np.argmax(np.diagonal(rest)))], 0 * self._reach, 0.0)
            frozen.append(self._free[place])
        moves = -np.linalg.pinv([y for y, _ in basis]) @ [u for _, u in basis] if count else self._by_u[:0]
        rates = self._by_u + self._by_y @ moves
        predicted = self._misses + rates @ self._shift + np.abs(rates) @ self._reach
        worst = max((x for x, each in zip(predicted.tolist(), demands) if each.kind is not Kind.EQUATION), default=0.0)
        return _Choice(held, frozen, worst, np.abs(np.vstack([rates, moves])).max(axis=0))
