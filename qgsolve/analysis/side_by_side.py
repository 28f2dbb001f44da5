"""Solves several problems at once, each in a local process."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread
from typing import Generic, NamedTuple, TypeVar

from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.parallel.crew import LocalCrew
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_POLL_SECONDS = 0.05

Answer = TypeVar("Answer")


class Task(NamedTuple):
    number: int
    problem: Problem
    options: Options
    spent: float  # seconds of the time limit


class SideBySide(Generic[Answer]):
    """The processes search while a temporary file exists. Signals do not reach them, so its removal is their Ctrl-C."""

    def __init__(self, size: int) -> None:
        descriptor, self._permit = tempfile.mkstemp(prefix="qgsolve-")
        os.close(descriptor)
        self._crew = LocalCrew(size)
        self._idle = list(self._crew.executors().values())
        self._running: dict[Future[Answer], tuple[Executor, int]] = {}

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def submit(self, solve: Callable[[Problem, Options, Watch], Answer], task: Task) -> None:
        process = self._idle.pop()
        with deep_recursion():  # to pickle the expressions
            self._running[process.submit(_solve_while_permitted, solve, task, self._permit)] = process, task.number

    def next_finished(self, watch: Watch) -> tuple[int, Answer | None]:
        """Waits for a task, and gives its number and its answer, or None if its process died."""
        while not (done := wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done):
            if watch.interrupted:
                self._revoke()
        future = min(done, key=lambda future: self._running[future][1])
        process, number = self._running.pop(future)
        try:
            answer = future.result()
        except BrokenExecutor:
            return number, None
        self._idle.append(process)
        return number, answer

    def close(self) -> None:
        self._revoke()
        self._crew.close()

    def _revoke(self) -> None:
        with suppress(OSError):
            os.remove(self._permit)


def _solve_while_permitted(solve: Callable[[Problem, Options, Watch], Answer], task: Task, permit: str) -> Answer:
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
        return solve(task.problem, task.options, watch)
    finally:
        finished.set()
