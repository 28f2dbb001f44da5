"""A search that, in the midst of its own nodes, hands regions to workers and takes their reports in.

A region that is out stays in the bound, and in memory, until its report is in. If none comes, it returns to the tree.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, NamedTuple

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.engine.tree import Entry
from qgsolve.model.evaluate import check
from qgsolve.parallel.crew import Crew
from qgsolve.parallel.messages import Report, Scouting, Setup, Task, decode, encode, pseudocosts, tallies
from qgsolve.parallel.roster import Roster, fault_of
from qgsolve.repertoire import WHOLE_BOUNDS
from qgsolve.support.stopping import Watch
from qgsolve.workspace.ledger import TREE
from qgsolve.workspace.node import Node
from qgsolve.workspace.region import Region

if TYPE_CHECKING:
    from concurrent.futures import Future

ALONE_SECONDS = 0.1  # most searches end sooner
OVERDUE_SECONDS = 30.0
_WAIT_SECONDS = 0.05  # in one step, so that limits, Ctrl-C and progress get their turn
_POLL_SECONDS = 0.01  # within a node, for workers that have come or gone
LONG_ROOT = 400_000.0  # work, after which the workers look for designs until the root ends
_SCOUTING_SHARE = 0.3  # of the budget
_MOST_REGIONS = 100  # in a task
_NODES_BY_REGION = 4  # in a task; more would take a worker far past the best bound, and fewer cost more in messages
_PLENTY = 8  # regions for each process; with fewer, tasks are shorter so that none runs dry
_LEAST_SHARE = 0.1  # of the budget


class _Assignment(NamedTuple):
    worker: str
    regions: list[Entry]
    bound: float
    nodes: int  # set aside from the node limit
    sent: float
    patience: float  # seconds, after which its regions are given to others


def _regions_of(out: dict[Future[bytes | None], _Assignment]) -> list[Entry]:
    return [entry for assignment in out.values() for entry in assignment.regions]


class Coordinator(Search):
    def __init__(self, setup: Setup, watch: Watch, crew: Crew, is_turn: Callable[[], bool] = lambda: True) -> None:
        """The search of a model's part calls no worker until it is its turn."""
        super().__init__(NodeWork(*setup, watch))
        self._problem, self._prepared, self._options = setup
        self._watch, self._crew, self._is_turn = watch, crew, is_turn
        self._alone_until = watch.elapsed() + ALONE_SECONDS
        self._patience = OVERDUE_SECONDS
        self.roster: Roster | None = None  # until the workers are called
        self.out: dict[Future[bytes | None], _Assignment] = {}
        self.tree.lent = partial(_regions_of, self.out)
        self._answered: SimpleQueue[Future[bytes | None]] = SimpleQueue()
        self.tasks = 0  # whose reports are in
        self.task_seconds = 0.0
        self._batch = 1.0  # regions for a task
        self._told_of_root: set[str] = set()
        self._next_poll = 0.0

    def open_bound(self) -> float:
        return min([self.tree.open_bound(), *(assignment.bound for assignment in self.out.values())])

    def open_regions(self) -> int:
        return len(self.tree) + sum(len(assignment.regions) for assignment in self.out.values())

    def warnings(self) -> tuple[str, ...]:
        return self.roster.warnings() if self.roster else ()

    def step(self) -> None:
        """Searches a node, or waits a little if the workers hold all that is left."""
        self._collect()
        if self._can_spare():
            super().step()
        elif self.roster and self.out:
            with suppress(Empty):
                self._receive(self.roster, self._answered.get(timeout=min(_WAIT_SECONDS, self._watch.remaining())))

    def _process(self, region: Region) -> list[Region] | None:
        """A node can take seconds, so the workers are served whenever it looks at the watch."""
        self._next_poll = 0.0
        with self._watch.running(self._serve):
            return self.work.process(region)

    def _restart(self) -> None:
        """The reports of the regions that are out will be passed over."""
        self.tree.extend(_regions_of(self.out))
        self.out.clear()
        super()._restart()

    def _serve(self) -> None:
        now = self._watch.elapsed()
        if now < self._next_poll and self._answered.empty():
            return
        self._next_poll = now + _POLL_SECONDS
        self._collect()
        if self.roster and self.work.node.is_root:
            self._scout(self.roster, self.work.node)
        elif self.roster:
            self._hand_out(self.roster)

    def _collect(self) -> None:
        """Calls the workers when it is time, and takes in what they have sent or lost."""
        if self.roster is None:
            if self._watch.elapsed() < self._alone_until or not self._is_turn():
                return
            # A Dask client is no use to a worker, and one process bounds the whole model for all.
            options = self._options._replace(scheduler=None, without=self._options.without | WHOLE_BOUNDS)
            self.roster = Roster(self._crew, encode(Setup(self._problem, self._prepared, options)))
        self.roster.refresh()
        self._told_of_root &= self.roster.ready
        while not self._answered.empty():
            self._receive(self.roster, self._answered.get())
        self._take_back(self.roster)

    def _scout(self, roster: Roster, root: Node) -> None:
        """Sends the idle workers to look for designs."""
        idle = roster.ready - {assignment.worker for assignment in self.out.values()}
        if idle and self.space.ledger.total(TREE) >= LONG_ROOT and (root.box[0] <= root.box[1]).all():
            task = self._task([], root.bound, _SCOUTING_SHARE * self._crew.budget, 0)
            for name in sorted(idle):
                self._send(roster, name, task._replace(scouting=Scouting(root.box, self.space.point)))

    def _spare_nodes(self) -> int:
        promised = (self.work.node.count if self.in_hand else 0) + sum(
            assignment.nodes for assignment in self.out.values()
        )
        return int(min(self.node_limit, sys.maxsize)) - self.nodes - promised

    def _can_spare(self) -> bool:
        """Whether the tree has a region that is worth a search, and the node limit allows one."""
        return self.verdict.is_open(self.tree.open_bound()) and self._spare_nodes() > 0

    def _take_back(self, roster: Roster) -> None:
        """Returns to the tree the regions of workers that are gone, or have been silent too long."""
        now = self._watch.elapsed()
        for future, assignment in self.out.items():
            if assignment.worker in roster.ready and now - assignment.sent > assignment.patience and not future.done():
                roster.set_aside(assignment.worker, future)
                # The nodes may simply be slow, and then they must get the time they need.
                self._patience = max(self._patience, 2 * assignment.patience)
        for future in [future for future, assignment in self.out.items() if assignment.worker not in roster.ready]:
            self.tree.extend(self.out.pop(future).regions)

    def _hand_out(self, roster: Roster) -> None:
        held = dict.fromkeys(sorted(roster.ready), 0)
        for assignment in self.out.values():
            held[assignment.worker] += 1
        places = 1 + len(held) * self._crew.tasks_per_worker
        # Every worker gets a first task before any gets a second.
        free = [name for turn in range(self._crew.tasks_per_worker) for name in held if held[name] <= turn]
        if not free:
            return
        fair = len(self.tree) / places
        budget = self._crew.budget * min(max(fair / _PLENTY, _LEAST_SHARE), 1.0)
        count = math.ceil(min(fair, self._batch))
        bound = min(self.open_bound(), self.work.node.bound)
        for name in free:
            if not self._can_spare():
                break
            # Dealt in turn, so that the best regions are not all in one process.
            regions = self.tree.take(2 * count)
            self.tree.extend(regions[1::2])
            task = self._task(regions[::2], bound, budget, max(self._spare_nodes() // places, 1))
            root = None if name in self._told_of_root else self.work.root_findings()
            self._told_of_root.add(name)
            self._send(roster, name, task._replace(root=root))

    def _task(self, regions: list[Entry], bound: float, budget: float, nodes: int) -> Task:
        return Task(
            regions=regions,
            design=self.incumbent.design,
            point=self.incumbent.point,
            bound=bound,
            pseudocosts=pseudocosts(self.work),
            work=self.space.ledger.statement(),
            experience=self.space.scheduler.experience,
            budget=budget,
            nodes=nodes,
            seconds=self._watch.remaining(),
            depth_first=self.tree.depth_first(),
        )

    def _send(self, roster: Roster, name: str, task: Task) -> None:
        future = roster.send(name, encode(task._replace(seed=1 + sorted(roster.ready).index(name))))
        least = min((entry.region.bound for entry in task.regions), default=math.inf)
        self.out[future] = _Assignment(name, task.regions, least, task.nodes, self._watch.elapsed(), self._patience)
        future.add_done_callback(self._answered.put)

    def _receive(self, roster: Roster, future: Future[bytes | None]) -> None:
        """A worker that gives no sound report is no longer ready, and so its regions are taken back."""
        if future not in self.out:
            return
        name = self.out[future].worker
        if fault := fault_of(future):
            roster.dismiss(name, fault)
        elif (encoded := future.result()) is None:
            roster.load(name)
            self._told_of_root.discard(name)
        elif self._merge(decode(encoded)):
            del self.out[future]
            return
        else:
            roster.dismiss(name, "its design failed the check here")
        self._take_back(roster)

    def _merge(self, report: Report) -> bool:
        """False, with nothing taken, if its design is not feasible: the report's discards would rest on it."""
        incumbent, space = self.incumbent, self.space
        if report.design and incumbent.sense * report.design.objective < incumbent.value:
            design = check(self._problem, report.design.point, self._options.feas_tol)
            if design is None:
                return False
            incumbent.adopt(design, report.point)
        self.verdict.record(report.discarded)
        self.tree.extend(report.regions)
        self.tree.stuck += report.stuck
        for tally, increment in zip(tallies(self.work), report.learned):
            tally += increment
        for value in report.optima:
            space.note_optimum(value)
        space.ledger.add(report.work)
        space.scheduler.experience.lately |= report.lately
        self.nodes += report.nodes
        self.tasks += 1
        self.task_seconds += report.seconds
        if report.nodes:
            full_task = report.nodes * self._crew.budget / sum(report.work.values())
            self._batch += 0.3 * (min(full_task / _NODES_BY_REGION, _MOST_REGIONS) - self._batch)
        return True
