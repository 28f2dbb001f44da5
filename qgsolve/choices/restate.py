"""From a Problem with choices to one without, whose first variables and constraints are in the user's places."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qgsolve.choices.domains import Domains, nearest_allowed
from qgsolve.choices.draft import ALWAYS, NEVER, Draft, Edge
from qgsolve.choices.expressions import Restater
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, choices_in, operands, variables_in
from qgsolve.model.problem import Constraint, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch

_SWEEPS = 2  # over the plain constraints, for the spans that they imply


class Restated(NamedTuple):
    original: Problem
    problem: Problem
    meanings: tuple[Expression, ...]  # of the new variables
    replaced: dict[int, Expression]  # by position: what stands for a variable with a list of values
    edges: tuple[Edge, ...]
    atoms: Sequence[Expression]  # of the edges' forms

    def extended(self, point: Sequence[float]) -> list[float]:
        """A point of the user's model as one of the restated model."""
        values = list(point)
        evaluator = Evaluator(values)
        with deep_recursion():
            for meaning in self.meanings:
                values.append(x if math.isfinite(x := evaluator.value(meaning)) else 0.0)
        for position in self.replaced:
            values[position] = self.problem.variables[position].lower
        return values

    def with_margin(self, margin: float) -> Problem:
        """A part of the user's feasible set: the points that keep this far from the edges."""
        variables, position = list(self.problem.variables), len(self.original.variables)
        variables[position] = variables[position]._replace(lower=margin, upper=margin)
        return self.problem._replace(variables=tuple(variables))


def restate(problem: Problem, watch: Watch) -> Restated:
    draft = Draft(problem.variables)
    with deep_recursion():
        domains = Domains(draft, variables_in(*choices_in(*problem.bodies())))
        restater = Restater(draft, domains, watch)
        rows = _restated_rows(problem.constraints, draft, restater, watch)
        if objective := problem.objective:
            draft.owner = objective
            objective = objective._replace(body=restater.restate(objective.body))
    plain = Problem(problem.name, tuple(draft.variables), (*rows, *draft.rows), objective)
    found = Restated(problem, plain, tuple(draft.meanings), domains.replaced, tuple(draft.edges), draft.ranges.atoms)
    return found._replace(problem=_with_starts(found))


def _restated_rows(rows: Sequence[Constraint], draft: Draft, restater: Restater, watch: Watch) -> list[Constraint]:
    """The plain rows go first, because what they prove makes the others tighter."""
    found = [None if choices_in(row.body) else row._replace(body=restater.restate(row.body)) for row in rows]
    for row in _SWEEPS * found:
        watch.check()
        if row:
            draft.ranges.learn(row.body, row.lower, row.upper)

    def with_choices(row: Constraint) -> Constraint:
        draft.owner = row
        if row.is_logical:
            restater.logic.require(ALWAYS, operands(row.body)[0])
            return row._replace(body=NEVER)
        return row._replace(body=restater.restate(row.body))

    return [plain or with_choices(row) for plain, row in zip(found, rows)]


def _with_starts(restated: Restated) -> Problem:
    """Switches that the user's variables decide get a start even without one, since few guesses at them fit."""
    problem, declared = restated.problem, restated.original.variables
    if not restated.edges and all(variable.start is None for variable in declared):
        return problem
    starts = restated.extended([nearest_allowed(v, min(max(v.start or 0.0, v.lower), v.upper)) for v in declared])
    return problem._replace(variables=tuple(v._replace(start=x) for v, x in zip(problem.variables, starts)))
