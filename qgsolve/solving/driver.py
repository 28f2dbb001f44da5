"""One solve, from a Problem to its Outcome: in one process or many, and again if rounded data may have misled it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.model.expression import operands
from qgsolve.model.problem import Problem, Sources
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.repertoire import HEAD_START, PARTS, PROPAGATION, WHOLE_BOUNDS
from qgsolve.solving.outcome import LIMITS, Notes, Observer, Outcome, Record
from qgsolve.solving.record import crossed_bounds
from qgsolve.solving.run import Run, Trial
from qgsolve.solving.widening import misses_a_linear_constraint, widened
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.threads import collector_paused

if TYPE_CHECKING:
    from qgsolve.parallel.crew import Crew
    from qgsolve.solving.checkpoint.keeper import Keeper
    from qgsolve.solving.parts import Parts

_LARGE, _LONG = 10_000, 1500


class _Request(NamedTuple):
    problem: Problem
    options: Options
    watch: Watch
    observer: Observer | None
    crew: Crew | None  # None for a search in this process alone
    is_turn: Callable[[], bool] = lambda: True  # to have the crew
    keeper: Keeper | None = None


def optimize_with_checkpoint(
    problem: Problem, sources: Sources | None, options: Options, watch: Watch, observer: Observer | None
) -> Outcome:
    """Only this opens the file, so no further solve with the same options can touch it."""
    from qgsolve.solving.checkpoint.file import held
    from qgsolve.solving.checkpoint.keeper import Keeper

    with held(str(options.checkpoint)):
        keeper = Keeper(problem, sources, options, watch, observer)
        with watch.running(keeper.meanwhile):
            outcome = optimize(keeper.started(), options, watch, keeper.observe, keeper)
        return keeper.close(outcome)


def optimize(
    problem: Problem, options: Options, watch: Watch, observer: Observer | None = None, keeper: Keeper | None = None
) -> Outcome:
    solve = partial(_with_choices, keeper=keeper)
    if _is_large(problem) and HEAD_START.name in options.techniques and not options.designs:
        briefly = partial(try_briefly, to_beat=-INF)
        found: Outcome = HEAD_START.load()(problem, options, watch, observer).outcome(solve, briefly)
        return found
    return solve(problem, options, watch, observer)


def _is_large(problem: Problem) -> bool:
    """So that its set-up takes seconds: many variables, constraints or catalogue values, or a long sum in few."""
    variables, terms, level = len(problem.variables), 0, [problem.objective.body] if problem.objective else []
    for _ in range(3):
        level = [part for node in level[:100] for part in operands(node)]
        terms = max(terms, len(level))
    values = sum([len(variable.pieces) for variable in problem.variables])
    return variables + len(problem.constraints) + (values + terms) / 10 > _LARGE or terms > _LONG + 200 * variables


def _with_choices(
    problem: Problem, options: Options, watch: Watch, observer: Observer | None = None, keeper: Keeper | None = None
) -> Outcome:
    if problem.has_choices():
        from qgsolve.solving.choices import optimize_choices

        quietly = partial(_with_choices, watch=watch, keeper=keeper)
        return optimize_choices(problem, options, watch, partial(quietly, observer=observer), quietly)
    request = _Request(problem, options, watch, observer, None, keeper=keeper if options.checkpoint else None)
    if options.workers == 1 and options.scheduler is None:
        return _optimize(request)
    from qgsolve.parallel.crew import open_crew

    try:
        crew = open_crew(options, watch)
    except Stopped as stop:
        return Outcome(stop.status)
    with closing(crew):
        return _optimize(request._replace(crew=crew))


def try_briefly(problem: Problem, options: Options, watch: Watch, work: float, to_beat: float = INF) -> Outcome:
    """One search in this process, which is given up after this much work if it has no design below `to_beat`."""
    if problem.has_choices():
        from qgsolve.solving.choices import optimize_choices

        briefly = partial(try_briefly, watch=watch, work=work, to_beat=to_beat)
        return optimize_choices(problem, options, watch, briefly, briefly)
    with deep_recursion(), np.errstate(all="ignore"):
        return _attempt(_Request(problem, options, watch, None, None), problem, Trial(work, to_beat))


def _optimize(request: _Request) -> Outcome:
    problem, options = request.problem, request.options
    with deep_recursion(), np.errstate(all="ignore"):
        outcome = _attempt(request, problem, Trial())
        budget = 50_000 + min(2 * outcome.work, 500_000)
        if outcome.status == "optimal" and outcome.design and misses_a_linear_constraint(problem, outcome.design):
            sense = problem.sign
            to_beat = sense * outcome.design.objective - 2 * options.allowed_gap(outcome.design.objective)
            second = _attempt(request, widened(problem, options.feas_tol), Trial(budget / 2, to_beat, outcome.design))
            if second.design and sense * second.design.objective < to_beat:
                return second
            return outcome._replace(status=second.status) if _can_be_continued(request, second, budget / 2) else outcome
        if outcome.status != "infeasible":
            return outcome
        if message := crossed_bounds(problem):
            return outcome._replace(message=message)
        # A proof without a tree is soon repeated if it is robust, so that second attempt is seen through.
        at_root = outcome.earlier_nodes + outcome.nodes <= 1 and outcome.record.bound_by not in WHOLE_BOUNDS
        again = _attempt(request, widened(problem, options.feas_tol), trial := Trial(INF if at_root else budget))
        if again.design or (at_root and again.status in ("time_limit", "interrupted")):
            return again
        return again if _can_be_continued(request, again, trial.work) else outcome


def _can_be_continued(request: _Request, second: Outcome, budget: float) -> bool:
    """With a checkpoint, the first result does not stand just because a limit cut the second attempt short."""
    return request.keeper is not None and second.status in LIMITS and second.work <= budget


def _attempt(request: _Request, relaxed: Problem, trial: Trial) -> Outcome:
    """Bounds come from `relaxed`, designs are checked on the request's."""
    try:
        search = _new_search(request, relaxed)
    except Stopped as stop:
        return Outcome(stop.status)
    if search is None:
        return Outcome("infeasible", record=Record(bound_by=PROPAGATION.name))
    keeper, parts_of = request.keeper, partial(_independent_parts, request)
    outcome = Run(search, request.options, request.observer, parts_of, keeper.notes() if keeper else {}).outcome(trial)
    if keeper:
        keeper.detach()
    return outcome


def _new_search(request: _Request, relaxed: Problem) -> Search | None:
    """None proves the model infeasible."""
    if (search := _search_from_the_root(request, relaxed)) and request.keeper:
        request.keeper.attach(search, relaxed)
    return search


def _search_from_the_root(request: _Request, relaxed: Problem) -> Search | None:
    problem, options, watch, _, crew, is_turn, _ = request
    with collector_paused():
        prepared = prepare(relaxed, options.techniques, watch, options.feas_tol)
    if prepared is None:
        return None
    watch.check()
    if options.designs:
        from qgsolve.engine.ranking import RankingSearch

        return RankingSearch(problem, prepared, options, watch)
    if crew is None:
        return Search(NodeWork(problem, prepared, options, watch))
    from qgsolve.parallel.coordinator import Coordinator
    from qgsolve.parallel.messages import Setup

    return Coordinator(Setup(problem, prepared, options), watch, crew, is_turn)


def _independent_parts(request: _Request, whole: Search, notes: Notes) -> Parts | None:
    ends_here = not whole.has_work() or (request.options.node_limit == 1 and not request.keeper)
    if PARTS.name not in whole.space.techniques or ends_here:
        return None
    return PARTS.load()(whole, request.options.for_one_design(), partial(_search_of_part, request), notes)


def _search_of_part(
    request: _Request, problem: Problem, relaxed: Problem, options: Options, is_last: Callable[[], bool]
) -> Search | None:
    crew = None if options.node_limit else request.crew  # workers count only their own search's nodes
    return _new_search(_Request(problem, options, request.watch, None, crew, is_last, request.keeper), relaxed)
