"""Proves a bound, or as good a one as the time and the work allow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from statistics import median
from typing import IO

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ZERO
from qgsolve.checker.statement import Statement
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER
from qgsolve.proving.lemmas import Refuted, Step
from qgsolve.proving.lifting import Lifting
from qgsolve.proving.node import NodeWork
from qgsolve.proving.search import Search
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Stopped, Watch

_CHECKING = 2.5  # times what writing took


class Prover:
    """Bounds are on the objective as it is minimized. One of +inf says that there is no design."""

    def __init__(self, statement: Statement, spool: IO[bytes], watch: Watch) -> None:
        self._statement, self._watch, self._book = statement, watch, Book(statement, spool, watch)
        self._written, self._counted = 0.0, 0
        self.search: Search | None = None
        self.stop: str | None = None  # why the proof fell short: a Stopped status, `work` or `stuck`

    def prove(
        self,
        target: float,
        design: Sequence[float] | None,
        budget: float,
        is_refutation: Callable[[list[float]], bool],
        progress: Callable[[int, int, float], None],
    ) -> float:
        """The bound that `text` proves. It is at least the target, unless `stop` says why not."""
        book, watch = self._book, self._watch
        try:
            lifting = Lifting(book, self._statement, target)
            self._goal = lifting.goal
            root = lifting.root()
            layout = root.layout
            anchor = np.full(layout.size, np.nan) if design is None else lifting.values(layout, design)

            def offer_point(point: Array) -> None:
                if is_refutation(lifting.design(layout, point)):
                    raise Stopped("stuck")

            node = NodeWork(root, layout.index[lifting.goal.atom], anchor, offer_point)
            self.search = search = Search(book, root, node)
            while search.has_work() and node.work < budget:
                if watch.remaining() < self._time_to_finish(search):
                    raise Stopped("interrupted" if watch.interrupted else "time_limit")
                search.step()
                progress(search.nodes, len(search.open), self._goal.rough_bound(search.bound()))
            self.stop = "stuck" if search.stuck else "work"
        except Refuted as refuted:
            book.close(book.root, refuted.step)
        except Stopped as stop:
            self.stop = stop.status
        except OverflowError:  # the search is in doubles
            self.stop = "stuck"
        if book.root.ending is not None:
            self.stop = None
            return lifting.target
        return self._close_at_their_bounds()

    def text(self) -> Iterator[bytes]:
        return iter(()) if self._book.root.ending is None else self._book.text()

    def _time_to_finish(self, search: Search) -> float:
        """To write a step for each open case, and to check all."""
        seconds = self._book.seconds
        self._written, self._counted = self._written + sum(seconds[self._counted :]), len(seconds)
        each = median(seconds[-15:]) if seconds[2:] else 0.1 * self._watch.elapsed() / (1 + search.nodes)
        return _CHECKING * self._written + (1 + _CHECKING) * each * len(search.open) / 2

    def _close_at_their_bounds(self) -> float:
        """A lower claim contradicts the bound that each open case has."""
        if self.search is None:
            return -INF
        regions = self.search.stuck
        with suppress(IndexError):
            while True:
                regions.append(self.search.open.pop())
        regions = [region for region in regions if not region.case.is_moot()]
        goal = regions[0].bounds.layout.index[self._goal.atom]
        bounds = [region.bounds.why[LOWER, goal] for region in regions]
        if not all(bounds):
            return -INF
        for region, bound in zip(regions, bounds):
            if not region.case.is_moot():
                self._book.close(region.case, Step("refute", [(1.0, bound), (1.0, self._goal.claimed)]))
        return self._goal.bound(min(-bound.fact(self._book.columns).polynomial.get(UNIT, ZERO) for bound in bounds))
