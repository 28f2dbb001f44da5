"""The size that counts as 1 in each column: a power of two, found once, by which large and small are judged.

The exponents u make the terms of each row, and its side, as alike as they can be (Curtis and Reid): they minimize
Σ (log|a| + u − the row's mean)². A product's u is the sum of its factors', and a power's a multiple of its base's.
Whole numbers, and the arguments of functions like exp, have no dimension. A change of units moves u by just as much,
so the search sees the same model in any units. No number of the model is changed, and no proof depends on u.
"""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import lost_in_rounding
from qgsolve.kernel.terms.exponential import Entropy, Log
from qgsolve.kernel.terms.power import Power
from qgsolve.support.arrays import INF, Array, Box, Rows

_ORDINARY = -7, 14  # exponents: the search is tuned for sizes between these, so they are left alone
_LARGE = 7  # what a larger exponent is brought down to, since bounds tend to overstate sizes
_FARTHEST = 200
# Weights: of a declared bound, which may only stand in for none, of a derived one, and of the guess that a size is 1.
_BOUND, _DERIVED, _FAINT = 0.3, 0.01, 1e-3
_MOST_STEPS = 60


def units_of(lifted: Lifted, box: Box) -> Array:
    rows, largest = lifted.rows(), np.abs(box).max(axis=0)
    numbers = _orders(np.concatenate([rows.value, rows.lower, rows.upper, largest[: lifted.variables]]))
    if not ((numbers < _ORDINARY[0]) | (numbers > _ORDINARY[1])).any():
        return np.ones(lifted.columns)
    most, least = np.log2([largest, np.abs(np.clip(0.0, *box))])
    laws = _laws(lifted)
    exponents = np.clip(_Balance(lifted, box, laws).solve(), least, most).round()
    odd = ((exponents < _ORDINARY[0]) | (exponents > _ORDINARY[1])) & (box[0] < box[1]) & ~lifted.integral
    exponents = np.where(odd, exponents - _LARGE * (exponents > 0), 0.0)
    # Terms take their arguments' units, as they would if the model had been written in those.
    starts = laws.starts()
    for _ in range(min(lifted.depth, _MOST_STEPS)):
        exponents[laws.column[starts]] -= laws.activity(exponents) / laws.value[starts]
    exponents = np.minimum(exponents.round(), np.maximum(np.ceil(most), 0.0))
    return np.exp2(np.clip(exponents, -_FARTHEST, _FARTHEST) * ~lifted.integral)


def _orders(values: Array) -> Array:
    """NaN for what has no size."""
    return np.log2(np.where((values != 0) & (np.abs(values) < INF), np.abs(values), np.nan))


class _Balance:
    """The least-squares problem in u."""

    def __init__(self, lifted: Lifted, box: Box, laws: Rows) -> None:
        rows, self._count = lifted.rows(), lifted.columns
        used = (rows.value != 0) & ~lost_in_rounding(rows, box)
        self._row, self._column, self._entries = rows.owners()[used], rows.column[used], _orders(rows.value[used])
        sides = np.fmax(_orders(rows.lower), _orders(rows.upper))
        self._sides, self._members = np.nan_to_num(sides), np.bincount(self._row, None, rows.size) + (sides == sides)
        self._laws = laws
        # What each column is thought to be by itself, and how firmly.
        far = _orders(np.abs(box).max(axis=0))
        known = far == far
        known[lifted.sums] = known[self._laws.column[self._laws.starts()]] = False
        self._guess, self._weight = np.where(known, far, 0.0), np.where(known, _BOUND, _FAINT)
        self._weight[known & (np.abs(lifted.box).max(axis=0) == INF)] = _DERIVED
        plain = lifted.integer.copy()
        for table in lifted.functions:
            plain[table.argument] |= not isinstance(table, Power | Log | Entropy)
            plain[table.result] |= isinstance(table, Log)
        self._guess[plain], self._weight[plain] = 0.0, 100.0

    def solve(self) -> Array:
        """By conjugate gradients, since only the orders of magnitude matter."""
        diagonal = self._weight + np.bincount(np.append(self._column, self._laws.column), None, self._count)
        exponents, direction = np.zeros((2, self._count))
        before = 1.0
        residual = -(offset := self._gradient(exponents))
        for _ in range(_MOST_STEPS):
            if not np.abs(step := residual / diagonal).max(initial=0.0) > 0.01:
                break
            direction, before = step + (size := float(residual @ step)) / before * direction, size
            change = self._gradient(direction) - offset
            length = size / (direction @ change)
            exponents, residual = exponents + length * direction, residual - length * change
        return exponents

    def _gradient(self, exponents: Array) -> Array:
        terms, laws = self._entries + exponents[self._column], self._laws
        means = (np.bincount(self._row, terms, len(self._sides)) + self._sides) / self._members
        by_rows = np.bincount(self._column, terms - means[self._row], self._count)
        by_laws = np.bincount(laws.column, laws.value * laws.activity(exponents).repeat(laws.length), self._count)
        return by_rows + by_laws + self._weight * (exponents - self._guess)


def _laws(lifted: Lifted) -> Rows:
    """Rows in u that should be 0. Each begins with the column that its term defines."""
    terms = lifted.bilinear
    signs = np.stack([np.ones(terms.size), -np.ones(terms.size), np.where(terms.ratio, 1.0, -1.0)], axis=1)
    laws = [Rows.at_most(np.stack([terms.result, terms.first, terms.y], axis=1), signs, np.zeros(terms.size))]
    for table in lifted.functions:
        if isinstance(table, Power | Entropy):
            degree = table.parameter if isinstance(table, Power) else np.ones(table.size)
            weights = np.stack([np.ones(table.size), -degree], axis=1) / np.maximum(np.abs(degree), 1.0)[:, None]
            laws.append(Rows.at_most(np.stack([table.result, table.argument], axis=1), weights, np.zeros(table.size)))
    return Rows.stack(laws)
