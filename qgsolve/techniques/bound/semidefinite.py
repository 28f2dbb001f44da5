"""The semidefinite bound, for a model with many products of few variables, on a subdivision of its own."""

import numpy as np

from qgsolve.kernel.frontier import Batch
from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import WholeBound

_MOST_VARIABLES = 350
_FARTHEST = 1e6
_ADVANCE = 2e5  # of work: its first rounds show little


class Semidefinite(WholeBound):
    share = Share(most=10.0, least=0.05)
    outlook = 0.0

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        lifted, box, self.price = space.lifted, space.whole, INF
        factors = _factors(lifted, box)
        free = int(np.count_nonzero((factors[0] >= 0) & (factors[1] < 0) & (box[0] < box[1])))
        used = lifted.cost != 0
        used[lifted.constraints.column] = True
        self._suits = free <= _MOST_VARIABLES and bool((factors[0, used] >= 0).all())
        if self._suits:
            from qgsolve.kernel.moments.quadratic import Quadratic
            from qgsolve.techniques.bound.moments.subdivision import Subdivision

            self._boxes, self.price = Subdivision(Quadratic(lifted, factors), box.copy()), -_ADVANCE

    def step(self, node: Node) -> None:
        space, boxes, box = self.space, self._boxes, self._boxes.box
        if space.verdict.discards(space.incumbent.round_up(boxes.bound), self.name) or (
            boxes.is_fresh and not space.propagator.run(box, space.verdict.cutoff(), 3)
        ):
            boxes.drop()
        elif not boxes.can_advance():  # it goes only if it is one point that can be checked
            if space.incumbent.settles(box):
                boxes.drop()
            else:
                self.price = INF
        elif boxes.is_slow(space.incumbent.target()):
            boxes.split()
        else:
            self._advance()
        self.floor = boxes.floor()

    def saved(self) -> dict[str, Array]:
        return self._boxes.open_boxes()._asdict() if self._suits else {}

    def resume(self, saved: dict[str, Array]) -> None:
        if self._suits and self._boxes.is_fresh:
            self._boxes.resume(Batch(saved["boxes"], saved["bounds"]))

    def _advance(self) -> None:
        space, boxes, incumbent = self.space, self._boxes, self.space.incumbent
        target, work = incumbent.target(), boxes.work
        try:
            points = boxes.advance(space.watch)
        except np.linalg.LinAlgError:
            self.price = INF
            return
        space.ledger.charge(boxes.work - work)
        for point in points:
            incumbent.offer(point)
        if incumbent.value < target or boxes.is_slow(target):
            space.shared(Starts).look(boxes.box, points[0], boxes.bound)


def _factors(lifted: Lifted, box: Box) -> Array:
    """By column: the two bounded variables whose product it is. A variable has −1 second, and any other column both."""
    known = (np.arange(lifted.columns) < lifted.variables) & (np.abs(box).max(axis=0) < _FARTHEST)
    factors = np.array([np.where(known, np.arange(lifted.columns), -1), np.full(lifted.columns, -1)])
    kinds = [~lifted.bilinear.ratio, *(np.full(table.size, table.name == "square") for table in lifted.functions)]
    quadratic = np.concatenate(kinds) & known[lifted.slots()].all(axis=0)
    factors[:, lifted.results()[quadratic]] = lifted.slots()[:, quadratic]
    return factors
