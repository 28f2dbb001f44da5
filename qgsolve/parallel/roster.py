"""Which of a crew's workers hold this search's model and can take a task, as they join, fall silent and die."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qgsolve.parallel import worker
from qgsolve.parallel.crew import Crew
from qgsolve.version import VERSION

if TYPE_CHECKING:  # most searches end before they call a worker
    from concurrent.futures import Executor, Future


class Roster:
    def __init__(self, crew: Crew, setup: bytes) -> None:
        self._crew, self._setup = crew, setup
        self._key = f"{crew.name}/{os.urandom(8).hex()}"
        self._executors: dict[str, Executor] = {}  # of every worker that is there, dismissed or not
        self._awaited: dict[str, Future[Any]] = {}  # a worker is ready once it has answered this
        self.ready: set[str] = set()
        self._losses: list[str] = []
        self._anyone_came = False

    def refresh(self) -> None:
        present = self._crew.executors()
        for name in self._executors.keys() - present.keys():
            self.dismiss(name, "it left the cluster")
            del self._executors[name]
        for name, executor in present.items():
            is_new, self._executors[name] = name not in self._executors, executor
            if is_new:
                self._anyone_came = True
                self.load(name)
        for name, future in list(self._awaited.items()):
            if not future.done():
                continue
            if fault := fault_of(future):
                self.dismiss(name, fault)
            else:
                del self._awaited[name]
                self.ready.add(name)

    def load(self, name: str) -> None:
        self.set_aside(name, self._submit(name, worker.load, VERSION, self._setup))

    def send(self, name: str, task: bytes) -> Future[bytes | None]:
        return self._submit(name, worker.run, task)

    def set_aside(self, name: str, until: Future[Any]) -> None:
        self.ready.discard(name)
        self._awaited[name] = until

    def dismiss(self, name: str, reason: str) -> None:
        if name in self.ready or name in self._awaited:
            self._losses.append(f"{name}: {reason}")
        self.ready.discard(name)
        self._awaited.pop(name, None)

    def warnings(self) -> tuple[str, ...]:
        if not self._anyone_came:
            return ("the cluster had no workers, so the search ran in this process alone",)
        if count := len(self._losses):
            lost = "a worker was lost" if count == 1 else f"{count} workers were lost"
            return (f"{lost}, which cost only time ({self._losses[0]}{'; ...' if count > 1 else ''})",)
        return ()

    def _submit(self, name: str, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        try:
            return self._executors[name].submit(function, self._key, *arguments)
        except Exception as error:  # each kind of executor has its own way to say that it is closed
            from concurrent.futures import Future

            refusal: Future[Any] = Future()
            refusal.set_exception(error)
            return refusal


def fault_of(future: Future[Any]) -> str | None:
    """Why a finished call has no result."""
    if future.cancelled():
        return "it left the cluster"
    return None if (error := future.exception()) is None else str(error).partition("\n")[0] or type(error).__name__
