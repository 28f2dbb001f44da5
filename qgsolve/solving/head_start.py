"""A design and a bound for a large model, from its expressions as written, before the long set-up of its search.

The design becomes the search's start unless the user gave one. Both stand in the answer until it has better ones.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from qgsolve.kernel.first_bound import first_bound
from qgsolve.model.evaluate import Design, check
from qgsolve.model.expression import Expression, Sum, operands, with_operands
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.threads import collector_paused
from qgsolve.techniques.find.repair import allowed, repaired

Solver = Callable[[Problem, Options, Watch, Observer | None], Outcome]

_SAMPLE = 250  # terms of a long sum, and so many more for each variable:
_SAMPLE_BY_VARIABLE = 10
_SAMPLE_WORK = 2e5
_LEVELS = 3  # of the objective, in which its long sums are sought


class HeadStart:
    def __init__(self, problem: Problem, options: Options, watch: Watch, observer: Observer | None) -> None:
        self._problem, self._options, self._watch, self._observer = problem, options, watch, observer
        self._design: Design | None = None
        self._bound = -math.inf  # of the objective as it is minimized

    def outcome(self, solve: Solver, briefly: Callable[[Problem, Options, Watch, float], Outcome]) -> Outcome:
        problem, sign = self._problem, self._problem.sign
        try:
            with deep_recursion(), np.errstate(all="ignore"), collector_paused():
                self._bound = first_bound(problem)
                designs = (check(problem, x, self._options.feas_tol, self._watch) for x in self._points(briefly))
                self._design = next(filter(None, designs), None)
            self._observe(Progress(self._watch.elapsed(), 0, 0, None, None))
            self._watch.check()
            started = problem if problem.has_start() or not self._design else problem.starting_at(self._design.point)
            found = solve(started, self._options, self._watch, self._observer and self._observe)
        except Stopped as stop:
            found = Outcome(stop.status)
        if found.status in ("optimal", "infeasible", "unbounded"):
            return found
        design = min(filter(None, (found.design, self._design)), key=lambda each: sign * each.objective, default=None)
        return found._replace(design=design, bound=self._best_bound(found.bound, design and design.objective))

    def _points(self, briefly: Callable[[Problem, Options, Watch, float], Outcome]) -> Iterator[list[float]]:
        problem, variables = self._problem, self._problem.variables
        if goal := problem.objective:
            body = _sampled(goal.body, _SAMPLE + _SAMPLE_BY_VARIABLE * len(variables), _LEVELS)
            if body is not goal.body and len(problem.constraints) < _SAMPLE:
                sample = problem._replace(objective=goal._replace(body=body), definitions=())
                if design := briefly(sample, self._options, self._watch, _SAMPLE_WORK).design:
                    yield list(design.point)
        least = [allowed(variable, variable.start or 0.0) for variable in variables]
        if point := repaired(problem, least, self._watch):
            yield point
        most = [allowed(v, v.upper if v.upper < math.inf else x + 1) for v, x in zip(variables, least)]
        yield most
        middle = [allowed(v, x / 2 + y / 2) for v, x, y in zip(variables, least, most)]
        if point := repaired(problem, middle, self._watch):
            yield point

    def _observe(self, now: Progress) -> None:
        if self._observer:
            values = [x for x in (now.objective, self._design and self._design.objective) if x is not None]
            objective = min(values, key=lambda x: self._problem.sign * x, default=None)
            self._observer(now._replace(objective=objective, bound=self._best_bound(now.bound, objective)))

    def _best_bound(self, found: float | None, objective: float | None) -> float | None:
        sign = self._problem.sign
        bound = self._bound if found is None else max(self._bound, sign * found)
        bound = bound if objective is None else min(bound, sign * objective)
        return sign * bound if math.isfinite(bound) else None


def _sampled(node: Expression, count: int, levels: int) -> Expression:
    """With each long sum replaced by an estimate from so many of its terms. The same object if it has none."""
    parts = operands(node)
    if type(node) is Sum and len(parts) > 3 * count:
        chosen = sorted(random.Random(0).sample(range(len(parts)), count))
        weights = tuple(node.weights[k] * len(parts) / count for k in chosen)
        return Sum(node.constant, weights, tuple(parts[k] for k in chosen))
    fewer = [_sampled(part, count, levels - 1) for part in parts] if levels and len(parts) < _SAMPLE else parts
    return node if all(new is old for new, old in zip(fewer, parts)) else with_operands(node, fewer)
