"""A search whose steps hand regions to workers and take their reports in.

A region that is out stays in the bound, and in memory, until its report is in. If none comes, it returns to the tree.
"""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, NamedTuple

from qgsolve.model.evaluate import check
from qgsolve.model.problem import Problem
from qgsolve.parallel.crew import Crew
from qgsolve.parallel.messages import (
    Report,
    Scouting,
    Setup,
    Task,
    decode,
    encode,
    pseudocosts,
    tallies,
    with_live_basis,
)
from qgsolve.presolve.prepare import Prepared
from qgsolve.search.node import NodeWork
from qgsolve.search.region import Region
from qgsolve.search.search import Search
from qgsolve.search.tree import Entry
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.state import Node

if TYPE_CHECKING:
    from concurrent.futures import Future

    from qgsolve.parallel.roster import Roster

ALONE_SECONDS = 0.6  # about twice a worker's start-up; a search that ends sooner could only lose by it
OVERDUE_SECONDS = 30.0
_WAIT_SECONDS = 0.05  # in one step, so that limits, Ctrl-C and progress get their turn
LONG_ROOT = 400_000.0  # work, after which the workers look for designs until the root ends
_MOST_REGIONS = 100  # in a task
_SCARCE_SHARE = 0.1  # of the budget, while there are too few regions to go round


class _Assignment(NamedTuple):
    worker: str
    regions: list[Entry]
    bound: float
    nodes: int  # set aside from the node limit
    sent: float
    patience: float  # seconds, after which its regions are given to others


class Coordinator(Search):
    def __init__(self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, crew: Crew) -> None:
        super().__init__(NodeWork(problem, prepared, options, watch))
        self._problem, self._prepared, self._options = problem, prepared, options
        self._watch, self._crew = watch, crew
        self._alone_until = watch.elapsed() + ALONE_SECONDS
        self._patience = OVERDUE_SECONDS
        self.roster: Roster | None = None  # until the workers are called
        self.out: dict[Future[bytes | None], _Assignment] = {}
        self._answered: SimpleQueue[Future[bytes | None]] = SimpleQueue()
        self.tasks = 0  # whose reports are in
        self.task_seconds = 0.0
        self._task_work = 0.0
        self._batch = 1.0  # regions for a task
        self._called_early = False
        self.work.heuristics.on_root_turn = self._scout

    def open_bound(self) -> float:
        return min([self.tree.open_bound(), *(assignment.bound for assignment in self.out.values())])

    def open_regions(self) -> int:
        return len(self.tree) + sum(len(assignment.regions) for assignment in self.out.values())

    def counted_work(self) -> float:
        return self.work.space.work + self._task_work

    def warnings(self) -> tuple[str, ...]:
        return self.roster.warnings() if self.roster else ()

    def step(self) -> None:
        """Searches a node itself as long as no worker is ready: at first, and again if all are lost."""
        if self.roster is None and self.nodes and self._watch.elapsed() >= self._alone_until:
            self.roster = self._call_workers()
        roster = self.roster
        if roster:
            roster.refresh()
            self._take_back(roster)
        if not (roster and roster.ready):
            super().step()
            return
        self._hand_out(roster)
        if self.out:
            with suppress(Empty):
                self._receive(roster, self._answered.get(timeout=min(_WAIT_SECONDS, self._watch.remaining())))

    def _process(self, region: Region) -> list[Region] | None:
        return self.work.process(with_live_basis(region))

    def _scout(self, root: Node) -> None:
        """Takes in the designs that the workers have found, and sends the idle ones to look for more."""
        if self.roster is None:
            if self.work.space.work < LONG_ROOT or self._watch.elapsed() < self._alone_until:
                return
            self.roster, self._called_early = self._call_workers(), True
        self.roster.refresh()
        while not self._answered.empty():
            self._receive(self.roster, self._answered.get())
        self._take_back(self.roster)
        task = self._task([], root.bound, 2 * self._crew.budget, 0)
        for name in sorted(self.roster.ready - {assignment.worker for assignment in self.out.values()}):
            self._send(self.roster, name, task._replace(scouting=Scouting(root.box, root.solution.point)))

    def _call_workers(self) -> Roster:
        from qgsolve.parallel.roster import Roster

        options = self._options._replace(scheduler=None)  # a Dask client is no use to a worker
        return Roster(self._crew, encode(Setup(self._problem, self._prepared, options, self.work.root_findings())))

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
        places = len(held) * self._crew.tasks_per_worker
        # Every worker gets a first task before any gets a second.
        free = [name for turn in range(self._crew.tasks_per_worker) for name in held if held[name] <= turn]
        promised = sum(assignment.nodes for assignment in self.out.values())
        spare_nodes = (self._options.node_limit or sys.maxsize) - self.nodes - promised
        budget = self._crew.budget * (_SCARCE_SHARE if len(self.tree) < len(free) else 1.0)
        count = min(math.ceil(len(self.tree) / places), round(self._batch))
        bound = self.open_bound()
        for name in free:
            if spare_nodes < 1 or self.tree.open_bound() >= self.incumbent.target():
                break
            nodes = max(spare_nodes // places, 1)
            spare_nodes -= nodes
            self._send(roster, name, self._task(self.tree.take(count), bound, budget, nodes))

    def _task(self, regions: list[Entry], bound: float, budget: float, nodes: int) -> Task:
        return Task(
            regions=regions,
            design=self.incumbent.design,
            point=self.incumbent.point,
            bound=bound,
            pseudocosts=pseudocosts(self.work),
            budget=budget,
            nodes=nodes,
            seconds=self._watch.remaining(),
            depth_first=self.tree.depth_first(),
            root=self.work.root_findings() if self._called_early and regions else None,
        )

    def _send(self, roster: Roster, name: str, task: Task) -> None:
        future = roster.send(name, encode(task._replace(seed=1 + sorted(roster.ready).index(name))))
        least = min((entry.region.bound for entry in task.regions), default=math.inf)
        self.out[future] = _Assignment(name, task.regions, least, task.nodes, self._watch.elapsed(), self._patience)
        future.add_done_callback(self._answered.put)

    def _receive(self, roster: Roster, future: Future[bytes | None]) -> None:
        """A worker that gives no sound report is no longer ready, and so its regions are taken back."""
        from qgsolve.parallel.roster import fault_of

        if future not in self.out:
            return
        name = self.out[future].worker
        if fault := fault_of(future):
            roster.dismiss(name, fault)
        elif (encoded := future.result()) is None:
            roster.load(name)
        elif self._merge(decode(encoded)):
            del self.out[future]
            return
        else:
            roster.dismiss(name, "its design failed the check here")
        self._take_back(roster)

    def _merge(self, report: Report) -> bool:
        """False, with nothing taken, if its design is not feasible: the report's discards would rest on it."""
        incumbent = self.incumbent
        if report.design and incumbent.sense * report.design.objective < incumbent.value:
            design = check(self._problem, report.design.point, self._options.feas_tol)
            if design is None:
                return False
            incumbent.adopt(design, report.point)
        incumbent.discard(report.discarded)
        for region, soon in reversed(report.regions):
            if region.bound < incumbent.target():
                self.tree.push(region, soon)
            else:
                incumbent.discard(region.bound)
        self.tree.stuck += report.stuck
        for tally, increment in zip(tallies(self.work), report.learned):
            tally += increment
        for value in report.optima:
            self.work.heuristics.local.note_optimum(value)
        self.nodes += report.nodes
        self.tasks += 1
        self.task_seconds += report.seconds
        self._task_work += report.work
        self._resize_batch(report)
        return True

    def _resize_batch(self, report: Report) -> None:
        """Towards the fewest regions that fill a task: short tasks waste time, and so do regions sent back unopened."""
        factor = 1.5 if report.work < self._crew.budget else 0.85
        self._batch = min(max(factor * self._batch, 1.0), _MOST_REGIONS, len(self.tree) + 1)
