"""Does several tasks at once, each in a local process."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

from qgsolve.support.interrupts import Interrupts
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:  # most callers never start a process
    from concurrent.futures import Future

    from qgsolve.parallel.process import WorkerProcess

_POLL_SECONDS = 0.05

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class SideBySide(Generic[Task, Answer]):
    """Processes are started as tasks need them, up to `size`, and one that fails is not replaced."""

    def __init__(self, work: Callable[[Task, Interrupts], Answer], watch: Watch | Interrupts, size: int = 0) -> None:
        self.size, self.lost = size, 0
        self._work, self._watch = work, watch
        self._idle: list[WorkerProcess] = []
        self._busy: dict[Future[Answer], tuple[Task, WorkerProcess]] = {}

    def answers(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Answer | None]]:
        """As they finish. A task is drawn when it can start. With None for its answer, it is left to the caller."""
        self._end_busy()  # their tasks are no longer wanted
        for task in tasks:
            if self.lost >= self.size:
                yield task, None
                continue
            from qgsolve.parallel.process import WorkerProcess, with_interrupts

            process = self._idle.pop() if self._idle else WorkerProcess()
            self._busy[process.submit(with_interrupts, self._work, task)] = task, process
            while self._busy and len(self._busy) >= self.size - self.lost:
                yield self._next_finished()
        while self._busy:
            yield self._next_finished()

    def close(self) -> None:
        self._end_busy()
        while self._idle:
            self._idle.pop().shutdown()

    def _end_busy(self) -> None:
        while self._busy:
            _, process = self._busy.popitem()[1]
            process.shutdown()

    def _next_finished(self) -> tuple[Task, Answer | None]:
        from concurrent.futures import FIRST_COMPLETED, wait

        while not (future := next((each for each in self._busy if each.done()), None)):
            for _, process in self._busy.values() if self._watch.interrupted else ():
                process.interrupt()
            wait(self._busy, _POLL_SECONDS, FIRST_COMPLETED)
        task, process = self._busy.pop(future)
        if future.exception():
            self.lost += 1
            process.shutdown()
            return task, None
        self._idle.append(process)
        return task, future.result()
