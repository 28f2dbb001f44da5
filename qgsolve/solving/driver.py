"""One solve, from a Problem to its Outcome. Only `_status` awards `optimal`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.solving.outcome import Outcome, Progress
from qgsolve.solving.record import crossed_bounds, lacking_bounds, record_of, why_unresolved
from qgsolve.solving.widening import misses_a_linear_constraint, widened
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

if TYPE_CHECKING:
    from qgsolve.parallel.crew import Crew
    from qgsolve.solving.parts import Parts

Observer = Callable[[Progress], None]

_REPORT_SECONDS = 0.1
_LONGEST_HISTORY = 400
_FIRST_REVIEW, _REVIEW_BY_COLUMN = 6e5, 4e3  # half the work after which a search is first asked what it gains
# Once a stuck region blocks the proof, the search goes on this many nodes for a design that would make it moot.
_PATIENCE, _PATIENCE_WITHOUT_BOUND = 3000, 300


class _Request(NamedTuple):
    problem: Problem
    options: Options
    watch: Watch
    observer: Observer | None
    crew: Crew | None  # None for a search in this process alone


class _Attempt(NamedTuple):
    outcome: Outcome
    value: float = INF  # of its design, minimizing


class _Trial(NamedTuple):
    """An attempt is given up after this much work, unless it has a design below `to_beat`."""

    work: float = INF
    to_beat: float = INF


class _Review(NamedTuple):
    work: float
    value: float = INF
    bound: float = -INF


def optimize(problem: Problem, options: Options, watch: Watch, observer: Observer | None = None) -> Outcome:
    if problem.has_choices():
        from qgsolve.solving.choices import optimize_choices

        quietly = partial(optimize, watch=watch)
        return optimize_choices(problem, options, watch, partial(quietly, observer=observer), quietly)
    if options.workers == 1 and options.scheduler is None:
        return _optimize(_Request(problem, options, watch, observer, None))
    from qgsolve.parallel.crew import open_crew

    try:
        crew = open_crew(options, watch)
    except Stopped as stop:
        return Outcome(stop.status)
    with closing(crew):
        return _optimize(_Request(problem, options, watch, observer, crew))


def _optimize(request: _Request) -> Outcome:
    problem, options = request.problem, request.options
    with deep_recursion(), np.errstate(all="ignore"):
        first = _attempt(request, problem, _Trial())
        outcome = first.outcome
        budget = 50_000 + min(2 * outcome.work, 500_000)
        if outcome.status == "optimal" and outcome.design and misses_a_linear_constraint(problem, outcome.design):
            trial = _Trial(budget, first.value - 2 * max(options.abs_gap, options.gap * abs(first.value)))
            second = _attempt(request, widened(problem, options.feas_tol), trial)
            return second.outcome if second.value < trial.to_beat else outcome
        if outcome.status != "infeasible":
            return outcome
        if message := crossed_bounds(problem):
            return outcome._replace(message=message)
        # A proof without a tree is soon repeated if it is robust, so that second attempt is seen through.
        at_root = outcome.nodes <= 1 and not outcome.record.subdivision
        again = _attempt(request, widened(problem, options.feas_tol), _Trial(INF if at_root else budget)).outcome
        if again.design or (at_root and again.status in ("time_limit", "interrupted")):
            return again
        return outcome


def _attempt(request: _Request, relaxed: Problem, trial: _Trial) -> _Attempt:
    """Bounds come from `relaxed`, designs are checked on the request's."""
    try:
        if (search := _new_search(request, relaxed)) is None:
            return _Attempt(Outcome("infeasible"))
        run = _Run(request, search)
    except Stopped as stop:
        return _Attempt(Outcome(stop.status))
    try:
        ending = run.search_until_done(trial)
    except Stopped as stop:
        ending = stop.status
    return _Attempt(run.outcome(ending), run.search.incumbent.value)


def _new_search(request: _Request, relaxed: Problem) -> Search | None:
    """None proves the model infeasible."""
    problem, options, watch, _, crew = request
    if (prepared := prepare(relaxed, options.techniques, watch, options.feas_tol)) is None:
        return None
    watch.check()
    if options.every_design:
        from qgsolve.engine.ranking import RankingSearch

        return RankingSearch(problem, prepared, options, watch)
    if crew is None:
        return Search(NodeWork(problem, prepared, options, watch))
    from qgsolve.parallel.coordinator import Coordinator

    return Coordinator(problem, prepared, options, watch, crew)


class _Run:
    def __init__(self, request: _Request, search: Search) -> None:
        self.search = search
        self._problem, self._options, self._watch, self._observer, self._crew = request
        self._parts: Parts | None = None
        self._root_bound = -INF
        self._history: list[Progress] = []
        self._next_report = 0.0
        self._escape: str | None = None  # how the objective improves without limit
        self._ray_attempts = 0
        self._review = _Review(max(_FIRST_REVIEW, _REVIEW_BY_COLUMN * search.work.space.lifted.columns))
        search.work.on_root_bound = lambda: self._report(max(search.work.node.bound, search.work.floor))

    def search_until_done(self, trial: _Trial) -> str:
        """Returns the status that stands if the gap is still open."""
        search, incumbent = self.search, self.search.incumbent
        last_node = INF
        while search.has_work():
            if search.nodes >= (self._options.node_limit or INF):
                return "node_limit"
            if search.nodes >= last_node or (self._work() > trial.work and incumbent.value >= trial.to_beat):
                break
            if self._work() >= 2 * self._review.work and self._gains_nothing():
                break
            self._watch.check()
            value, stuck = incumbent.value, len(search.tree.stuck)
            (self._parts if self._parts and self._parts.has_work() else search).step()
            if search.nodes == 1 and not self._parts:
                self._root_bound = search.bound()
                self._parts = self._independent_parts()
            improved = incumbent.value < value
            if improved and search.bound() == -INF and self._finds_ray():
                return "unbounded"
            if improved or len(search.tree.stuck) > stuck:
                blocking = search.tree.stuck_bound()
                patience = _PATIENCE_WITHOUT_BOUND if blocking == -INF else _PATIENCE + search.nodes
                last_node = min(last_node, search.nodes + patience) if blocking < incumbent.target() else INF
            if improved or self._watch.elapsed() >= self._next_report:
                self._report()
        return "unresolved"

    def outcome(self, ending: str) -> Outcome:
        problem, search = self._problem, self.search
        status, message = self._status(ending), self._escape
        if status == "unresolved":
            message = why_unresolved(problem, search)
        self._report()
        finished = status in ("optimal", "infeasible", "unbounded")
        record, warnings = record_of(problem, search, self._history, finished), search.warnings()
        if self._parts:
            record, warnings = self._parts.added_to(record, finished), warnings or self._parts.warnings
        bounds = self._in_users_sense(search.bound()), self._in_users_sense(self._root_bound)
        design, work = search.incumbent.design, self._work()
        return Outcome(status, message, design, *bounds, search.nodes, record, warnings, work, *search.ranking())

    def _status(self, ending: str) -> str:
        incumbent, bound = self.search.incumbent, self.search.bound()
        if incumbent.design and incumbent.value - bound <= incumbent.allowed_gap():
            return "optimal"
        return "infeasible" if bound == INF else ending

    def _work(self) -> float:
        return self.search.counted_work() + (self._parts.work if self._parts else 0.0)

    def _independent_parts(self) -> Parts | None:
        options = self._options
        if "tightening" not in options.relaxations or options.every_design or options.branching == "paper":
            return None
        if not self.search.has_work() or options.node_limit == 1:
            return None
        from qgsolve.solving.parts import parts_of

        return parts_of(self.search, self._search_of_part)

    def _search_of_part(
        self, problem: Problem, relaxed: Problem, options: Options, is_last: Callable[[], bool]
    ) -> Search | None:
        crew = None
        if self._crew and not options.node_limit:  # workers count only their own search's nodes
            from qgsolve.parallel.crew import BorrowedCrew

            crew = BorrowedCrew(self._crew, is_last)
        return _new_search(_Request(problem, options, self._watch, None, crew), relaxed)

    def _gains_nothing(self) -> bool:
        """Whether doubling the work hardly moved either figure, while variables without bounds hold the bound down."""
        search, before = self.search, self._review
        self._review = now = _Review(self._work(), search.incumbent.value, search.bound())
        little = 1e-3 * (abs(now.value) if now.bound == -INF else now.value - now.bound)
        flat = before.value - now.value < little and now.bound <= before.bound + 1e-3 * little
        return flat and not search.work.space.lifted.integer.any() and bool(lacking_bounds(self._problem, search))

    def _finds_ray(self) -> bool:
        from qgsolve.solving.unbounded import escape

        design = self.search.incumbent.design
        self._ray_attempts += 1
        if design and self._ray_attempts <= 10:
            self._escape = escape(self._problem, self.search.work.space.lifted, design.point, self._watch)
        return self._escape is not None

    def _in_users_sense(self, value: float) -> float | None:
        return self.search.incumbent.sense * value if abs(value) < INF else None

    def _report(self, in_hand: float = INF) -> None:
        """`in_hand` is the bound of a region that is out of the tree, being worked on."""
        search, now = self.search, self._watch.elapsed()
        design = search.incumbent.design
        figures = design.objective if design else None, self._in_users_sense(min(search.bound(), in_hand))
        regions = (self._parts and self._parts.open_regions()) or search.open_regions()
        progress = Progress(now, search.nodes, regions, *figures)
        if len(self._history) == _LONGEST_HISTORY:
            del self._history[1::2]
        self._history.append(progress)
        self._next_report = now + min(_REPORT_SECONDS, now / 10)
        if self._observer:
            self._observer(progress)
