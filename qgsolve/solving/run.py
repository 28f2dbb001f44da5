"""One search from its root to its Outcome: the limits, the rules for giving up, and the reports of progress."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from qgsolve.engine.search import Search
from qgsolve.model.evaluate import Design
from qgsolve.solving.outcome import Notes, Observer, Outcome, Progress
from qgsolve.solving.record import lacking_bounds, record_of, why_unresolved
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped
from qgsolve.workspace.ledger import WHOLE_MODEL

if TYPE_CHECKING:
    from qgsolve.solving.parts import Parts

_REPORT_SECONDS = 0.1
_LONGEST_HISTORY = 400
_FIRST_REVIEW, _REVIEW_BY_COLUMN = 6e5, 4e3  # half the work after which a search is first asked what it gains
# Once a stuck region blocks the proof, the search goes on this many nodes for a design that would make it moot.
_PATIENCE, _PATIENCE_WITHOUT_BOUND = 3000, 300
_MOST_RAYS = 10
_GRACE = 3e4  # work past that of a trial, to finish the node in hand


class Trial(NamedTuple):
    """A run is given up after this much work, unless it has a design below `to_beat`."""

    work: float = INF
    to_beat: float = INF
    design: Design | None = None  # to start with


class Run:
    def __init__(
        self,
        search: Search,
        options: Options,
        observer: Observer | None,
        parts_of: Callable[[Search, Notes], Parts | None],
        notes: Notes,
    ) -> None:
        """The search may continue an earlier one, which left these notes. Limits count from now."""
        self._search, self._options, self._observer, self._parts_of = search, options, observer, parts_of
        self._problem, self._watch, self._incumbent = search.space.problem, search.space.watch, search.incumbent
        self._parts: Parts | None = None
        search.node_limit = options.node_limit or INF
        self._earlier_nodes, self._notes = search.space.nodes, notes
        review = max(_FIRST_REVIEW, _REVIEW_BY_COLUMN * search.space.lifted.columns), INF, -INF
        notes |= {"root bound": -INF, "last node": INF, "review": review} | notes
        self._history: list[Progress] = []
        self._next_report = 0.0
        self._rays = 0

    def outcome(self, trial: Trial) -> Outcome:
        problem, search = self._problem, self._search
        if trial.design:
            self._incumbent.adopt(trial.design)
        try:
            with self._watch.running(partial(self._meanwhile, trial)):
                ending = self._until_done(trial)
        except Stopped as stop:
            ending = stop.status
        proved = search.verdict.status(search.left())
        message = why_unresolved(problem, search) if not proved and ending == "unresolved" else search.verdict.escape
        self._report(is_last=True)
        record, warnings = record_of(problem, search, self._history, bool(proved)), search.warnings()
        if self._parts:
            record, warnings = self._parts.added_to(record, bool(proved)), warnings or self._parts.warnings
        root_bound = self._in_users_sense(self._notes["root bound"])
        figures = self._incumbent.design, self._in_users_sense(search.bound()), root_bound
        status, work = proved or ending, self._work()
        found = Outcome(status, message, *figures, search.nodes, record, warnings, work, *search.ranking())
        return found._replace(earlier_nodes=self._earlier_nodes)

    def _until_done(self, trial: Trial) -> str:
        """Returns the status that stands if nothing is proved."""
        search, incumbent, notes = self._search, self._incumbent, self._notes
        if self._earlier_nodes:
            self._parts = self._parts_of(search, notes)
        if not trial.design:  # a design that it already has is from a checkpoint
            self._look_for_a_ray()
        while search.has_work() and not search.verdict.escape:
            if search.nodes >= search.node_limit:
                return "node_limit"
            if self._is_spent(trial) or self._nodes() >= notes["last node"] or self._gains_nothing():
                break
            self._watch.check()
            value, stuck = incumbent.value, len(search.tree.stuck)
            (self._parts if self._parts and self._parts.has_work() else search).step()
            if search.nodes == 1 and not (self._parts or self._earlier_nodes):
                notes["root bound"], self._parts = search.bound(), self._parts_of(search, notes)
            if incumbent.value < value or len(search.tree.stuck) > stuck:
                self._renew_patience()
            if incumbent.value < value:
                self._look_for_a_ray()
                self._report()
        return "unresolved"

    def _nodes(self) -> int:
        return self._earlier_nodes + self._search.nodes

    def _work(self) -> float:
        return self._search.space.ledger.total(WHOLE_MODEL)

    def _renew_patience(self) -> None:
        search, blocking = self._search, self._search.tree.stuck_bound()
        patience = _PATIENCE_WITHOUT_BOUND if blocking == -INF else _PATIENCE + self._nodes()
        last = min(self._notes["last node"], self._nodes() + patience)
        self._notes["last node"] = last if search.verdict.is_open(blocking) else INF

    def _gains_nothing(self) -> bool:
        """Whether doubling the work hardly moved either figure, while variables without bounds hold the bound down."""
        search, (then, value_then, bound_then) = self._search, self._notes["review"]
        if self._work() < 2 * then:
            return False
        _, value, bound = self._notes["review"] = self._work(), self._incumbent.value, search.bound()
        little = 1e-3 * (abs(value) if bound == -INF else value - bound)
        flat = value_then - value < little and bound <= bound_then + 1e-3 * little
        return flat and not search.space.lifted.integer.any() and bool(lacking_bounds(self._problem, search))

    def _look_for_a_ray(self) -> None:
        search, design = self._search, self._incumbent.design
        if design and self._rays < _MOST_RAYS and search.bound() == -INF:
            from qgsolve.solving.unbounded import escape

            self._rays += 1
            search.verdict.escape = escape(self._problem, search.space.lifted, design.point, self._watch)

    def _in_users_sense(self, value: float) -> float | None:
        return self._incumbent.sense * value if abs(value) < INF else None

    def _is_spent(self, trial: Trial, grace: float = 0.0) -> bool:
        return self._work() > trial.work + grace and self._incumbent.best >= trial.to_beat

    def _meanwhile(self, trial: Trial) -> None:
        """Within a node. A trial that only looks for a better design need not finish it, and others not for long."""
        if trial.work < INF and self._is_spent(trial, 0.0 if trial.design else _GRACE):
            raise Stopped("node_limit")
        if self._watch.elapsed() >= self._next_report:
            self._report()

    def _report(self, is_last: bool = False) -> None:
        search, design, now = self._search, self._incumbent.design, self._watch.elapsed()
        figures = design.objective if design else None, self._in_users_sense(search.bound())
        regions = (self._parts and self._parts.open_regions()) or search.open_regions()
        if len(self._history) == _LONGEST_HISTORY:
            del self._history[1::2]
        self._history.append(Progress(now, search.nodes, regions, *figures, search.space.failures, is_last))
        self._next_report = now + min(_REPORT_SECONDS, now / 10)
        if self._observer:
            self._observer(self._history[-1])
