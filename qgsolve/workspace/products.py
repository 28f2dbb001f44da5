"""The products that a lifted model has, looked up for whole arrays at once."""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.power import Square
from qgsolve.support.arrays import Array, Box, Rows, spans

_MOST_CANDIDATES = 500_000


class ProductIndex:
    """Finds the column of x·y, for whole arrays of pairs. Squares count, and so does b·b = b for a binary."""

    def __init__(self, lifted: Lifted, box: Box) -> None:
        terms = lifted.bilinear
        triples = [(terms.x, terms.y, terms.w), (terms.y, terms.x, terms.w)]
        triples += [
            (table.argument, table.argument, table.result) for table in lifted.functions if type(table) is Square
        ]
        binary = np.flatnonzero(lifted.integral & (box[0] >= 0) & (box[1] <= 1) & lifted.arguments())
        x, y, w = map(np.concatenate, zip(*triples, (binary, binary, binary)))
        self.columns = lifted.columns
        self._keys, first = np.unique(x * self.columns + y, return_index=True)
        self.x, self.y, self.w = x[first], y[first], w[first]

    def find(self, x: Array, y: Array) -> Array:
        """−1 where there is no such column."""
        keys = x * self.columns + y
        if not len(self._keys):
            return np.full(keys.shape, -1)
        place = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self.w[place], -1)

    def pairs(self, rows: Rows) -> tuple[Array, Array, Array]:
        """Each (row, y) where y multiplies some of the row's columns in the model, and how many."""
        start = self.x.searchsorted(rows.column)
        count = self.x.searchsorted(rows.column, side="right") - start
        count[count.cumsum() > _MOST_CANDIDATES] = 0
        keys = rows.owners().repeat(count) * self.columns + self.y[spans(start, count)]
        keys, known = np.unique(keys, return_counts=True)
        return keys // self.columns, keys % self.columns, known
