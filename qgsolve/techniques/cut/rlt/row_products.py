"""The `rlt` family: a linear row times a bound factor, with each product replaced by its column.

For Σ aⱼ·xⱼ ≤ b and a factor F = y − yL or yU − y, which lies in [0, Δ]:  Σ aⱼ·(xⱼ·F) ≤ b·F.
A product that the model lacks is created for the one cut and bounded at once: by the McCormick plane that is best at
the point, or for a square by its tangent or its secant. So only rows that cut enter the LP, and no columns do.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.rows import from_entries
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows, indices, spans
from qgsolve.workspace.products import ProductIndex
from qgsolve.workspace.structure import Structure

_MOST_ENTRIES = 20_000
_MOST_CUTS = 60
_LEAST_VIOLATION = 1e-4


def multiplied(rows: Rows, row: Array, factor: Array, index: ProductIndex) -> tuple[Rows, Array]:
    """The chosen rows, and for each entry the column of its product with the row's factor."""
    chosen = rows.take(row)
    return chosen, index.find(chosen.column, factor.repeat(chosen.length))


def equation_products(model: Structure) -> Rows:
    """Equations times a variable, where the model has every product. They hold whatever the box."""
    rows, index = model.rows.where(model.rows.lower == model.rows.upper), model.products
    row, factor, known = index.pairs(rows)
    complete = (known == rows.length[row]) & (known > 1)
    complete &= (rows.length[row] * complete).cumsum() <= _MOST_ENTRIES
    chosen, products = multiplied(rows, row[complete], factor[complete], index)
    found = []
    cuts = np.split(products, chosen.length.cumsum()[:-1]), np.split(chosen.value, chosen.length.cumsum()[:-1])
    for columns, values, y, side in zip(*cuts, factor[complete].tolist(), chosen.upper.tolist()):
        weights = {y: -side} if side else {}
        for column, value in zip(columns.tolist(), values.tolist()):
            weights[column] = weights.get(column, 0.0) + value
        found.append((weights, 0.0, 0.0))
    return Rows.of(found) if found else NO_ROWS


def _useful_pairs(rows: Rows, index: ProductIndex) -> tuple[Rows, Array, Array]:
    """The rows as Σ aⱼ·xⱼ ≤ b, and the pairs (row, y) worth multiplying: first those that lack the fewest products."""
    equation, long = rows.lower == rows.upper, rows.length > 1
    rows = rows._replace(lower=np.where(long, rows.lower, -INF), upper=np.where(long, rows.upper, INF))
    equation = np.concatenate([equation[rows.upper < INF], equation[rows.lower > -INF]])
    rows = rows.one_sided()
    row, factor, known = index.pairs(rows)
    length = rows.length[row]
    lacking = length - known
    in_the_lp = equation[row] & (lacking == 0)  # see `equation_products`
    useful = np.flatnonzero(~in_the_lp & ((lacking <= 3) | (3 * known >= length)))
    useful = useful[np.argsort(lacking[useful], kind="stable")]
    useful = useful[length[useful].cumsum() <= _MOST_ENTRIES // 2]
    return rows, row[useful], factor[useful]


class _Factors(NamedTuple):
    """By candidate cut: F = ±(y − end), its value at the point, and its range Δ."""

    end: Array
    value: Array
    width: Array


class _Planes(NamedTuple):
    """By entry: aⱼ·xⱼ·F ≥ on_product·w + on_x·xⱼ + on_factor·F + constant, where w is the column of xⱼ·y."""

    on_product: Array
    on_x: Array
    on_factor: Array
    constant: Array


class BoundProducts:
    """Each pair (row, y) is two candidates: the first `size` have F = y − yL, and the rest F = yU − y."""

    def __init__(self, model: Structure, rows: Rows | None = None) -> None:
        """Of the model's rows, unless others are given."""
        index = model.products
        rows, row, factor = _useful_pairs(model.rows if rows is None else rows, index)
        self.size = len(row)
        # By candidate. Here and below, a bound is named by its place in the flattened box.
        self._factor, self._sign = np.tile(factor, 2), np.repeat([1.0, -1.0], self.size)
        self._end = self._factor + index.columns * (self._sign < 0)
        rows, product = multiplied(rows, np.tile(row, 2), self._factor, index)
        self._rows, self._owner, self._starts = rows, rows.owners(), rows.starts()
        # By entry.
        known, signed = product >= 0, rows.value * self._sign[self._owner]
        self.products = product[known]
        self._product, self._on_product = np.where(known, product, 0), np.where(known, signed, 0.0)
        # By entry whose product the model lacks: the ends of xⱼ at which aⱼ·xⱼ is least (near) and most (far).
        self._new = new = np.flatnonzero(~known)
        self._near = rows.column[new] + index.columns * (rows.value[new] < 0)
        self._far = rows.column[new] + index.columns * (rows.value[new] > 0)
        self._convex = (rows.column[new] == self._factor[self._owner[new]]) & (signed[new] > 0)
        self.work = 100 + 0.04 * len(product)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        factors = self._factors(box, point)
        planes = self._known_products(factors)
        if len(self._new):
            self._bound_new_products(planes, factors, box, point)
        violation = self._violation(planes, factors, box, point)
        cut = np.flatnonzero((violation > _LEAST_VIOLATION) & (violation < INF))
        if not len(cut):
            return []
        cut = cut[np.argsort(-violation[cut], kind="stable")[:_MOST_CUTS]]
        return [self._as_rows(cut, planes, factors, box)]

    def _factors(self, box: Box, point: Array) -> _Factors:
        end = box.take(self._end)
        return _Factors(end, self._sign * (point[self._factor] - end), box[1][self._factor] - box[0][self._factor])

    def _known_products(self, factors: _Factors) -> _Planes:
        """aⱼ·xⱼ·F = ±aⱼ·(w − end·xⱼ). The other entries are left at 0."""
        on_x = -self._on_product * factors.end[self._owner]
        return _Planes(self._on_product, on_x, np.zeros(len(on_x)), np.zeros(len(on_x)))

    def _bound_new_products(self, planes: _Planes, factors: _Factors, box: Box, point: Array) -> None:
        """Fills in the higher at the point of McCormick's planes, a·near·F and a·far·F + a·Δ·(x − far).

        Where a·x·F is a convex square, it gets its tangent: the second plane, with the point for the corner (far, Δ).
        """
        new, convex = self._new, self._convex
        a, x = self._rows.value[new], point[self._rows.column[new]]
        f, delta = factors.value[self._owner[new]], factors.width[self._owner[new]]
        near, far = box.take(self._near), box.take(self._far)
        use_far = convex | (a * (far * f + delta * (x - far)) > np.fmax(a * near * f, -INF))
        corner, slope = np.where(convex, x, far), np.where(convex, f, delta) * a
        planes.on_factor[new] = a * np.where(use_far, corner, near)
        planes.on_x[new] = np.where(use_far, slope, 0.0)
        planes.constant[new] = np.where(use_far, -slope * corner, 0.0)

    def _violation(self, planes: _Planes, factors: _Factors, box: Box, point: Array) -> Array:
        """Σ planes − b·F at the point, as a share of the row's size times the factor's."""
        rows = self._rows
        w, x, f = point[self._product], point[rows.column], factors.value[self._owner]
        heights = planes.on_product * w + planes.on_x * x + planes.on_factor * f + planes.constant
        excess = np.add.reduceat(heights, self._starts) - rows.upper * factors.value
        sizes = np.abs(rows.value) * np.minimum((box[1] - box[0])[rows.column], 1 + np.abs(x))
        return excess / (np.add.reduceat(sizes, self._starts) * np.minimum(factors.width, 1 + factors.value))

    def _as_rows(self, cut: Array, planes: _Planes, factors: _Factors, box: Box) -> Rows:
        """Σ planes − b·F ≤ 0 for these candidates, with ±(y − end) written for F."""
        rows, sign, number = self._rows, self._sign[cut], np.arange(len(cut))
        entry, row = spans(self._starts[cut], rows.length[cut]), number.repeat(rows.length[cut])
        # F occurs once in each entry's plane, and once in each b·F.
        on_y = np.concatenate([planes.on_factor[entry] * sign[row], -rows.upper[cut] * sign])
        y_row = np.concatenate([row, number])
        constants = np.concatenate([on_y * factors.end[cut][y_row], -planes.constant[entry]])
        upper = np.bincount(np.concatenate([y_row, row]), constants + 1e-14 * np.abs(constants))
        columns = np.concatenate([self._product[entry], rows.column[entry], self._factor[cut][y_row]])
        values = np.concatenate([planes.on_product[entry], planes.on_x[entry], on_y])
        return from_entries(np.concatenate([row, row, y_row]), indices(columns), values, upper, box)
