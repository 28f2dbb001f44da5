"""Where a solve's workers come from: local processes, or a Dask cluster."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Crew:
    name = "local"  # begins the key of every model that its workers build for this solve
    tasks_per_worker = 1  # held at once
    budget = 300_000.0  # of counted work for a task: enough to dwarf the cost of sending it

    def executors(self) -> Mapping[str, Executor]:
        """One for each worker that is there now, by name. It never waits, and the first call may start them."""
        raise NotImplementedError

    def close(self) -> None:
        """Ends this solve's work on every worker, without waiting for results."""


class LocalCrew(Crew):
    """Costs nothing until its workers are asked for."""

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


def open_crew(options: Options, watch: Watch) -> Crew:
    """`scheduler` is a Connection, checked at once so that a fault is reported even if the model needs no workers."""
    # The coordinator searches too.
    return options.scheduler.crew(watch) if options.scheduler else LocalCrew(options.workers - 1)
