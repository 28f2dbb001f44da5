"""The hyperbolic functions and their inverses. Written out with exp and log, they would cancel."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.terms.sigmoid import Sigmoid
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array


class Sinh(Sigmoid):
    name = "sinh"
    right_shape = 1.0

    def value(self, x: Array) -> Array:
        return np.sinh(x)

    second = value

    def slope(self, x: Array) -> Array:
        return np.cosh(x)

    def inverse(self, w: Array) -> Array:
        return np.arcsinh(w)

    def where_slope_is(self, slope: Array) -> Array:
        return np.arccosh(slope)


class Asinh(Sigmoid):
    name = "asinh"
    turns = (-(0.5**0.5), 0.5**0.5)

    def value(self, x: Array) -> Array:
        return np.arcsinh(x)

    def slope(self, x: Array) -> Array:
        return 1 / np.hypot(x, 1.0)

    def second(self, x: Array) -> Array:
        return -x * self.slope(x) ** 3

    def inverse(self, w: Array) -> Array:
        return np.sinh(w)

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt((1 - slope) * (1 + slope)) / slope


class Tanh(Sigmoid):
    name = "tanh"
    turns = (-np.arctanh(3**-0.5), np.arctanh(3**-0.5))

    def value(self, x: Array) -> Array:
        return np.tanh(x)

    def slope(self, x: Array) -> Array:
        return 1 / np.cosh(x) ** 2

    def second(self, x: Array) -> Array:
        return -2 * np.tanh(x) * self.slope(x)

    def inverse(self, w: Array) -> Array:
        return np.arctanh(w)

    def where_slope_is(self, slope: Array) -> Array:
        return np.arccosh(1 / np.sqrt(slope))


class Atanh(Sigmoid):
    name = "atanh"
    smallest, largest, right_shape = -1.0, 1.0, 1.0

    def value(self, x: Array) -> Array:
        return np.arctanh(x)

    def slope(self, x: Array) -> Array:
        return 1 / ((1 - x) * (1 + x))

    def second(self, x: Array) -> Array:
        return 2 * x * self.slope(x) ** 2

    def inverse(self, w: Array) -> Array:
        return np.tanh(w)

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(1 - 1 / slope)

    def contact(self, x: Array, w: Array) -> Array:
        reach = np.tanh(np.abs(w) + 2)
        return np.clip(x, -reach, reach)


class Cosh(Univariate):
    name = "cosh"
    turns = (0.0,)

    def value(self, x: Array) -> Array:
        return np.cosh(x)

    second = value

    def slope(self, x: Array) -> Array:
        return np.sinh(x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.cosh(np.clip(0.0, lower, upper)), np.cosh(np.maximum(-lower, upper))

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        inner, outer = np.arccosh(np.maximum([least * (1 - ROUNDING), most * (1 + ROUNDING)], 1.0))
        return np.where(lower > -inner, inner, -outer), np.where(upper < inner, -inner, outer)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        return 1.0

    def trend(self, lower: Array, upper: Array) -> Array | float:
        return np.where(lower >= 0, 1.0, np.where(upper <= 0, -1.0, 0.0))

    def contact(self, x: Array, w: Array) -> Array:
        reach = np.arccosh(np.maximum(w, 1.0)) + 5
        return np.clip(x, -reach, reach)


class Acosh(Univariate):
    name = "acosh"
    smallest = 1.0

    def value(self, x: Array) -> Array:
        return np.arccosh(x)

    def slope(self, x: Array) -> Array:
        return 1 / (np.sqrt(x - 1) * np.sqrt(x + 1))

    def second(self, x: Array) -> Array:
        return -x * self.slope(x) ** 3

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return self.inverse(np.maximum(least, 0.0) * (1 - ROUNDING)), self.inverse(most * (1 + ROUNDING))

    def inverse(self, w: Array) -> Array:
        return np.cosh(w)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        return -1.0

    def contact(self, x: Array, w: Array) -> Array:
        return np.maximum(x, np.cosh(0.1 * w))
