"""Odd, increasing functions that bend one way left of 0 and the other way right of it, and the two arcs among them."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, TINY
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array


class Sigmoid(Univariate):
    bends_at_zero = True
    right_shape: ClassVar[float] = -1.0  # 1 if it is convex right of 0, −1 if concave

    def inverse(self, w: Array) -> Array:
        """NaN beyond the function's range."""
        raise NotImplementedError

    def where_slope_is(self, slope: Array) -> Array:
        """Right of 0; NaN if nowhere."""
        raise NotImplementedError

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        down, up = (np.abs(end) * ROUNDING + TINY * (end != 0) for end in (least, most))
        return self.inverse(least - down), self.inverse(most + up)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        return np.where(lower >= 0, self.right_shape, np.where(upper <= 0, -self.right_shape, 0.0))

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        x = self.where_slope_is(slope)
        return [x, -x]


class Atan(Sigmoid):
    name = "atan"
    turns = (-(3**-0.5), 3**-0.5)

    def value(self, x: Array) -> Array:
        return np.arctan(x)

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
    smallest, largest, right_shape = -1.0, 1.0, 1.0

    def value(self, x: Array) -> Array:
        return np.arcsin(x)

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
