"""Products and ratios. Both are the relation w = x·y: the ratio R = Q/B is stored as Q = R·B, with B ≠ 0."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import divide, multiply, narrow
from qgsolve.support.arrays import INF, Array, Box, Rows


class Bilinear:
    def __init__(self, w: Array, x: Array, y: Array, ratio: Array) -> None:
        self.w, self.x, self.y, self.ratio = w, x, y, ratio
        self.result = np.where(ratio, x, w)  # the column that the term defines
        self.first = np.where(ratio, w, x)  # its other argument, beside y
        self.size = len(w)
        self._any_ratio = bool(ratio.any())
        self._factors, self._cofactors = np.concatenate([x, y]), np.concatenate([y, x])
        self._products = np.concatenate([w, w])
        self._nonzero = np.concatenate([ratio, np.zeros_like(ratio)])

    def take(self, chosen: Array) -> Bilinear:
        return Bilinear(self.w[chosen], self.x[chosen], self.y[chosen], self.ratio[chosen])

    def evaluate(self, point: Array) -> Array:
        first, y = point[self.first], point[self.y]
        return np.where(self.ratio, first / y, first * y) if self._any_ratio else first * y

    def gradient(self, point: Array) -> tuple[Array, Array]:
        """Of the result, by `first` and by y."""
        first, y = point[self.first], point[self.y]
        if not self._any_ratio:
            return y, first
        return np.where(self.ratio, 1 / y, y), np.where(self.ratio, -first / (y * y), first)

    def hessian(self, point: Array) -> tuple[Array, Array]:
        """Of the result, by (`first`, y) and by (y, y)."""
        first, y = point[self.first], point[self.y]
        return np.where(self.ratio, -1 / (y * y), 1.0), np.where(self.ratio, 2 * first / (y * y * y), 0.0)

    def forward(self, box: Box) -> None:
        first, y = box.take(self.first, axis=1), box.take(self.y, axis=1)
        narrow(box, self.result, *np.where(self.ratio, divide(first, y, self.ratio), multiply(first, y)))

    def propagate(self, box: Box) -> None:
        narrow(box, self.w, *multiply(box.take(self.x, axis=1), box.take(self.y, axis=1)))
        products, cofactors = box.take(self._products, axis=1), box.take(self._cofactors, axis=1)
        narrow(box, self._factors, *divide(products, cofactors, self._nonzero))


class McCormick:
    """The planes (x − x̂)(y − ŷ) ≷ 0 through the corners (x̂, ŷ) of the box: two under w and two over it."""

    def __init__(self, terms: Bilinear, under: Array, over: Array, columns: int) -> None:
        below, above = np.flatnonzero(under), np.flatnonzero(over)
        term = np.concatenate([below, below, above, above])
        counts = [len(below), len(below), len(above), len(above)]
        self.x_corner = terms.x[term] + columns * np.repeat([0, 1, 0, 1], counts)
        self.y_corner = terms.y[term] + columns * np.repeat([0, 1, 1, 0], counts)
        self._side = np.repeat([1.0, 1.0, -1.0, -1.0], counts)
        layout = np.stack([terms.x[term], terms.y[term], terms.w[term]], axis=1)
        self._pattern = Rows.at_most(layout, np.zeros(layout.shape), np.zeros(len(term)))

    def rows(self, box: Box) -> Rows:
        x, y = box.take(self.x_corner), box.take(self.y_corner)
        values = np.empty((len(x), 3))
        values[:, 0], values[:, 1], values[:, 2] = self._side * y, self._side * x, -self._side
        upper = values[:, 0] * x
        missing = ~np.isfinite(upper)
        if missing.any():
            values[missing, :2], upper[missing] = 0.0, INF
        pattern = self._pattern
        return Rows(pattern.length, pattern.column, values.ravel(), pattern.lower, upper)
