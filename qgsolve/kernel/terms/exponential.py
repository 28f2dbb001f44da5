"""exp, log and x·log(x)."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, TINY
from qgsolve.kernel.terms.univariate import CONCAVE, CONVEX, Univariate
from qgsolve.support.arrays import Array

_UNDERFLOW = -700.0  # below this, exp is too near 0 to invert
MAY_VANISH = 0.0  # the parameter of an exp that stands for x^y, which is 0 at x = 0


class Exp(Univariate):
    name = "exp"
    bends = CONVEX
    value = slope = second = np.exp

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.exp(lower) * (lower > _UNDERFLOW), np.exp(upper) + TINY

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = np.log(least), np.maximum(np.log(most) + ROUNDING, _UNDERFLOW)
        left = np.where(left > _UNDERFLOW, left - ROUNDING, np.nan)
        left[(most <= 0) & (self.parameter != MAY_VANISH)] = 0.0  # crosses the right end: there is no such x
        return left, right

    def contact(self, x: Array, w: Array) -> Array:
        return np.minimum(x, np.log(np.maximum(w, 1.0)) + 5)


class Log(Univariate):
    name = "log"
    smallest = 0.0
    bends = CONCAVE
    value = np.log

    def slope(self, x: Array) -> Array:
        return 1 / np.abs(x)

    def second(self, x: Array) -> Array:
        return -1 / (x * x)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.where(least > _UNDERFLOW, np.exp(least), 0.0), np.exp(np.maximum(most, _UNDERFLOW))

    def contact(self, x: Array, w: Array) -> Array:
        return np.maximum(x, np.exp(w - 3))


class LogOfBase(Log):
    """The logarithm in x^y = exp(y·log x). The base may be 0, where any value low enough stands for −inf."""

    def evaluate(self, point: Array) -> Array:
        return np.maximum(super().evaluate(point), -1e12)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.log(lower), np.maximum(np.log(upper), _UNDERFLOW)


class Entropy(Univariate):
    """x·log(x): convex, least at 1/e, and 0 in the limit at 0."""

    name = "x log x"
    smallest = 0.0
    bends = CONVEX

    def value(self, x: Array) -> Array:
        return x * np.log(np.maximum(x, 5e-324))

    def slope(self, x: Array) -> Array:
        return 1 + np.log(x)

    def second(self, x: Array) -> Array:
        return 1 / x

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return self.value(np.clip(1 / np.e, lower, upper)), np.maximum(self.value(lower), self.value(upper))

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        # Beyond e the function exceeds x. A tangent lies below it, so a Newton step never passes the root.
        ceiling = np.maximum(most, np.e)
        ends = np.array([lower, np.minimum(upper, ceiling)])
        slope, height = self.slope(ends), self.value(ends)
        excess = height - most - ROUNDING * (np.abs(height) + np.abs(most))
        step = np.where((excess > 0) & (slope * [[-1], [1]] > 1e-3), excess / slope, 0.0)
        left, right = ends - step
        return left, right

    def trend(self, lower: Array, upper: Array) -> Array | float:
        return np.where(lower > 0.37, 1.0, np.where(upper < 0.36, -1.0, 0.0))

    def contact(self, x: Array, w: Array) -> Array:
        # The tangent at t meets x = 0 at −t.
        return np.where(x < 1e-9, np.maximum(x, np.abs(w) / 100), x)
