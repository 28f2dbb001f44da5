"""tanh and atan: increasing, convex left of 0 and concave right of it."""

from __future__ import annotations

import numpy as np

from qgsolve.support.arrays import Array
from qgsolve.terms.intervals import ROUNDING
from qgsolve.terms.univariate import Univariate


class Tanh(Univariate):
    name = "tanh"

    def value(self, x: Array) -> Array:
        return np.tanh(x)

    def slope(self, x: Array) -> Array:
        return 1 / np.cosh(x) ** 2

    def second(self, x: Array) -> Array:
        return -2 * np.tanh(x) * self.slope(x)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return self._inverse(least - ROUNDING), self._inverse(most + ROUNDING)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        return np.where(lower >= 0, -1.0, np.where(upper <= 0, 1.0, 0.0))

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        x = self._where_slope_is(slope)
        return [x, -x]

    def _inverse(self, w: Array) -> Array:
        return np.arctanh(w)

    def _where_slope_is(self, slope: Array) -> Array:
        return np.arccosh(1 / np.sqrt(slope))


class Atan(Tanh):
    name = "atan"

    def value(self, x: Array) -> Array:
        return np.arctan(x)

    def slope(self, x: Array) -> Array:
        return 1 / (1 + x * x)

    def second(self, x: Array) -> Array:
        return -2 * x * self.slope(x) ** 2

    def _inverse(self, w: Array) -> Array:
        return np.where(np.abs(w) < np.pi / 2, np.tan(w), np.nan)

    def _where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(1 / slope - 1)
