"""A model over binary variables as multilinear polynomials, since x² = x."""

from collections.abc import Iterable

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import Box

Polynomial = dict[frozenset[int], float]

CONSTANT: frozenset[int] = frozenset()
_MOST_STEPS = 300_000
_HIGHEST_DEGREE = 6


class _NotMultilinear(Exception):
    pass


def multilinear_rows(lifted: Lifted, box: Box) -> list[Polynomial] | None:
    """The objective and then the constraints, with every free variable taken as binary. None if they are not such."""
    expansion, costly = _Expansion(lifted, box), np.flatnonzero(lifted.cost)
    rows = [list(zip(costly.tolist(), lifted.cost[costly].tolist())), *lifted.constraints.entries()]
    try:
        return [expansion.of_sum(row) for row in rows]
    except _NotMultilinear:
        return None


class _Expansion:
    def __init__(self, lifted: Lifted, box: Box) -> None:
        self._known: dict[int, Polynomial] = {j: {frozenset([j]): 1.0} for j in range(lifted.variables)}
        self._known |= {j: {CONSTANT: float(box[0, j])} for j in np.flatnonzero(box[0] == box[1]).tolist()}
        definitions = zip(lifted.definitions.entries(), lifted.definitions.upper.tolist())
        self._sums = dict(zip(lifted.sums.tolist(), definitions))
        products = lifted.bilinear.take(np.flatnonzero(~lifted.bilinear.ratio))
        self._factors = dict(zip(products.w.tolist(), zip(products.x.tolist(), products.y.tolist())))
        for table in lifted.functions:
            if table.name == "square":
                self._factors |= {w: (x, x) for w, x in zip(table.result.tolist(), table.argument.tolist())}
        self._steps = 0

    def of_sum(self, entries: Iterable[tuple[int, float]], constant: float = 0.0) -> Polynomial:
        total = {CONSTANT: constant}
        for column, weight in entries:
            part = self._of_column(column)
            self._spend(len(part))
            for monomial, coefficient in part.items():
                total[monomial] = total.get(monomial, 0.0) + weight * coefficient
        return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}

    def _of_column(self, column: int) -> Polynomial:
        if column not in self._known:
            if column in self._sums:
                entries, side = self._sums[column]
                self._known[column] = self.of_sum(entries[:-1], -side)  # the last entry is the column itself
            elif column in self._factors:
                self._known[column] = self._product(*map(self._of_column, self._factors[column]))
            else:
                raise _NotMultilinear
        return self._known[column]

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self._spend(len(left) * len(right))
        product: Polynomial = {}
        for first, a in left.items():
            for second, b in right.items():
                monomial = first | second
                product[monomial] = product.get(monomial, 0.0) + a * b
        if max(map(len, product), default=0) > _HIGHEST_DEGREE:
            raise _NotMultilinear
        return product

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise _NotMultilinear
