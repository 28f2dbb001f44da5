"""Rows that keep a point out of a ball, Σ a·d² ≥ R, as one that keeps two circles apart does.

Once one |d| reaches the ρ at which it meets the row by itself, more of it is of no use. So its secant need only span
the part of its range within ±ρ. In a quadrant, that gives the convex hull of the box without the ball.
"""

import numpy as np

from qgsolve.support.arrays import EPS, INF, Box, Rows
from qgsolve.workspace.structure import Structure


class Clearances:
    def __init__(self, model: Structure) -> None:
        lifted, base = model.lifted, np.where(model.sides.over, model.square_of, -1)
        rows = model.rows.one_sided()
        squares = (rows.value < 0) & (base[rows.column] >= 0)
        count = np.add.reduceat(squares, rows.starts(), dtype=np.intp)
        self._squares, self._length = squares[(count > 1).repeat(rows.length)], count[count > 1]
        self._rows = rows = rows.where(count > 1)
        self._base, self._weight = base[rows.column[self._squares]], -rows.value[self._squares]
        self._row_starts, self._starts = rows.starts(), self._length.cumsum() - self._length
        self.size, self.reads = rows.size, lifted.arguments()
        self.reads[rows.column[~self._squares]] = True

    def rows(self, box: Box) -> list[Rows]:
        rows, weight, length, starts = self._rows, self._weight, self._length, self._starts
        rest = np.where(self._squares, 0.0, rows.value * box[(rows.value < 0).view(np.int8), rows.column])
        share = EPS * (rows.length + 8)
        need = np.add.reduceat(rest - share.repeat(rows.length) * np.abs(rest), self._row_starts) - rows.upper
        need -= share * np.abs(rows.upper)
        lower, upper = box[:, self._base]
        least = np.minimum(np.maximum(lower, 0.0), upper) ** 2
        lack = need - np.add.reduceat(weight * least, starts)
        reach = np.sqrt(least + (lack + share * need).repeat(length) / weight) * (1 + 4 * EPS)
        low, high = np.maximum(lower, -reach), np.minimum(upper, reach)
        ends = weight * low * high
        side = share * np.add.reduceat(weight * reach * reach, starts) - need - np.add.reduceat(ends, starts)
        useful = (lack > 0) & (side < INF) & ~np.logical_or.reduceat((lower < low) & (upper > high), starts)
        slopes = np.where(useful.repeat(length), -weight * (low + high), 1.0)
        return [Rows(length, self._base, slopes, rows.lower, np.where(useful, side, INF))]
