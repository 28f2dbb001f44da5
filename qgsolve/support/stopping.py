"""The time limit and the interrupt of one run, which every long loop consults."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TypeVar

Item = TypeVar("Item")

_GRACE_SECONDS = 0.3


class Stopped(Exception):
    """The run must end now, with this status: `time_limit` or `interrupted`."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Watch:
    """Counts from its creation. A signal handler sets `interrupted`."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.start = perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self.errands: tuple[Callable[[], None], ...] = ()

    def elapsed(self) -> float:
        return perf_counter() - self.start

    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed())

    def check(self) -> None:
        for errand in self.errands:
            errand()
        if self.interrupted:
            raise Stopped("interrupted")
        if perf_counter() - self.start >= self.limit:
            raise Stopped("time_limit")

    def lenient(self) -> Callable[[], None]:
        """A check for what is worth finishing after a stop. It heeds only the time limit, and allows a moment more."""
        deadline = math.inf

        def check() -> None:
            nonlocal deadline
            if (now := self.elapsed()) > self.limit and now > (deadline := min(deadline, now + _GRACE_SECONDS)):
                raise Stopped("time_limit")

        return check

    def over(self, items: Iterable[Item]) -> Iterator[Item]:
        """For a loop of many short steps."""
        for count, item in enumerate(items, 1):
            if count % 1000 == 0:
                self.check()
            yield item

    @contextmanager
    def running(self, errand: Callable[[], None]) -> Iterator[None]:
        """Runs this at every check in the block, for what cannot wait until a node ends."""
        outer, self.errands = self.errands, (*self.errands, errand)
        try:
            yield
        finally:
            self.errands = outer

    @contextmanager
    def limited_to(self, share: float) -> Iterator[None]:
        """Lets the block use only this share of the time that remains."""
        limit = self.limit
        self.limit = min(limit, self.elapsed() + share * self.remaining())
        try:
            yield
        finally:
            self.limit = limit
