"""The heuristics of a long search. Each gets a share of their counted work that follows its success."""

from __future__ import annotations

from typing import Protocol

from qgsolve.support.arrays import INF
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.techniques.find.moves import Moves
from qgsolve.techniques.find.neighbourhoods import neighbourhoods
from qgsolve.techniques.find.relaxed import RelaxedDive
from qgsolve.techniques.find.restarts import Restarts
from qgsolve.techniques.find.scene import Scene
from qgsolve.techniques.find.tabu import Tabu
from qgsolve.workspace.state import Workspace

_MEMORY = 400_000  # work, after which a success counts half
_FIRST_WORK = 60_000  # what each is taken to have spent at first, so that the likeliest goes on alone a while
_SUCCESS = 4.0  # what it multiplies a share by


class Searcher(Protocol):
    weight: float  # its share, before any success

    def attempt(self) -> bool:
        """Offers points to the incumbent, and adds its work to the scene's. False if it has nothing to try now."""
        ...


class Portfolio:
    def __init__(self, space: Workspace, local: LocalSearch, seed: int) -> None:
        self.scene = scene = Scene(space, local, seed)
        self._searchers: list[Searcher] = [
            *Tabu.of(scene),
            *neighbourhoods(scene),
            *RelaxedDive.of(scene),
            *Moves.of(scene),
            *Restarts.of(scene),
        ]
        self._turn = [_FIRST_WORK / each.weight for each in self._searchers]  # work over share: the least goes next
        self._since_success = [INF] * len(self._searchers)

    @property
    def work(self) -> float:
        return self.scene.work + self.scene.local.work

    def attempt(self) -> bool:
        """False if no heuristic has anything to try."""
        incumbent, order = self.scene.space.incumbent, sorted(range(len(self._turn)), key=self._turn.__getitem__)
        for place, k in enumerate(order):
            target, start, searcher = incumbent.target(), self.work, self._searchers[k]
            if not searcher.attempt():
                continue
            self.scene.work += 200
            work = self.work - start
            self._since_success[k] = 0.0 if incumbent.value < target else self._since_success[k] + work
            for idle in order[:place]:  # a heuristic saves nothing up while it waits
                self._turn[idle] = self._turn[k]
            self._turn[k] += work / (searcher.weight * (1 + _SUCCESS / (1 + self._since_success[k] / _MEMORY)))
            return True
        return False
