"""Where a solve's workers come from: local processes, or a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Protocol

from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Crew(Protocol):
    name: str  # begins the key of every model that its workers build for this solve
    tasks_per_worker: int  # held at once; a second one hides the time that messages take
    budget: float  # of counted work for a task: enough to dwarf the cost of sending it

    def executors(self) -> Mapping[str, Executor]:
        """One for each worker that is there now, by name. It never waits, and the first call may start them."""
        ...

    def close(self) -> None:
        """Ends this solve's work on every worker, without waiting for results."""
        ...


class LocalCrew:
    """Costs nothing until its workers are asked for."""

    name = "local"
    tasks_per_worker = 1
    budget = 300_000.0

    def __init__(self, size: int) -> None:
        self._size = size
        self._processes: dict[str, Executor] = {}

    def executors(self) -> Mapping[str, Executor]:
        from qgsolve.parallel.process import WorkerProcess

        while len(self._processes) < self._size:
            self._processes[f"worker {len(self._processes) + 1}"] = WorkerProcess()
        return self._processes

    def close(self) -> None:
        for process in self._processes.values():
            process.shutdown()


class BorrowedCrew:
    """Has no workers until it is its turn."""

    def __init__(self, crew: Crew, is_turn: Callable[[], bool]) -> None:
        self._crew, self._is_turn = crew, is_turn
        self.name, self.tasks_per_worker, self.budget = crew.name, crew.tasks_per_worker, crew.budget

    def executors(self) -> Mapping[str, Executor]:
        return self._crew.executors() if self._is_turn() else {}

    def close(self) -> None:
        """The lender does that."""


def open_crew(options: Options, watch: Watch) -> Crew:
    """`scheduler` is a Connection, checked at once so that a fault is reported even if the model needs no workers."""
    if options.scheduler is None:
        return LocalCrew(options.workers - 1)  # the coordinator searches too
    from qgsolve.parallel.cluster import ClusterCrew

    return ClusterCrew(options.scheduler, watch)
