"""The part of a lifted model that is quadratic in its bounded variables. Other rows are left out."""

import numpy as np
from scipy.sparse import csr_matrix, hstack  # type: ignore[import-untyped]

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import whole_below
from qgsolve.support.arrays import INF, Array, Box, Rows

_LARGEST_WHOLE = 1e4


class Quadratic:
    """Each function is a line of weights on the columns and, last, on the number 1."""

    def __init__(self, lifted: Lifted, factors: Array) -> None:
        """`factors` has shape (2, columns): the two variables whose product a column is, with −1 for the number 1."""
        self.lifted, self.factors = lifted, np.append(factors, [[-1], [-1]], axis=1)
        self.variables = np.flatnonzero((factors[0] >= 0) & (factors[1] < 0))
        self.objective = csr_matrix(np.append(lifted.cost, lifted.offset))
        rows = lifted.constraints
        rows = rows.where(np.bincount(rows.owners(), factors[0, rows.column] < 0, rows.size) == 0)
        linear = np.bincount(rows.owners(), factors[1, rows.column] >= 0, rows.size) == 0
        equal = linear & (rows.lower == rows.upper)
        inequalities = rows.where(linear & ~equal).one_sided()
        self.equations = self._slacks(rows.where(equal))  # linear, and 0
        self.linear, self.curved = self._slacks(inequalities), self._slacks(rows.where(~linear).one_sided())  # ≥ 0
        self.two_valued = self._slacks(_two_valued(inequalities, lifted.integer))  # linear, and 0 or 1

    def free(self, box: Box) -> Array:
        free: Array = self.variables[box[0, self.variables] < box[1, self.variables]]
        return free

    def _slacks(self, rows: Rows) -> csr_matrix:
        layout = -rows.value, rows.column, np.append(0, rows.length.cumsum())
        return hstack(
            [csr_matrix(layout, shape=(rows.size, self.lifted.columns)), csr_matrix(rows.upper[:, None])]
        ).tocsr()


def _two_valued(rows: Rows, integer: Array) -> Rows:
    """The sums of whole numbers that two of these rows A·z ≤ upper hold between neighbouring values."""
    whole = integer[rows.column] & (rows.value % 1 == 0) & (np.abs(rows.value) < _LARGEST_WHOLE)
    rows = rows.where((np.bincount(rows.owners(), ~whole, rows.size) == 0) & (np.abs(rows.upper) < _LARGEST_WHOLE))
    rows = rows._replace(upper=whole_below(rows.upper))
    sides: dict[frozenset[tuple[int, float]], float] = {}
    paired = np.zeros(rows.size, dtype=bool)
    for k, (line, side) in enumerate(zip(rows.entries(), rows.upper.tolist())):
        sides[frozenset(line)] = side
        paired[k] = side + sides.get(frozenset((j, -a) for j, a in line), INF) == 1
    return rows.where(paired)
