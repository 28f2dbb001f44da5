"""Branch and bound against a cutoff that is known from the start. Every case ends in a contradiction, or stays open."""

from typing import NamedTuple

from qgsolve.checker.rules import opposite
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.branching import Choice
from qgsolve.proving.lemmas import Case, Claim, Lemma, Refuted, exactly, refutation, supposition
from qgsolve.proving.node import NodeWork
from qgsolve.proving.relaxation import WarmStart
from qgsolve.support.arrays import INF
from qgsolve.support.queue import Queue
from qgsolve.support.stopping import Stopped
from qgsolve.workspace.effort import ROOT, TREE

_MEMORY = 200e6
_DEEPEST, _MOST_IDLE = 300, 8


class Region(NamedTuple):
    """An open case. `bounds` are still its parent's."""

    bound: float
    case: Case
    bounds: Bounds
    warm: WarmStart = WarmStart()
    depth: int = 0
    choice: Choice | None = None
    direction: int = 0
    parent_value: float = -INF
    idle_splits: int = 0  # in a row

    def size(self) -> int:
        return 3000 + 200 * self.bounds.layout.size + 10 * len(self.warm.cuts.value)


class Search:
    def __init__(self, book: Book, root: Bounds, node: NodeWork) -> None:
        self._book, self.node, self._goal = book, node, node.relaxation.goal
        self.open: Queue[Region] = Queue(_MEMORY)
        self.stuck: list[Region] = []
        self.open.push(Region(float(root.box[LOWER, self._goal]), book.root, root))
        self.nodes = 0

    def bound(self) -> float:
        return min(self.open.open_bound(), *(region.bound for region in self.stuck), INF)

    def has_work(self) -> bool:
        """Beyond a case that cannot be split, there is nothing to gain."""
        stuck = min((region.bound for region in self.stuck), default=INF)
        hopeless = stuck == -INF or self.open.open_bound() >= stuck - 1e-6 * abs(stuck)
        return self._book.root.ending is None and len(self.open) > 0 and not hopeless

    def step(self) -> None:
        region = self.open.pop()
        if region.case.is_moot():
            return
        node, self.nodes = self.node, self.nodes + 1
        bounds = region.bounds.copy(region.case) if region.depth else region.bounds
        try:
            self._assume(region, bounds)
            warm = node.process(bounds, region.warm, TREE if region.depth else ROOT)
            choice = node.choose(bounds) if region.depth < _DEEPEST and region.idle_splits < _MOST_IDLE else None
        except Refuted as refuted:
            self._learn(region, float(bounds.box[UPPER, self._goal]))
            try:
                self._book.close(region.case, refuted.step)
            except Stopped:
                self.open.push(region)
                raise
            return
        except BaseException:
            self.open.push(region._replace(bound=float(bounds.box[LOWER, self._goal]), bounds=bounds))
            raise
        self._learn(region, value := node.solution.value)
        child = Region(float(bounds.box[LOWER, self._goal]), region.case, bounds, warm, region.depth + 1, choice)
        if choice is None:
            self.stuck.append(child)
            return
        if not region.depth:
            node.branching.rebase(bounds.box)
        child = child._replace(parent_value=value, idle_splits=(region.idle_splits + 1) * choice.is_idle)
        for direction, case in zip((1, 0), self._halves(region.case, bounds, choice)):
            self.open.push(child._replace(case=case, direction=direction))

    def _halves(self, case: Case, bounds: Bounds, choice: Choice) -> tuple[Case, Case]:
        """Above the split, and below it."""
        j, layout = choice.column, bounds.layout
        if choice.term >= 0 and bounds.box[UPPER, j] == 0:
            claim = bounds.claim(layout.size + j, 0.0, ">")
        else:
            claim = bounds.claim(j, -choice.at - 1.0) if layout.whole[j] else bounds.claim(j, -choice.at, ">")
        return self._book.split(case, claim, opposite(layout.algebra, exactly(claim)))

    def _assume(self, region: Region, bounds: Bounds) -> None:
        """Where x·y = 0 and x is not 0, y cannot be beyond 0 either."""
        choice, assumption, layout = region.choice, region.case.assumption, bounds.layout
        if choice is None or assumption is None:
            return
        was_negative = bounds.box[UPPER, choice.column] <= 0
        bounds.adopt(assumption)
        if choice.term >= 0 and region.direction and assumption.is_strict:
            terms = layout.products
            y = int(terms.x[choice.term] + terms.y[choice.term] - choice.column)
            is_negative = bounds.box[UPPER, y] <= 0
            supposed = supposition(Case(), Claim({layout.columns[y]: -1.0 if is_negative else 1.0}, ">"))
            product = bounds.why[LOWER if is_negative != was_negative else UPPER, terms.w[choice.term]]
            bounds.adopt(Lemma(region.case, refutation(supposed, [(1.0, assumption, supposed), (1.0, product)])))

    def _learn(self, region: Region, value: float) -> None:
        if region.choice and abs(region.parent_value) < INF and value > -INF:
            self.node.branching.learn(region.choice, region.direction, value - region.parent_value)
