"""Counts the work of reading, so that a runaway expansion is refused early and the time limit holds."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import TypeVar

from qgsolve.formats.limits import MAX_STEPS
from qgsolve.model.build import BuildError
from qgsolve.support.stopping import Watch

# An operation on numbers is one step. What also takes memory costs more.
VARYING_STEPS = 5
MEMBER_STEPS = 8
TOKEN_STEPS = 10
ITEM_STEPS = 20

STEPS_BETWEEN_CHECKS = 30_000
_CHUNK = 4096
TOO_LARGE = f"the model is too large: expanding it takes more than the limit of {MAX_STEPS:,} steps"

T = TypeVar("T")


class Budget:
    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.steps = 0
        self._next_check = 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps >= self._next_check:
            self._next_check = self.steps + STEPS_BETWEEN_CHECKS
            self.watch.check()
            if self.steps > MAX_STEPS:
                raise BuildError(TOO_LARGE)

    def watched(self, items: Iterable[T], steps: int = 0) -> Iterator[T]:
        """The items, each at this cost, with a look at the clock now and then."""
        return chain.from_iterable(self._chunks(iter(items), steps))

    def _chunks(self, items: Iterator[T], steps: int) -> Iterator[list[T]]:
        while chunk := list(islice(items, _CHUNK)):
            if len(chunk) == _CHUNK:
                self.watch.check()
            self.spend(len(chunk) * steps)
            yield chunk

    def runs_away(self, history: list[tuple[int, int]], done: int, total: int) -> bool:
        """Whether a loop is past the limit, or its steady pace would take it far past. `history` is the loop's own."""
        if self.steps > MAX_STEPS:
            return True
        self.spend(0)
        history.append((done, self.steps))
        if len(history) < 4 or self.steps - history[0][1] <= MAX_STEPS // 100:
            return False
        # The least of the recent paces, because one pass may pay for a parameter that all the others use.
        pace = min((steps - before) / (end - start) for (start, before), (end, steps) in pairwise(history[-4:]))
        return pace * (total - done) > 2 * MAX_STEPS
