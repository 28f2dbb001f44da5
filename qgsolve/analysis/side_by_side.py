"""Solves several problems at once, each in a local process."""

from __future__ import annotations

import os
import tempfile
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread
from typing import NamedTuple

from qgsolve.analysis.run import Run, solve_problem
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.parallel.crew import LocalCrew
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_POLL_SECONDS = 0.05


class Task(NamedTuple):
    number: int
    problem: Problem
    options: Options
    spent: float  # seconds of the time limit, on reading
    explain: bool


class SideBySide:
    """The processes search while a temporary file exists. Signals do not reach them, so its removal is their Ctrl-C."""

    def __init__(self, size: int) -> None:
        descriptor, self._permit = tempfile.mkstemp(prefix="qgsolve-")
        os.close(descriptor)
        self._crew = LocalCrew(size)
        self._idle = list(self._crew.executors().values())
        self._running: dict[Future[Run], tuple[Executor, Task]] = {}

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def submit(self, task: Task) -> None:
        process = self._idle.pop()
        with deep_recursion():  # to pickle the expressions
            self._running[process.submit(_solve_while_permitted, task, self._permit)] = process, task

    def next_finished(self, watch: Watch) -> tuple[int, Run | None]:
        """Waits for a task, and gives its number and its run, or None if its process died."""
        while not (done := wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done):
            if watch.interrupted:
                self._revoke()
        future = min(done, key=lambda future: self._running[future][1].number)
        process, task = self._running.pop(future)
        try:
            run = future.result()
        except BrokenExecutor:
            return task.number, None
        self._idle.append(process)
        return task.number, run._replace(problem=task.problem)

    def close(self) -> None:
        self._revoke()
        self._crew.close()

    def _revoke(self) -> None:
        with suppress(OSError):
            os.remove(self._permit)


def _solve_while_permitted(task: Task, permit: str) -> Run:
    import_module("qgsolve.solving.driver")  # before the clock starts
    watch, finished = Watch(task.options.time_limit), Event()
    watch.start -= task.spent

    def heed() -> None:
        while os.path.exists(permit):
            if finished.wait(_POLL_SECONDS):
                return
        watch.interrupted = True

    Thread(target=heed, daemon=True).start()
    try:
        return solve_problem(task.problem, task.options, watch, explain=task.explain)._replace(problem=None)
    finally:
        finished.set()
