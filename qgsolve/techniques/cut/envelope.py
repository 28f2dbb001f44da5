"""The `envelope` family: rows in fixed places, rewritten for each box so that a basis stays usable."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.bilinear import McCormick
from qgsolve.kernel.terms.univariate import Lines
from qgsolve.reductions.sides import Sides
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.techniques.cut.clearances import Clearances


class Envelope:
    """McCormick's planes; a secant on a function's concave side; lines at its ends and middle on any other."""

    def __init__(self, lifted: Lifted, box: Box, sides: Sides, products: Sides) -> None:
        self._planes = McCormick(lifted.bilinear, *products, lifted.columns) if lifted.bilinear.size else None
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
        self._clearances = Clearances(lifted, sides)
        self.reads = lifted.arguments()  # by column: whether the rows depend on its bounds
        self.reads[lifted.bilinear.x] = self.reads[self._clearances.other_columns] = True

    def rows(self, box: Box) -> list[Rows]:
        blocks = [self._planes.rows(box)] if self._planes else []
        blocks += [self._clearances.rows(box)] if self._clearances.size else []
        for lines, share in self._lines:
            lower, upper = box.take(lines.terms.argument, axis=1)
            if lines.terms.smallest == 0:
                lower = np.where((lower == 0) & (upper < np.inf), 1e-3 * upper, lower)  # the slope at 0 may be infinite
            blocks.append(lines.rows(box, representative(lower, upper, share)))
        return blocks
