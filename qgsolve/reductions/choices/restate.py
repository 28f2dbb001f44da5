"""From a Problem with choices to one without, whose first variables and constraints are in the user's places."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, choices_in, operands, variables_in
from qgsolve.model.problem import Constraint, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.choices.domains import Domains, nearest_allowed
from qgsolve.reductions.choices.draft import ALWAYS, NEVER, Draft, Edge
from qgsolve.reductions.choices.expressions import Restater
from qgsolve.support.stopping import Watch

_SWEEPS = 2  # over the plain constraints, for the spans that they imply


class Restated(NamedTuple):
    original: Problem
    problem: Problem
    meanings: tuple[Expression, ...]  # of the new variables
    replaced: dict[int, Expression]  # by position: what stands for a variable with a list of values
    edges: tuple[Edge, ...]
    atoms: Sequence[Expression]  # of the edges' forms

    def extended(self, point: Sequence[float], watch: Watch | None = None) -> list[float]:
        """A point of the user's model as one of the restated model."""
        values = list(point)
        evaluator = Evaluator(values, watch)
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
    draft = Draft(problem.variables, watch)
    with deep_recursion():
        choices = choices_in(*problem.bodies())
        domains = Domains(draft, variables_in(*choices))
        restater = Restater(draft, domains)
        plain = [None if choices_in(row.body) else _restated(row, draft, restater) for row in problem.constraints]
        # What the plain rows prove makes the other choices tighter. A table gains nothing by it.
        for row in _SWEEPS * plain if any(choice.operator != "lookup" for choice in choices) else ():
            watch.check()
            if row:
                draft.ranges.learn(row.body, row.lower, row.upper)
        rows = [done or _restated(row, draft, restater) for done, row in zip(plain, problem.constraints)]
        if objective := problem.objective:
            draft.owner = objective
            objective = objective._replace(body=restater.restate(objective.body))
    result = Problem(problem.name, tuple(draft.variables), (*rows, *draft.rows), objective)
    found = Restated(problem, result, tuple(draft.meanings), domains.replaced, tuple(draft.edges), draft.ranges.atoms)
    return found._replace(problem=_with_starts(found, watch))


def _restated(row: Constraint, draft: Draft, restater: Restater) -> Constraint:
    draft.owner = row
    if row.is_logical:
        restater.logic.require(ALWAYS, operands(row.body)[0])
        return row._replace(body=NEVER)
    return row._replace(body=restater.restate(row.body))


def _with_starts(restated: Restated, watch: Watch) -> Problem:
    """Switches that the user's variables decide get a start even without one, since few guesses at them fit."""
    problem, declared = restated.problem, restated.original.variables
    if not restated.edges and all(variable.start is None for variable in declared):
        return problem
    point = [nearest_allowed(v, min(max(v.start or 0.0, v.lower), v.upper)) for v in declared]
    starts = restated.extended(point, watch)
    return problem._replace(variables=tuple(v._replace(start=x) for v, x in zip(problem.variables, starts)))
