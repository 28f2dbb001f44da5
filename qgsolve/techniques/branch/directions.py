"""A network sized from catalogues: split the directions of its flows first, and the sizes after.

While a flow may run either way, the hull of its loss x·|x|ᵖ lets it run uphill, whatever the size that is chosen.
"""

import numpy as np

from qgsolve.kernel.terms.power import OddPower
from qgsolve.support.arrays import INF, among, indices
from qgsolve.workspace.node import Node
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_SLIVER = 0.02  # of a flow's range: a direction with less is not worth a split


class Directions(Step):
    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        terms, catalogues = space.lifted.bilinear, space.lifted.catalogues
        assert catalogues
        sized = np.append(terms.y[among(terms.x, catalogues.result)], terms.x[among(terms.y, catalogues.result)])
        losses = (table for table in space.lifted.functions if isinstance(table, OddPower))
        self._flows = np.concatenate([indices([]), *(table.argument[among(table.result, sized)] for table in losses)])
        self.price = 0.0 if len(self._flows) else INF

    def step(self, node: Node) -> bool:
        """The flow with the most room in its narrower direction."""
        if node.solution.point is None or not len(self.space.violations.fractional(node.box, node.solution.point)):
            return False
        lower, upper = node.box[:, self._flows]
        room = np.minimum(-lower, upper) * (self.space.violations.relative_widths(node.box)[self._flows] > 0)
        room = np.where(room > _SLIVER * (upper - lower), room, 0.0)
        if not room.any():
            return False
        node.column_to_split = int(self._flows[room.argmax()])
        return True
