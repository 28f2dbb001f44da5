"""Odd, increasing functions that bend one way left of 0 and the other way right of it, and the two arcs among them."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.terms.univariate import CONCAVE_THEN_CONVEX, CONVEX_THEN_CONCAVE, Formula, Univariate
from qgsolve.support.arrays import Array


class Sigmoid(Univariate):
    bends_at_zero = True
    bends = CONVEX_THEN_CONCAVE
    where_slope_is: Formula  # right of 0; NaN if nowhere

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        x = self.where_slope_is(slope)
        return [x, -x]


class Atan(Sigmoid):
    name = "atan"
    turns = (-(3**-0.5), 3**-0.5)
    value = np.arctan

    def slope(self, x: Array) -> Array:
        return 1 / (1 + x * x)

    def second(self, x: Array) -> Array:
        return -2 * x * self.slope(x) ** 2

    def inverse(self, w: Array) -> Array:
        return np.where(np.abs(w) < np.pi / 2, np.tan(w), np.nan)

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(1 / slope - 1)


class Asin(Sigmoid):
    name = "asin"
    smallest, largest = -1.0, 1.0
    bends = CONCAVE_THEN_CONVEX
    value = np.arcsin

    def slope(self, x: Array) -> Array:
        return 1 / np.sqrt((1 - x) * (1 + x))

    def second(self, x: Array) -> Array:
        return x * self.slope(x) ** 3

    def inverse(self, w: Array) -> Array:
        return np.where(np.abs(w) < np.pi / 2, np.sin(w), np.nan)

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(1 - 1 / (slope * slope))

    def contact(self, x: Array, w: Array) -> Array:
        return np.where(np.abs(x) > 0.99, x + 0.01 * (np.sin(w) - x), x)
