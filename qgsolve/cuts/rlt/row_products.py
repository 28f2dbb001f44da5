"""The `rlt` family: a linear row times a bound factor, with each product replaced by its column.

For Σ aⱼ·xⱼ ≤ b and a factor F = y − yL or yU − y, which lies in [0, Δ]:  Σ aⱼ·(xⱼ·F) ≤ b·F.
A product that the model lacks is created for the one cut and bounded at once: by the McCormick plane that is best at
the point, or for a square by its tangent or its secant. So only rows that cut enter the LP, and no columns do.
"""

from __future__ import annotations

import numpy as np

from qgsolve.cuts.clean import from_entries
from qgsolve.cuts.products import ProductIndex
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows, indices, spans

_MOST_ENTRIES = 20_000
_MOST_CUTS = 60


def multiplied(rows: Rows, row: Array, factor: Array, index: ProductIndex) -> tuple[Rows, Array]:
    """The chosen rows, and for each entry the column of its product with the row's factor."""
    chosen = rows.take(row)
    return chosen, index.find(chosen.column, factor.repeat(chosen.length))


def equation_products(rows: Rows, index: ProductIndex) -> Rows:
    """Equations times a variable, where the model has every product. They hold whatever the box."""
    rows = rows.where(rows.lower == rows.upper)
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


class BoundProducts:
    def __init__(self, rows: Rows, index: ProductIndex) -> None:
        equation = rows.lower == rows.upper
        rows = rows._replace(
            lower=np.where(rows.length > 1, rows.lower, -INF), upper=np.where(rows.length > 1, rows.upper, INF)
        )
        equation = np.concatenate([equation[rows.upper < INF], equation[rows.lower > -INF]])
        rows = rows.one_sided()
        row, factor, known = index.pairs(rows)
        length = rows.length[row]
        useful = np.flatnonzero(~(equation[row] & (known == length)) & ((length - known <= 3) | (3 * known >= length)))
        useful = useful[np.argsort((length - known)[useful], kind="stable")]
        useful = useful[length[useful].cumsum() <= _MOST_ENTRIES // 2]
        self.size = len(useful)
        self._factor = np.tile(factor[useful], 2)
        self._rows, product = multiplied(rows, np.tile(row[useful], 2), self._factor, index)
        rows, columns = self._rows, index.columns
        self.products = product[product >= 0]
        self._sign = np.repeat([1.0, -1.0], self.size)
        self._end = self._factor + columns * (self._sign < 0)
        self._owner, self._starts = rows.owners(), rows.starts()
        self._known = product >= 0
        self._product = np.where(self._known, product, 0)
        self._signed = rows.value * self._sign[self._owner]
        self._new = new = np.flatnonzero(~self._known)
        self._near = rows.column[new] + columns * (rows.value[new] < 0)
        self._far = rows.column[new] + columns * (rows.value[new] > 0)
        self._convex = (rows.column[new] == self._factor[self._owner[new]]) & (self._signed[new] > 0)
        self.work = 100 + 0.04 * len(product)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        rows, owner, new = self._rows, self._owner, self._new
        end = box.take(self._end)
        level = self._sign * (point[self._factor] - end)
        width = box[1][self._factor] - box[0][self._factor]
        x = point[rows.column]
        # Each entry becomes on_product·w + on_x·x + on_factor·F + constant.
        on_product = np.where(self._known, self._signed, 0.0)
        on_x = -on_product * end[owner]
        on_factor, constant = np.zeros(len(x)), np.zeros(len(x))
        if len(new):
            a, at, f, delta = rows.value[new], x[new], level[owner[new]], width[owner[new]]
            near, far = box.take(self._near), box.take(self._far)
            use_far = self._convex | (a * (far * f + delta * (at - far)) > np.fmax(a * near * f, -INF))
            corner, slope = np.where(self._convex, at, far), np.where(self._convex, f, delta) * a
            on_factor[new] = a * np.where(use_far, corner, near)
            on_x[new], constant[new] = np.where(use_far, slope, 0.0), np.where(use_far, -slope * corner, 0.0)
        parts = on_product * point[self._product] + on_x * x + on_factor * level[owner] + constant
        size = np.add.reduceat(
            np.abs(rows.value) * np.minimum((box[1] - box[0])[rows.column], 1 + np.abs(x)), self._starts
        )
        violation = np.add.reduceat(parts, self._starts) - rows.upper * level
        violation /= size * np.minimum(width, 1 + level)
        cut = np.flatnonzero((violation > 1e-4) & (violation < INF))
        if not len(cut):
            return []
        cut = cut[np.argsort(-violation[cut], kind="stable")[:_MOST_CUTS]]
        entry, number = spans(self._starts[cut], rows.length[cut]), np.arange(len(cut))
        row, sign = number.repeat(rows.length[cut]), self._sign[cut]
        on_y = np.concatenate([on_factor[entry] * sign[row], -rows.upper[cut] * sign])
        y_row = np.concatenate([row, number])
        sides, side_row = np.concatenate([on_y * end[cut][y_row], -constant[entry]]), np.concatenate([y_row, row])
        upper = np.bincount(side_row, sides + 1e-14 * np.abs(sides))
        columns = np.concatenate([self._product[entry], rows.column[entry], self._factor[cut][y_row]])
        values = np.concatenate([on_product[entry], on_x[entry], on_y])
        return [from_entries(np.concatenate([row, row, y_row]), indices(columns), values, upper, box)]
