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
from qgsolve.analysis.worst.recourse import Recourse
from qgsolve.analysis.worst.rules import rule_for
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint, Objective, Problem, Written
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Stopped

_ACCURACY = 1e-6  # of a margin, as a share of the constraint's size
_BRIEF = 100  # nodes
_TIGHT = 1e-4  # of a demand's size, beyond its margin
_ALIKE = 0.02  # of a range


class Decisive(NamedTuple):
    group: Group
    case: Case
    name: str


class Rating:
    """If its search is stopped, it covers only the cases that the groups know."""

    def __init__(self, model: UncertainModel, groups: Sequence[Group], design: Sequence[float]) -> None:
        self._model, self._groups, self._design = model, groups, design
        self.entries: Entries = {}
        self.cases: dict[str, Decisive] = {}  # by name, of what the ranges move; none for an equation that holds
        self.unproved: list[str] = []  # the names whose worst case may have been missed
        self.worst_objective: float | None = None  # minimized, if the ranges move it
        point, rows = model.point(design, model.first), zip(model.problem.constraints, model.problem.written)
        for row, written in rows:
            entry = _entry(model.problem, row, written, point)
            if row.name not in self.entries or _badness(entry) > _badness(self.entries[row.name]):
                self.entries[row.name] = entry | {"case": model.values(model.first, design)}

    def search(self, solves: Solves) -> None:
        for group in self._groups:
            points = self._adapted_points(solves, group) if group.adapting else self._plain_points(solves, group)
            try:
                for point in points:
                    self._note_point(group, point)
            except Stopped:
                self.unproved += [demand.name for demand in group.demands]
                for case in group.cases if not group.adapting else ():
                    self._note_point(group, group.local_point(self._design, case))

    def _plain_points(self, solves: Solves, group: Group) -> Iterator[Sequence[float]]:
        variables, first = group.variables(self._design), group.local_point(self._design, self._model.first)
        yield from (group.local_point(self._design, case) for case in group.cases)
        for demand in group.local_demands:
            abs_gap = _ACCURACY * (demand.size(Evaluator(first)) or 1.0)
            aim = Aim(demand.allowance(0.0), abs_gap) if demand.is_domain else Aim(-INF, abs_gap, _ACCURACY)
            if (peak := free_peak(solves, demand, variables, aim)).point:
                yield peak.point
            if peak.trouble or (demand.is_domain and peak.bound > aim.allowed):
                self.unproved.append(demand.name)
                return

    def _adapted_points(self, solves: Solves, group: Group) -> Iterator[Sequence[float]]:
        """The known cases, and the worst for each demand while the values follow the first case's rule.

        Where equations fix all values, that is each demand's worst. With settings to choose, it is only a search.
        """
        ceiling = max(_objectives(group, self._design), default=0.0)
        recourse = Recourse(solves, group, self._design, ceiling, solves.options.allowed_gap(ceiling))
        starts = {group.case_of(point): point for point in recourse.known.tolist()}
        first, has_settings = recourse.settle(recourse.known[0], _ACCURACY, beyond_bounds=True), False
        if first.misses.max() < INF:
            variables = recourse.loose_variables()
            rule = rule_for(recourse, first, box_of(variables)[:, group.uncertain], solves.watch)
            has_settings = sum(recourse.demands[k].kind is Kind.EQUATION for k in rule.held) < len(group.adapting)
            for k in set(group.adapting) - set(rule.states.tolist()):
                variables[k] = held_at(variables[k], first.point[k])
            for demand, size in zip(recourse.demands, recourse.sizes.tolist()):
                if demand.kind is not Kind.EQUATION and not demand.is_domain:
                    goal = Objective(demand.name, demand.miss, True)
                    problem = Problem("", tuple(variables), tuple(rule.rows), goal)
                    outcome = search(solves, problem, _ACCURACY, _ACCURACY * size, _BRIEF)
                    self.unproved += [demand.name] * (has_settings or outcome.status != "optimal")
                    if outcome.design:
                        starts.setdefault(group.case_of(outcome.design.point), list(outcome.design.point))
        settings = []
        for start in starts.values():
            if (setting := recourse.settle(start, _ACCURACY)).misses.max() == INF:
                setting = recourse.settle(start, _ACCURACY, beyond_bounds=True)
            settings.append(setting)
            is_found = setting.misses.max() < INF
            yield [x if is_found or k not in group.adapting else math.nan for k, x in enumerate(setting.point.tolist())]
        if has_settings:
            middle = recourse.settle(np.mean([each.point for each in settings], axis=0), _ACCURACY)
            worst = recourse.climbed(min([*settings, middle], key=recourse.least_margin), _ACCURACY)
            yield from [worst.point.tolist()] * bool(worst.misses.max() < INF)

    def _note_point(self, group: Group, local: Sequence[float]) -> None:
        problem, point = self._model.problem, group.whole_point(self._design, local)
        rows = [(problem.constraints[i], problem.written[i]) for i in group.rows]
        for j in (group.positions[k] for k in group.adapting):
            name, lower, upper, *_ = problem.variables[j]
            if not (problem.variables[j].labels or (lower, upper) == (-INF, INF)):
                rows.append((Constraint(name, Variable(j), lower, upper), Written(name, lower, Variable(j), upper)))
        for row, written in rows:
            self._note_entry(_entry(problem, row, written, point), row, group, group.case_of(local))
        if group.has_objective and problem.objective and not any(map(math.isnan, point)):
            value = problem.sign * Evaluator(point).value(problem.objective.body)
            if not (self.worst_objective is not None and value <= self.worst_objective):
                self.worst_objective = value if value == value else INF
                self.cases[problem.objective.name] = Decisive(group, group.case_of(local), problem.objective.name)

    def _note_entry(self, entry: dict[str, Any], row: Constraint, group: Group, case: Case) -> None:
        if row.lower == row.upper and _badness(entry) < INF:  # its slack is noise
            if row.name not in self.cases and case == self._model.first:
                self.entries[row.name] = entry | {"case": self._model.values(case, self._design)}
        elif row.name not in self.cases or _badness(entry) > _badness(self.entries[row.name]):
            self.entries[row.name] = entry | {"case": self._model.values(case, self._design)}
            self.cases[row.name] = Decisive(group, case, row.name)


def _badness(entry: dict[str, Any]) -> float:
    return INF if entry["slack"] is None else -entry["slack"]


def _entry(problem: Problem, row: Constraint, written: Written, point: Sequence[float]) -> dict[str, Any]:
    if any(map(math.isnan, point)):  # nothing was found that adapts
        return dict.fromkeys(("value", "lower", "upper", "slack", "multiplier"))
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
        is_discrete = any(each.is_discrete for each in group.model.design_variables)
        places = {case: Evaluator(point) for case, point in _eased(solves, group, design).items()}
        for k, demand in enumerate(group.local_demands):
            if demand.kind is Kind.EQUATION or (demand.is_domain and k not in group.failed):
                continue
            misses = {case: miss if (miss := at.value(demand.miss)) == miss else INF for case, at in places.items()}
            worst, size = max(misses.values()), max(map(demand.size, places.values()))
            if demand.kind is Kind.OBJECTIVE or (is_discrete and k in group.failed):
                least = worst - _TIGHT * size if worst < INF else INF
            else:
                least = -_TIGHT * size - 2 * margins.get((group, k), 0.0) - solves.options.feas_tol
            kept: list[Case] = []
            for case in sorted(misses, key=lambda case: -misses[case]):
                if misses[case] >= least and not any(_are_alike(group.model, case, x) for x in kept):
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


def _are_alike(model: UncertainModel, one: Case, other: Case) -> bool:
    ranges = (model.problem.variables[j] for j in model.uncertain)
    return all(abs(a - b) <= _ALIKE * (each.upper - each.lower) for a, b, each in zip(one, other, ranges))
