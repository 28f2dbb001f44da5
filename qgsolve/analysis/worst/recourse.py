"""The values that adapt to one case with the most margin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.groups import Group, held_at
from qgsolve.analysis.worst.model import Case
from qgsolve.analysis.worst.peaks import box_of, search
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Sum, Variable
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.support.arrays import INF, Array

_BRIEF = 30  # nodes
_MOST_CLIMBS = 14
_GIVING = (Kind.LIMIT, Kind.BOUND, Kind.OBJECTIVE)


class Setting(NamedTuple):
    point: Array
    misses: Array  # by demand, as a share of its size; infinite if no values were found
    failing: list[int]

    @property
    def is_found(self) -> bool:
        return bool(self.misses.max() < INF)


class Recourse:
    """For one group and one design. Points have the group's own numbering."""

    def __init__(self, solves: Solves, group: Group, design: Sequence[float], worst: float, room: float) -> None:
        """The objective, if the group has it, is aimed at `worst` + `room`, and may miss that by half the room."""
        self._solves, self.group = solves, group
        self.variables = group.variables(design)
        self.demands = [x._replace(limit=worst + room) if x.kind is Kind.OBJECTIVE else x for x in group.local_demands]
        self.tolerances = [room / 2 if x.kind is Kind.OBJECTIVE else solves.options.feas_tol for x in self.demands]
        self._settings: dict[tuple[Case, bool], Setting] = {}
        self.known = np.array([group.local_point(design, case) for case in group.cases])
        box, largest = box_of(self.variables), np.abs(self.known).max(axis=0)
        self.units = np.where(largest > 1e-9 * largest[group.adapting].max(), largest, 0.0)
        self.units = np.where(self.units > 0, self.units, np.clip(box[1] - box[0], 1e-9, 1.0))
        places = [Evaluator(point) for point in (*self.known.tolist(), self.units.tolist())]
        sizes = [
            max(each.size(at) for at in places[: None if each.kind is Kind.BOUND else -1]) for each in self.demands
        ]
        self.sizes = np.maximum(sizes, solves.options.feas_tol)

    def settle(self, point: Sequence[float] | Array, accuracy: float, beyond_bounds: bool = False) -> Setting:
        """At the case of this point, whose other values are the start."""
        if (key := (self.group.case_of(point), beyond_bounds)) not in self._settings:
            self._settings[key] = self._searched(point, accuracy, beyond_bounds)
        return self._settings[key]

    def _searched(self, point: Sequence[float] | Array, accuracy: float, beyond_bounds: bool) -> Setting:
        group, case = self.group, self.group.case_of(point)
        variables = self.loose_variables() if beyond_bounds else list(self.variables)
        for k, j in zip(group.uncertain, group.items):
            variables[k] = held_at(variables[k], case[j - group.model.declared])
        for k in group.adapting:
            variables[k] = variables[k]._replace(start=float(point[k]))
        share = Variable(len(variables))
        rows = [row for row in group.local_rows if row.is_logical or row.lower == row.upper]
        rows += [
            Constraint(each.name, Sum(0.0, (1.0, -size), (each.body, share)), -INF, each.limit)
            for each, size in zip(self.demands, self.sizes.tolist())
            if each.kind in _GIVING
        ]
        variables.append(Declaration("the largest miss", -1.0, INF))
        problem = Problem("", tuple(variables), tuple(rows), Objective("the largest miss", share))
        outcome = search(self._solves, problem, 0.01, accuracy, _BRIEF)
        if not outcome.design:
            start = [each.lower if each.lower == each.upper else x for each, x in zip(variables, point)]
            return Setting(np.array(start), np.full(len(self.demands), INF), list(range(len(self.demands))))
        at = Evaluator(found := outcome.design.point[:-1])
        failing = [k for k, each in enumerate(self.demands) if not each.holds(at, self.tolerances[k])]
        misses = np.array([at.value(each.miss) for each in self.demands]) / self.sizes
        return Setting(np.array(found), np.nan_to_num(misses, nan=INF), failing)

    def climbed(self, setting: Setting, accuracy: float) -> Setting:
        """The case with the least margin that a compass search finds from this one."""
        lower, upper = box_of(self.variables)[:, self.group.uncertain]
        steps = np.diag((upper - lower) / 8)
        for _ in range(_MOST_CLIMBS // len(steps) if setting.is_found else 0):
            for step in (*steps, *-steps):
                point, case = setting.point.copy(), setting.point[self.group.uncertain]
                point[self.group.uncertain] = moved = np.clip(case + step, lower, upper)
                other = self.settle(point, accuracy) if (moved != case).any() else setting
                if self.least_margin(other) < self.least_margin(setting):
                    setting = other
                    break
            else:
                steps /= 4
        return setting

    def least_margin(self, setting: Setting) -> float:
        """Of the inequalities, as a share."""
        return -max((x for x, each in zip(setting.misses.tolist(), self.demands) if each.kind in _GIVING), default=0.0)

    def fails_at(self, point: Array) -> bool:
        at = Evaluator(point.tolist())
        misses = np.array([at.value(each.miss) for each in self.demands])
        return not (misses <= self.tolerances + 1e-7 * self.sizes).all()

    def loose_variables(self) -> list[Declaration]:
        """With room to show by how much a bound is missed."""
        variables = list(self.variables)
        for k in self.group.adapting:
            if not (variables[k].integer or variables[k].pieces):
                _, lower, upper, *_ = variables[k]
                room = 10 * (upper - lower if 0 < upper - lower < INF else self.units.item(k))
                variables[k] = variables[k]._replace(lower=lower - room, upper=upper + room)
        return variables

    def is_out_of_room(self, setting: Setting) -> bool:
        """Whether a value that passes its bound has used most of the room that `loose_variables` gives."""
        halfway = (box_of(self.variables) + box_of(self.loose_variables())) / 2
        return bool(((setting.point < halfway[0]) | (setting.point > halfway[1])).any())

    def tightest(self, setting: Setting) -> list[int]:
        """The inequalities that have the least margin, with the bounds first and the objective last."""
        giving = [k for k, each in enumerate(self.demands) if each.kind in _GIVING]
        most = -self.least_margin(setting)
        tight = [k for k in giving if setting.misses[k] >= most - 1e-3 * abs(most) - 1e-7 and most > -0.999]
        return sorted(tight, key=lambda k: [Kind.BOUND, Kind.LIMIT, Kind.OBJECTIVE].index(self.demands[k].kind))

    def can_slide(self, k: int, x: float) -> bool:
        variable = self.variables[k]
        return variable.lower < variable.upper and not (variable.integer or (x, x) in variable.pieces)
