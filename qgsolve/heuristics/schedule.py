"""The list of heuristics, and the moments of a node at which they get their turn."""

from __future__ import annotations

from typing import Protocol

from qgsolve.heuristics.diving import Diving
from qgsolve.heuristics.local import LocalSearch
from qgsolve.heuristics.starts import FirstStarts, NearThePoint, PlainGuesses, Starts
from qgsolve.workspace.state import Node, Workspace

BEFORE_THE_FIRST_LP, AFTER_THE_FIRST_LP, AFTER_CUTS, AFTER_THE_BOUND = range(4)


class Heuristic(Protocol):
    def run(self, node: Node, work: float) -> bool:
        """Offers points to the incumbent, if its share of this much work allows. True if it changed the LP."""
        ...


class Schedule:
    def __init__(self, space: Workspace) -> None:
        self.local = LocalSearch(space)
        self.starts = starts = Starts(space, self.local)
        self._heuristics: list[tuple[int, Heuristic]] = [
            (BEFORE_THE_FIRST_LP, PlainGuesses(space, starts)),
            (AFTER_THE_FIRST_LP, FirstStarts(space, starts)),
            (AFTER_CUTS, NearThePoint(starts)),
            (AFTER_THE_BOUND, Diving(space, starts)),
        ]

    def run(self, moment: int, node: Node, work: float) -> bool:
        """True if the LP must be loaded again."""
        return any([heuristic.run(node, work) for when, heuristic in self._heuristics if when == moment])
