"""After the root, a model that falls apart gets a search for each part, in turns, in place of the tree.

Their designs together are offered to the whole search's incumbent, and the sum of their bounds is its verdict's floor.
So the whole search alone says what is proved, and its tree goes on if the parts end with the gap open.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np

from qgsolve.engine.search import Search
from qgsolve.errors import InputError
from qgsolve.kernel.verdict import sum_of_bounds
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import variables_in
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.components import Split, split
from qgsolve.repertoire import PARTS
from qgsolve.solving.outcome import Notes, Record
from qgsolve.solving.record import derived_box, record_of
from qgsolve.support.arrays import INF, Array
from qgsolve.support.options import Options
from qgsolve.techniques.reduce.strengthen import by_variables_alone, can_break
from qgsolve.workspace.ledger import WHOLE_MODEL

# From the model that designs must meet, the one that bounds come from, and whether it may have the workers now.
# None proves the model infeasible.
Starter = Callable[[Problem, Problem, Options, Callable[[], bool]], Search | None]

_GAP_SHARE = 0.95  # that the parts share; the rest is for rounding


def parts_of(whole: Search, options: Options, start: Starter, notes: Notes) -> Parts | None:
    """A search that is continued has no root's point, and takes the same parts from its notes."""
    if "hard" not in notes:
        notes["hard"], notes["idle"] = _hard_variables(whole), _idle_constraints(whole)
    fixed = {j: lower for j, (lower, upper) in enumerate(derived_box(whole).T.tolist()) if lower == upper}
    found = split(whole.space.lifted.stated, fixed, set(notes["hard"]), set(notes.get("idle", ())))
    return found and Parts(whole, found, fixed, options, start)


def _hard_variables(whole: Search) -> list[int]:
    """A part is worth a search of its own if the root's point breaks one of its whole numbers or nonconvex terms."""
    space, node = whole.space, whole.work.node
    lifted, point = space.lifted, node.solution.point
    wrong = lifted.integer.astype(float)
    wrong[lifted.results()] = space.relaxation.nonconvex
    if point is not None:
        errors, convex = space.violations.errors(node.box, point)
        wrong[:] = 0.0
        wrong[lifted.results()], wrong[space.violations.fractional(node.box, point)] = (errors > 0) & ~convex, 1.0
    return [int(j) for j in np.flatnonzero(lifted.charge_variables(wrong))]


def _idle_constraints(whole: Search) -> list[int]:
    """Those that no point of the first box can break, such as a capacity that is never reached."""
    lifted, box = whole.space.lifted, whole.space.first_box
    if (breakable := can_break(lifted.constraints, box)).all():
        return []
    breakable |= can_break(lifted.constraints, by_variables_alone(lifted, box))
    idle, problem = set(lifted.sources.tolist()) - set(lifted.sources[breakable].tolist()), lifted.stated
    # The row of a variable that carried the objective now holds only that variable's bounds.
    carriers = variables_in(problem.objective.body) & set(lifted.way_back.removed) if problem.objective else set()
    return sorted(k for k in idle if not (carriers and carriers & variables_in(problem.constraints[k].body)))


class Parts:
    def __init__(self, whole: Search, found: Split, fixed: dict[int, float], options: Options, start: Starter) -> None:
        self._whole, self._options, self._start = whole, options, start
        self._components, self._total = found
        count, space = len(self._components), whole.space
        self._searches: dict[int, Search] = {}  # of those that are under way
        self._records: list[Record] = []  # of those that have ended
        self.warnings: tuple[str, ...] = ()  # of the last part, which has the workers
        self._open = set(range(count))
        self._bounds, self._values, self._spent = np.full(count, -INF), np.full(count, INF), np.zeros(count)
        self._point: Array = np.clip(0.0, *space.box)  # the best design of each part
        if best := space.incumbent.design:
            self._point[: len(best.point)] = best.point
        self._point[list(fixed)] = list(fixed.values())

    def has_work(self) -> bool:
        return bool(self._open)

    def open_regions(self) -> int:
        return sum(search.open_regions() for search in self._searches.values())

    def step(self) -> None:
        """A node of the part that has had the least work."""
        k = min(self._open, key=self._spent.__getitem__)
        whole = self._whole
        try:
            search = self._searches.get(k) or self._new_search(k)
        except InputError:  # a part can have a coefficient that the whole has not, so the whole's tree goes on
            self._open.clear()
            return
        if search is None:
            whole.verdict.raise_floor(INF, PARTS.name)
            return
        # One that comes from a checkpoint may have ended, and has had turns that the others may still lack.
        is_due = k in self._searches or (search.has_work() and not search.space.nodes)
        self._searches[k], nodes, before = search, search.nodes, search.space.ledger.statement()
        search.node_limit = nodes + whole.node_limit - whole.nodes
        try:
            if is_due:
                search.step()
        finally:
            whole.nodes += search.nodes - nodes
            whole.space.failures, search.space.failures = whole.space.failures + search.space.failures, 0
            whole.space.ledger.add(search.space.ledger.statement(before))
            self._bounds[k], self._spent[k] = search.bound(), search.space.ledger.total(WHOLE_MODEL)
            whole.verdict.raise_floor(sum_of_bounds(self._bounds.tolist()), PARTS.name)
            self._take_design(k, search)
        if self._open == {k}:
            self.warnings = search.warnings()
        stuck = search.tree.stuck_bound()
        if not search.has_work() or (search.verdict.is_open(stuck) and stuck < search.open_bound()):
            whole.verdict.closed.update(search.verdict.closed)
            whole.space.scheduler.designs.update(search.space.scheduler.designs)
            self._records.append(record_of(search.space.problem, search, (), not search.has_work()))
            self._open.remove(k)
            del self._searches[k]

    def added_to(self, record: Record, finished: bool) -> Record:
        unfinished = [record_of(each.space.problem, each, (), finished) for each in self._searches.values()]
        records = [*unfinished, *self._records, record]
        splits = sum((Counter(dict(each.branchings_by_constraint)) for each in records), Counter[str]())
        return record._replace(
            branchings_by_constraint=tuple(splits.most_common()),
            wanted_bounds=() if finished else next((each.wanted_bounds for each in records if each.wanted_bounds), ()),
            recognized=(*record.recognized, "independent parts"),
        )

    def _new_search(self, k: int) -> Search | None:
        (positions, rows, relaxed), space = self._components[k], self._whole.space
        own = (space.problem.constraints[k]._replace(body=row.body) for k, row in zip(rows, relaxed.constraints))
        problem, options = relaxed._replace(constraints=tuple(own)), self._options
        # The optimum lies between the bound and the design, and is allowed at least this gap:
        least = max(self._whole.bound(), -space.incumbent.value, 0.0)
        share = _GAP_SHARE * max(options.abs_gap, min(options.gap, 0.5) * least) / len(self._components)
        search = self._start(problem, relaxed, options._replace(gap=0.0, abs_gap=share), lambda: self._open == {k})
        if search:
            search.tree.memory_share = 1 / len(self._components)
            search.incumbent.offer(np.pad(self._point[positions], (0, search.space.lifted.columns - len(positions))))
        return search

    def _take_design(self, k: int, search: Search) -> None:
        if (design := search.incumbent.design) and search.incumbent.value < self._values[k]:
            self._values[k], self._point[self._components[k].positions] = search.incumbent.value, design.point
            if self._total:
                self._point[self._total[0]] = Evaluator(self._point.tolist()).value(self._total[1])
            self._whole.incumbent.offer(self._point)
