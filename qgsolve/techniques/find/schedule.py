"""When the heuristics get their turn, and how much of the counted work.

A few quick ones follow the LP's points from the start. Once a search has shown itself to be long, the others join.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from qgsolve.support.arrays import NO_ROWS
from qgsolve.techniques.find.diving import Diving
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.techniques.find.pace import Pace
from qgsolve.techniques.find.starts import FirstGuesses, FirstStarts, NearThePoint, Starts, has_long_lp
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace

if TYPE_CHECKING:
    from qgsolve.techniques.find.portfolio import Portfolio

BEFORE_THE_FIRST_LP, AFTER_THE_FIRST_LP, BETWEEN_CUTS, AFTER_CUTS, AFTER_THE_BOUND = range(5)

_HEAD_START = 5.0  # work for each entry of a long first LP, since a design must not wait for it
_LEAST_TURN = 20_000
_REST = 100_000  # work that the portfolio owes when it has nothing to try


class Heuristic(Protocol):
    def run(self, node: Node, work: float) -> bool:
        """Offers points to the incumbent, if its share of this much work allows. True if it changed the LP."""
        ...


class Schedule:
    def __init__(self, space: Workspace) -> None:
        self._space, self.local = space, LocalSearch(space)
        self.starts = starts = Starts(space, self.local)
        self._heuristics: list[tuple[int, Heuristic]] = [
            (BEFORE_THE_FIRST_LP, FirstGuesses(space, starts)),
            (AFTER_THE_FIRST_LP, FirstStarts(space, starts)),
            (AFTER_CUTS, NearThePoint(space, starts)),
            (AFTER_THE_BOUND, Diving(space, starts)),
        ]
        self._portfolio: Portfolio | None = None
        self.seed = 0
        self.on_root_turn: Callable[[Node], None] = lambda node: None
        self.pace, self._credit = Pace(), 0.0
        self.portfolio_work = 0.0
        self._root_cuts = NO_ROWS

    @property
    def tree_work(self) -> float:
        return self._space.work - self._space.batch_work + self.local.work

    def run(self, moment: int, node: Node, work: float) -> bool:
        """True if the LP must be loaded again."""
        space = self._space
        changed = any([heuristic.run(node, work) for when, heuristic in self._heuristics if when == moment])
        if node.effort is ROOT:
            self._root_cuts = node.warm.cuts
            self.on_root_turn(node)
        earned = self.pace.earned(self.tree_work, node.bound, space.incumbent.value)
        if moment == BEFORE_THE_FIRST_LP and len(self.local.integer) and has_long_lp(space):
            earned += _HEAD_START * space.relaxation.entries
        self.search(node, earned)
        return changed

    def search(self, node: Node, work: float) -> None:
        """Gives the portfolio this much more work. What an attempt takes beyond that is owed."""
        space = self._space
        self._credit += work
        while self._credit > _LEAST_TURN and space.is_open(node):
            space.watch.check()
            portfolio = self._portfolio = self._portfolio or self._new_portfolio()
            portfolio.scene.observe(node, self._root_cuts)
            start, target = portfolio.work, space.incumbent.target()
            spent = portfolio.work - start if portfolio.attempt() else self._credit + _REST
            self._credit -= spent
            self.portfolio_work += portfolio.work - start
            self.pace.record(spent, space.incumbent.value < target)

    def _new_portfolio(self) -> Portfolio:
        from qgsolve.techniques.find.portfolio import Portfolio

        local = LocalSearch(self._space)  # with its own count of work
        local.box, local.optima = self.local.box, self.local.optima
        return Portfolio(self._space, local, self.seed)
