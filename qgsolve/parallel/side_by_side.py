"""Does several tasks at once, each in a local process."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from qgsolve.support.interrupts import Interrupts

if TYPE_CHECKING:  # most callers never start a process
    from concurrent.futures import Future

    from qgsolve.parallel.process import WorkerProcess

_POLL_SECONDS = 0.05

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class SideBySide:
    """Processes are started as tasks need them, up to `size`, and one that fails is not replaced."""

    def __init__(self, is_interrupted: Callable[[], bool], size: int = 0) -> None:
        self.size, self.lost = size, 0
        self._is_interrupted = is_interrupted
        self._idle: list[WorkerProcess] = []
        self._busy: list[WorkerProcess] = []

    def answers(
        self, work: Callable[[Task, Interrupts], Answer], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Answer | None]]:
        """As they finish. A task is drawn when it can start. With None for its answer, it is left to the caller."""
        _end(self._busy)  # their tasks are no longer wanted
        running: dict[Future[Answer], tuple[Task, WorkerProcess]] = {}
        for task in tasks:
            if self.lost >= self.size:
                yield task, None
                continue
            from qgsolve.parallel.process import WorkerProcess

            self._busy.append(process := self._idle.pop() if self._idle else WorkerProcess())
            running[process.submit(_work_there, work, task)] = task, process
            while running and len(running) >= self.size - self.lost:
                yield self._next_finished(running)
        while running:
            yield self._next_finished(running)

    def close(self) -> None:
        _end(self._busy)
        _end(self._idle)

    def _next_finished(self, running: dict[Future[Answer], tuple[Task, WorkerProcess]]) -> tuple[Task, Answer | None]:
        from concurrent.futures import FIRST_COMPLETED, wait

        done: set[Future[Answer]] = set()
        while not done:
            for process in self._busy if self._is_interrupted() else ():
                process.interrupt()
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
        task, process = running.pop(future := next(future for future in running if future in done))
        self._busy.remove(process)
        if future.exception():
            self.lost += 1
            process.shutdown()
            return task, None
        self._idle.append(process)
        return task, future.result()


def _end(processes: list[WorkerProcess]) -> None:
    while processes:
        processes.pop().shutdown()


def _work_there(work: Callable[[Task, Interrupts], Answer], task: Task) -> Answer:
    from qgsolve.parallel.child import INTERRUPTS

    return work(task, INTERRUPTS)
