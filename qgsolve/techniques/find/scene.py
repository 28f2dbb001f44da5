"""What the heuristics of a long search share."""

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.support.arrays import Array, Box
from qgsolve.techniques.find.given import given_values
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.techniques.find.rounding import Rounding
from qgsolve.workspace.node import Node
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_MANY_TERMS = 100


class Scene:
    def __init__(self, space: Workspace) -> None:
        self.space, self.charge = space, space.ledger.charge
        self.local = LocalSearch(space)  # its own, since other starts may suit another method
        self.rounding, self.random = Rounding(self.local), np.random.default_rng(space.seed)
        self.given = self.local.completed(np.nan_to_num(given_values(space)))  # the user's start, or else 0
        # A few tangents say little of a row with hundreds of terms, and a MIP solver is slow on them.
        rows = space.lifted.constraints
        terms = np.bincount(rows.owners()[rows.column >= space.lifted.variables])
        self.has_long_curve = bool(terms.max(initial=0) > _MANY_TERMS)

    @property
    def box(self) -> Box:
        """It holds every design that is better than the incumbent."""
        return self.space.whole

    @property
    def relaxed(self) -> Array:
        return representative(self.box[0], self.box[1], 0.5) if self.space.point is None else self.space.point


class Searcher(Step):
    price = 60_000.0  # so that the one with the largest share goes on alone a while

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._scene = space.shared(Scene)

    def step(self, node: Node) -> bool:
        if attempted := self.attempt():
            self._scene.charge(200)
        return attempted

    def attempt(self) -> bool:
        """Offers points to the incumbent. False if it has nothing to try now."""
        raise NotImplementedError
