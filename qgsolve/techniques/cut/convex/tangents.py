"""The `convex` family for functions of one variable: the best line at the relaxation's point."""

import numpy as np

from qgsolve.kernel.terms.univariate import Lines
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.workspace.structure import Structure


class Tangents:
    def __init__(self, model: Structure) -> None:
        lifted, box, sides = model.lifted, model.box, model.sides
        self._lines = []
        for table in lifted.functions:
            shape = table.shape(*box[:, table.argument])
            masks = [sides.under[table.result] & (shape >= 0), sides.over[table.result] & (shape <= 0)]
            side, term = np.nonzero(masks)
            if len(term):
                self._lines.append(Lines(table.take(term), 1.0 - 2.0 * side, lifted.integral))
        self.size = len(self._lines)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for lines in self._lines:
            terms = lines.terms
            at = terms.contact(point[terms.argument], point[terms.result])
            found.append(lines.rows(box, at))
        return found
