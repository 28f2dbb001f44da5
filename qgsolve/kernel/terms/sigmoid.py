"""Odd, increasing functions that bend one way left of 0 and the other way right of it.

The hyperbolic ones have terms of their own because they would cancel if they were written out with exp and log.
"""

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
    slope = staticmethod(lambda x: 1 / (1 + x * x))
    second = staticmethod(lambda x: -2 * x * Atan.slope(x) ** 2)
    inverse = staticmethod(lambda w: np.where(np.abs(w) < np.pi / 2, np.tan(w), np.nan))
    where_slope_is = staticmethod(lambda slope: np.sqrt(1 / slope - 1))


class Asin(Sigmoid):
    name = "asin"
    smallest, largest = -1.0, 1.0
    bends = CONCAVE_THEN_CONVEX
    value = np.arcsin
    slope = staticmethod(lambda x: 1 / np.sqrt((1 - x) * (1 + x)))
    second = staticmethod(lambda x: x * Asin.slope(x) ** 3)
    inverse = staticmethod(lambda w: np.where(np.abs(w) < np.pi / 2, np.sin(w), np.nan))
    where_slope_is = staticmethod(lambda slope: np.sqrt(1 - 1 / (slope * slope)))
    contact = staticmethod(lambda x, w: np.where(np.abs(x) > 0.99, x + 0.01 * (np.sin(w) - x), x))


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
    slope = staticmethod(lambda x: 1 / np.hypot(x, 1.0))
    second = staticmethod(lambda x: -x * Asinh.slope(x) ** 3)
    inverse = np.sinh
    where_slope_is = staticmethod(lambda slope: np.sqrt((1 - slope) * (1 + slope)) / slope)


class Tanh(Sigmoid):
    name = "tanh"
    turns = (-np.arctanh(3**-0.5), np.arctanh(3**-0.5))
    value = np.tanh
    slope = staticmethod(lambda x: 1 / np.cosh(x) ** 2)
    second = staticmethod(lambda x: -2 * np.tanh(x) * Tanh.slope(x))
    inverse = np.arctanh
    where_slope_is = staticmethod(lambda slope: np.arccosh(1 / np.sqrt(slope)))


class Atanh(Sigmoid):
    name = "atanh"
    smallest, largest = -1.0, 1.0
    bends = CONCAVE_THEN_CONVEX
    value = np.arctanh
    slope = staticmethod(lambda x: 1 / ((1 - x) * (1 + x)))
    second = staticmethod(lambda x: 2 * x * Atanh.slope(x) ** 2)
    inverse = np.tanh
    where_slope_is = staticmethod(lambda slope: np.sqrt(1 - 1 / slope))
    contact = staticmethod(lambda x, w: np.copysign(np.minimum(np.abs(x), np.tanh(np.abs(w) + 2)), x))
