"""What a design's result says about its cases: each constraint's worst margin, and the cases that decide the design."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.margins import Entries, constraint_entries
from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.groups import Group, held_at
from qgsolve.analysis.worst.master import Margins
from qgsolve.analysis.worst.model import Case, UncertainModel
from qgsolve.analysis.worst.peaks import Aim, box_of, free_peak, search
from qgsolve.analysis.worst.recourse import Recourse, Setting
from qgsolve.analysis.worst.rules import Rule, rule_for
from qgsolve.model.build import is_partial
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint, Objective, Problem, Written
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Stopped

_ACCURACY = 1e-6  # of a margin, as a share of the constraint's size
_BRIEF = 100  # nodes
_TIGHT = 1e-4  # of a demand's size, beyond its margin
_ALIKE = 0.02  # of a range
_NO_ENTRY = dict.fromkeys(("value", "lower", "upper", "slack", "multiplier"))


class Decisive(NamedTuple):
    group: Group
    case: Case
    name: str


class Rating:
    """If its search is stopped, it covers only the cases that the groups know."""

    def __init__(self, model: UncertainModel, groups: Sequence[Group], design: Sequence[float], is_safe: bool) -> None:
        self._model, self._groups, self._design, self._is_safe = model, groups, design, is_safe
        self._holes: list[Case] = []  # where a part has no value. Only the first group that holds it has its demand
        self.at_first = list(design)  # with the values that adapt to the first case
        self.entries: Entries = {}
        self.cases: dict[str, Decisive] = {}  # by name, of what the ranges move; none for an equation that holds
        self.unproved: list[str] = []  # the names whose worst case may have been missed
        self.worst_objective: float | None = None  # minimized, if the ranges move it
        point, rows = model.point(design, model.first), zip(model.problem.constraints, model.problem.written)
        for row, written in rows:
            entry = _entry(model.problem, row, written, point)
            if row.name not in self.entries or _badness(entry) > _badness(self.entries[row.name]):
                self.entries[row.name] = entry | {"case": {}}

    def search(self, solves: Solves) -> None:
        for group in self._groups:
            points = self._adapted_points(solves, group) if group.adapting else self._plain_points(solves, group)
            try:
                for point in points:
                    self._note_point(group, point)
            except Stopped:
                self.unproved += [demand.name for demand in group.demands]

    def _plain_points(self, solves: Solves, group: Group) -> Iterator[Sequence[float]]:
        variables, first = group.variables(self._design), group.local_point(self._design, self._model.first)
        yield from (group.local_point(self._design, case) for case in (*group.cases, *self._holes))
        self.unproved += [demand.name for demand in group.demands if self._holes and is_partial(demand.body)]
        solves.watch.check()
        places = [Evaluator(point) for point in (first, *box_of(variables).tolist())]
        for demand in group.local_demands:
            abs_gap = _ACCURACY * next(filter(None, map(demand.size, places)), 1.0)
            aim = Aim(demand.allowance(0.0), abs_gap) if demand.is_domain else Aim(-INF, abs_gap, _ACCURACY)
            if (peak := free_peak(solves, demand, variables, aim)).point:
                yield peak.point
            if peak.trouble or (demand.is_domain and peak.bound > aim.allowed):
                self.unproved.append(demand.name)
                self._holes += [group.case_of(peak.point or first)] * demand.is_domain
                return

    def _adapted_points(self, solves: Solves, group: Group) -> Iterator[Sequence[float]]:
        """The known cases, and the worst for each demand while the values follow the first case's rule.

        Where equations fix all values, that is each demand's worst. With settings to choose, it is only a search.
        """
        ceiling = max(_objectives(group, self._design), default=0.0)
        recourse = Recourse(solves, group, self._design, ceiling, solves.options.allowed_gap(ceiling))
        settings = [_settled(recourse, point) for point in recourse.known]
        yield from (_adapted(group, setting) for setting in settings)
        if not settings[0].is_found:
            return
        self.at_first = group.whole_point(self.at_first, settings[0].point.tolist())[: self._model.declared]
        rule = rule_for(recourse, settings[0], box_of(recourse.variables)[:, group.uncertain], solves.watch)
        has_settings = sum(recourse.demands[k].kind is Kind.EQUATION for k in rule.held) < len(group.adapting)
        for k, demand in enumerate(recourse.demands):
            if demand.kind is not Kind.EQUATION and not demand.is_domain:
                found, is_proved = self._worst_along(solves, recourse, rule, k)
                self.unproved += [demand.name] * (has_settings or not is_proved)
                settings += found
                yield from (_adapted(group, setting) for setting in found)
        if not self._is_safe and any(map(recourse.is_out_of_room, settings)):  # worse cases may lie further out
            self.unproved += [demand.name for demand in recourse.demands if demand.kind is not Kind.EQUATION]
        if has_settings:
            cases = {group.case_of(each.point): each.point for each in settings}
            middle = recourse.settle(np.mean([*cases.values()], axis=0), _ACCURACY)
            worst = recourse.climbed(min([*settings, middle], key=recourse.least_margin), _ACCURACY)
            yield from [worst.point.tolist()] * worst.is_found

    def _worst_along(self, solves: Solves, recourse: Recourse, rule: Rule, k: int) -> tuple[list[Setting], bool]:
        """Cases for a demand, and whether one is proved its worst.

        The search takes every solution of the equations, so its bound counts only if the chosen solution attains it.
        A design that fails may need values beyond their bounds, where further solutions can hide the true ones.
        """
        demand, size, found = recourse.demands[k], recourse.sizes.item(k), list[Setting]()
        frozen = set(recourse.group.adapting) - set(rule.states.tolist())
        for given in [recourse.loose_variables()] * (not self._is_safe) + [recourse.variables]:
            variables = tuple(held_at(each, rule.anchor[j]) if j in frozen else each for j, each in enumerate(given))
            problem = Problem("", variables, tuple(rule.rows), Objective(demand.name, demand.miss, True))
            if (outcome := search(solves, problem, _ACCURACY, _ACCURACY * size, _BRIEF)).design:
                found.append(_settled(recourse, outcome.design.point))
                if outcome.bound is not None and outcome.bound / size - found[-1].misses[k] <= _TIGHT:
                    return found, self._is_safe or given is not recourse.variables
        return found, False

    def _note_point(self, group: Group, local: Sequence[float]) -> None:
        problem, point, case = self._model.problem, group.whole_point(self._design, local), group.case_of(local)
        rows = [(problem.constraints[i], problem.written[i]) for i in group.rows]
        for j in (group.positions[k] for k in group.adapting):
            name, lower, upper, *_ = problem.variables[j]
            if not (problem.variables[j].labels or (lower, upper) == (-INF, INF)):
                rows.append((Constraint(name, Variable(j), lower, upper), Written(name, lower, Variable(j), upper)))
        is_found = not any(map(math.isnan, local))  # values that adapt
        for place, (row, written) in enumerate(rows):
            entry = _entry(problem, row, written, point) if is_found else _NO_ENTRY
            self._note_entry(entry, row.name, place < len(group.rows) and row.lower == row.upper, group, case)
        if group.has_objective and problem.objective and is_found:
            value = problem.sign * Evaluator(point).value(problem.objective.body)
            if not (self.worst_objective is not None and value <= self.worst_objective):
                self.worst_objective = value if value == value else INF
                self.cases[problem.objective.name] = Decisive(group, case, problem.objective.name)

    def _note_entry(self, entry: dict[str, Any], name: str, is_equation: bool, group: Group, case: Case) -> None:
        entry = entry | {"case": self._model.values(case, self._design, group.items)}
        if is_equation and _badness(entry) < INF:  # its slack is noise
            if name not in self.cases and case == self._model.first:
                self.entries[name] = entry
        elif name not in self.cases or _badness(entry) > _badness(self.entries[name]):
            self.entries[name], self.cases[name] = entry, Decisive(group, case, name)


def _settled(recourse: Recourse, start: Sequence[float] | Array) -> Setting:
    """Beyond the bounds, if there are no values within them."""
    setting = recourse.settle(start, _ACCURACY)
    return setting if setting.is_found else recourse.settle(start, _ACCURACY, beyond_bounds=True)


def _adapted(group: Group, setting: Setting) -> list[float]:
    return [
        x if setting.is_found or k not in group.adapting else math.nan for k, x in enumerate(setting.point.tolist())
    ]


def _badness(entry: dict[str, Any]) -> float:
    return INF if entry["slack"] is None else -entry["slack"]


def _entry(problem: Problem, row: Constraint, written: Written, point: Sequence[float]) -> dict[str, Any]:
    return constraint_entries(problem._replace(constraints=(row,), written=(written,)), point)[row.name]


def _objectives(group: Group, design: Sequence[float]) -> list[float]:
    """Minimized, in the known cases."""
    bodies = [demand.body for demand in group.local_demands if demand.kind is Kind.OBJECTIVE]
    values = [Evaluator(group.local_point(design, case)).value(body) for body in bodies for case in group.cases]
    return [value for value in values if value == value]


def decisive_cases(
    solves: Solves, groups: Sequence[Group], design: Sequence[float], margins: Margins
) -> Iterator[Decisive]:
    """Those in which a demand binds. A discrete design may have room, so its cases are those that ruled others out."""
    for group in groups:
        places = {case: Evaluator(point) for case, point in _eased(solves, group, design).items()}
        for k, demand in enumerate(group.local_demands):
            if demand.kind is Kind.EQUATION or (demand.is_domain and k not in group.failed):
                continue
            misses = {case: miss if (miss := at.value(demand.miss)) == miss else INF for case, at in places.items()}
            worst, size = max(misses.values()), max(map(demand.size, places.values()))
            if demand.kind is Kind.OBJECTIVE or (group.model.is_discrete and k in group.failed):
                least = worst - _TIGHT * size if worst < INF else INF
            else:
                least = -_TIGHT * size - 2 * margins.get((group, k), 0.0) - solves.options.feas_tol
            kept: list[Case] = []
            for case in sorted(misses, key=lambda case: -misses[case]):
                if misses[case] >= least and not any(_are_alike(group, case, x) for x in kept):
                    kept.append(case)
                    yield Decisive(group, case, demand.name)


def _eased(solves: Solves, group: Group, design: Sequence[float]) -> dict[Case, Sequence[float]]:
    """The known cases' points. What adapts has the most margin, so that nothing binds that need not."""
    points: dict[Case, Sequence[float]] = {case: group.local_point(design, case) for case in group.cases}
    if group.adapting:
        worst = max(_objectives(group, design), default=0.0)
        recourse = Recourse(solves, group, design, worst, _ACCURACY * abs(worst))
        with suppress(Stopped):
            settings = {case: recourse.settle(point, _ACCURACY) for case, point in points.items()}
            least = min(map(recourse.least_margin, settings.values())) + _TIGHT
            points = {case: x.point.tolist() for case, x in settings.items() if recourse.least_margin(x) <= least}
    return points


def _are_alike(group: Group, one: Case, other: Case) -> bool:
    ranges = {j - group.model.declared: group.model.problem.variables[j] for j in group.items}
    return all(abs(one[k] - other[k]) <= _ALIKE * (each.upper - each.lower) for k, each in ranges.items())
