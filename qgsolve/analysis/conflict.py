"""Why a model is infeasible: a small set of its constraints and bounds that conflict.

A deletion filter takes parts away, in halves and then one by one, and leaves them out whenever what remains is still
proved infeasible. So the set that it names is always a proved conflict, and is minimal if the budget lasts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.errors import InputError
from qgsolve.model.expression import Sum, variables_in
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.choices import without_choices
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

_BUDGET = 250_000  # of counted work, beside twice what the proof took
_Part = tuple[str, int]  # "constraint", "objective", "lower" or "upper", and a position


class _Filter:
    def __init__(self, problem: Problem, options: Options, watch: Watch, proof_work: float) -> None:
        self._problem, self._options, self._watch = problem, options, watch
        self._budget, self._each = _BUDGET + min(2 * proof_work, 5 * _BUDGET), 10_000 + 2 * proof_work
        self.parts: list[_Part] = [("constraint", k) for k in range(len(problem.constraints))] + [("objective", 0)]
        self.parts += [("lower", j) for j, variable in enumerate(problem.variables) if variable.lower > -INF]
        self.parts += [("upper", j) for j, variable in enumerate(problem.variables) if variable.upper < INF]

    def reduce(self, wanted: Callable[[str], bool]) -> None:
        candidates = [part for part in self.parts if wanted(part[0])]
        waiting = [candidates] if candidates else []
        while waiting and self._budget > 0:
            group = waiting.pop(0)
            leaving = set(group)
            rest = [part for part in self.parts if part not in leaving]
            if self._is_infeasible(rest):
                self.parts = rest
            elif len(group) > 1:
                waiting += [group[: len(group) // 2], group[len(group) // 2 :]]

    def drop_unused_bounds(self) -> None:
        used = self.variables()
        self.parts = [(kind, k) for kind, k in self.parts if kind not in ("lower", "upper") or k in used]

    def variables(self) -> set[int]:
        model = self._model(self.parts)
        return variables_in(*model.bodies())

    def _model(self, parts: Sequence[_Part]) -> Problem:
        problem, kept = self._problem, set(parts)
        variables = tuple(
            v._replace(lower=v.lower if ("lower", j) in kept else -INF, upper=v.upper if ("upper", j) in kept else INF)
            for j, v in enumerate(problem.variables)
        )
        constraints = tuple(problem.constraints[k] for kind, k in parts if kind == "constraint")
        objective = problem.objective if ("objective", 0) in kept else None
        # The objective matters only for where it has a value.
        objective = objective and objective._replace(body=Sum(0.0, (0.0,), (objective.body,)))
        return problem._replace(variables=variables, constraints=constraints, objective=objective)

    def _is_infeasible(self, parts: Sequence[_Part]) -> bool:
        self._budget -= 2000 + 50 * len(parts)
        try:
            model = without_choices(self._model(parts), self._watch)
            techniques = self._options._replace(designs=1).techniques  # a search for symmetry would not pay
            prepared = prepare(model, techniques, self._watch, self._options.feas_tol)
        except InputError:
            return False
        if prepared is None:
            return True
        search = Search(work := NodeWork(model, prepared, self._options, self._watch))
        while search.has_work() and not search.tree.stuck and work.space.work < min(self._each, self._budget):
            search.step()
        self._budget -= work.space.work + work.heuristics.local.work
        return search.bound() == INF


def explain_infeasibility(problem: Problem, options: Options, watch: Watch, proof_work: float) -> str:
    found = _Filter(problem, options, watch, proof_work)
    with suppress(Stopped), deep_recursion(), np.errstate(all="ignore"):
        found.reduce(lambda kind: kind == "objective")
        found.reduce(lambda kind: kind == "constraint")
        found.drop_unused_bounds()
        found.reduce(lambda kind: kind in ("lower", "upper"))
    names = [problem.constraints[k].name for kind, k in found.parts if kind == "constraint"]
    bounds = [
        f"{v.name} >= {v.lower:g}" if kind == "lower" else f"{v.name} <= {v.upper:g}"
        for kind, j in found.parts
        if kind in ("lower", "upper")
        for v in [problem.variables[j]]
    ]
    used = [problem.variables[j] for j in sorted(found.variables())]
    whole, in_sets = [v.name for v in used if v.integer], [v.name for v in used if v.pieces]
    clauses = [
        (f"the constraint{'s' * (len(names) > 1)} {listed(names)}", names),
        (f"the bound{'s' * (len(bounds) > 1)} {listed(bounds)}", bounds),
        (f"whole values of {listed(whole)}", whole),
        (f"the declared values of {listed(in_sets)}", in_sets),
    ]
    said = [clause for clause, items in clauses if items]
    if problem.objective and ("objective", 0) in found.parts:
        said.append(f"a value for the objective {problem.objective.name}")
    return "no point satisfies these together: " + "; ".join(said)
