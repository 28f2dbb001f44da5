"""The model for the cases known so far. Without margins it is a relaxation, so its bound holds for the ranges."""

import math
from collections.abc import Mapping, Sequence

from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.groups import Group, held_at
from qgsolve.analysis.worst.model import Case, UncertainModel
from qgsolve.model.expression import Call, Substitution, Variable
from qgsolve.model.problem import Constraint, Problem

Margins = Mapping[tuple[Group, int], float]  # by demand


class Master:
    """The declared variables come first, and those that adapt have their values for the first case."""

    def __init__(
        self, model: UncertainModel, groups: Sequence[Group], margins: Margins, start: Sequence[float] | None
    ) -> None:
        self._model, self._groups, whole = model, groups, model.problem
        self._variables = list((whole.starting_at(start) if start else whole).variables[: model.declared])
        self._positions: dict[tuple[int, float | Case], int] = {}  # of an item at a value, or a variable in a case
        self._copies: dict[Case, Substitution] = {}
        self._adapted: dict[Case, dict[int, float]] = {case: {} for group in groups for case in group.cases}
        for group in groups:
            for case, values in group.cases.items():
                self._adapted[case] |= values
        rows = [row._replace(body=self._at(model.first)(row.body)) for row in whole.constraints]
        for group in groups:
            rows += self._rows_of(group, margins)
        objective = whole.objective
        if objective:
            cases = next((list(group.cases) for group in groups if group.has_objective), [model.nominal])
            bodies = tuple(self._at(case)(objective.body) for case in cases)
            worst = Call("min" if objective.maximize else "max", bodies) if bodies[1:] else bodies[0]
            objective = objective._replace(body=worst)
        self.problem = Problem(whole.name, tuple(self._variables), tuple(rows), objective)

    def note(self, point: Sequence[float]) -> None:
        """Keeps the values that adapt to each case."""
        for group in self._groups:
            positions = [group.positions[k] for k in group.adapting]
            for case, values in group.cases.items():
                values.update({j: point[self._positions.get((j, case), j)] for j in positions})

    def _rows_of(self, group: Group, margins: Margins) -> list[Constraint]:
        own = [self._model.problem.constraints[i] for i in group.rows]
        further = [
            Constraint(demand.name, demand.body, -math.inf, demand.limit - margins.get((group, k), 0.0))
            for k, demand in enumerate(group.demands)
            if (group, k) in margins or (demand.kind is Kind.SIGN and k in group.failed)
        ]
        return [
            row._replace(body=self._at(case)(row.body))
            for case in group.cases
            for row in (further if case == self._model.first else own + further)
        ]

    def _at(self, case: Case) -> Substitution:
        if case not in self._copies:
            self._copies[case] = Substitution(lambda variable: self._variable(variable, case))
        return self._copies[case]

    def _variable(self, variable: Variable, case: Case) -> Variable:
        model, j = self._model, variable.position
        key: tuple[int, float | Case]
        if j >= model.declared:
            x = model.value(j, case)
            key, declared = (j, x), held_at(model.problem.variables[j], x)
        elif j in model.adapting and case != model.first:
            declared = self._variables[j]
            key, declared = (j, case), declared._replace(start=self._adapted[case].get(j, declared.start))
        else:
            return variable
        if key not in self._positions:
            self._positions[key] = len(self._variables)
            self._variables.append(declared)
        return Variable(self._positions[key])
