"""The hyperbolic functions and their inverses. Written out with exp and log, they would cancel."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import of_size, outward, sizes
from qgsolve.kernel.terms.sigmoid import Sigmoid
from qgsolve.kernel.terms.univariate import CONCAVE, CONCAVE_THEN_CONVEX, CONVEX, VALLEY, Univariate
from qgsolve.support.arrays import Array


class Sinh(Sigmoid):
    name = "sinh"
    bends = CONCAVE_THEN_CONVEX
    value = second = np.sinh
    slope = np.cosh
    inverse = np.arcsinh
    where_slope_is = np.arccosh


class Asinh(Sigmoid):
    name = "asinh"
    turns = (-(0.5**0.5), 0.5**0.5)
    value = np.arcsinh
    inverse = np.sinh

    def slope(self, x: Array) -> Array:
        return 1 / np.hypot(x, 1.0)

    def second(self, x: Array) -> Array:
        return -x * self.slope(x) ** 3

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt((1 - slope) * (1 + slope)) / slope


class Tanh(Sigmoid):
    name = "tanh"
    turns = (-np.arctanh(3**-0.5), np.arctanh(3**-0.5))
    value = np.tanh
    inverse = np.arctanh

    def slope(self, x: Array) -> Array:
        return 1 / np.cosh(x) ** 2

    def second(self, x: Array) -> Array:
        return -2 * np.tanh(x) * self.slope(x)

    def where_slope_is(self, slope: Array) -> Array:
        return np.arccosh(1 / np.sqrt(slope))


class Atanh(Sigmoid):
    name = "atanh"
    smallest, largest = -1.0, 1.0
    bends = CONCAVE_THEN_CONVEX
    value = np.arctanh
    inverse = np.tanh

    def slope(self, x: Array) -> Array:
        return 1 / ((1 - x) * (1 + x))

    def second(self, x: Array) -> Array:
        return 2 * x * self.slope(x) ** 2

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(1 - 1 / slope)

    def contact(self, x: Array, w: Array) -> Array:
        reach = np.tanh(np.abs(w) + 2)
        return np.clip(x, -reach, reach)


class Cosh(Univariate):
    name = "cosh"
    turns = (0.0,)
    bends = CONVEX
    trends = VALLEY
    value = second = np.cosh
    slope = np.sinh

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        least, most = np.cosh(sizes((lower, upper)))
        return least, most

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return of_size((lower, upper), *np.arccosh(np.maximum(outward((least, most)), 1.0)))

    def contact(self, x: Array, w: Array) -> Array:
        reach = np.arccosh(np.maximum(w, 1.0)) + 5
        return np.clip(x, -reach, reach)


class Acosh(Univariate):
    name = "acosh"
    smallest = 1.0
    bends = CONCAVE
    value = np.arccosh

    def slope(self, x: Array) -> Array:
        return 1 / (np.sqrt(x - 1) * np.sqrt(x + 1))

    def second(self, x: Array) -> Array:
        return -x * self.slope(x) ** 3

    def inverse(self, w: Array) -> Array:
        return np.cosh(np.maximum(w, 0.0))

    def contact(self, x: Array, w: Array) -> Array:
        return np.maximum(x, np.cosh(0.1 * w))
