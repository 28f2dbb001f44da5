"""The `envelope` family: the classic estimators of each term, over its box."""

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.kernel.terms.bilinear import McCormick
from qgsolve.kernel.terms.univariate import Lines
from qgsolve.reductions.sides import product_sides
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.workspace.structure import Structure


class Envelope:
    """McCormick's planes; a secant on a function's concave side; lines at its ends and middle on any other."""

    def __init__(self, model: Structure) -> None:
        lifted, box, sides = model.lifted, model.box, model.sides
        tied = np.zeros(lifted.columns, dtype=bool)
        tied[model.fixed.column] = True
        under, over = (side | tied[lifted.bilinear.w] for side in product_sides(lifted, box, sides))
        self._planes = McCormick(lifted.bilinear, under, over, lifted.columns) if lifted.bilinear.size else None
        self._lines: list[tuple[Lines, Array]] = []
        for table in lifted.functions:
            shape = table.shape(*box[:, table.argument])
            slots = []
            for side, needed in ((1.0, sides.under[table.result]), (-1.0, sides.over[table.result])):
                several = needed & (side * shape >= 0)
                slots += [(side, 0.0, several), (side, 0.5, needed), (side, 1.0, several)]
            side_of, share, masks = zip(*slots)
            slot, term = np.nonzero(masks)
            if len(term):
                lines = Lines(table.take(term), np.array(side_of)[slot], lifted.integral)
                self._lines.append((lines, np.array(share)[slot]))
        self.reads = lifted.arguments()
        self.reads[lifted.bilinear.x] = True

    def rows(self, box: Box) -> list[Rows]:
        blocks = [self._planes.rows(box)] if self._planes else []
        for lines, share in self._lines:
            lower, upper = box.take(lines.terms.argument, axis=1)
            if lines.terms.smallest == 0:
                lower = np.where((lower == 0) & (upper < np.inf), 1e-3 * upper, lower)  # the slope at 0 may be infinite
            blocks.append(lines.rows(box, representative(lower, upper, share)))
        return blocks
