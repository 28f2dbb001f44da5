"""Powers with a constant exponent, and the absolute value."""

from typing import ClassVar

import numpy as np

from qgsolve.kernel.intervals import TINY, of_size, sizes
from qgsolve.kernel.terms.univariate import CONCAVE_THEN_CONVEX, CONVEX, VALLEY, Univariate
from qgsolve.support.arrays import Array

ROOT_ERROR = 2e-13  # 1/p is rounded, and x^(1/p) magnifies that by up to log x


def _beyond_underflow(least: Array, most: Array, positive: Array) -> tuple[Array, Array]:
    return least * (least > TINY), most + TINY * positive


class Power(Univariate):
    """x^p on x ≥ 0, for any real p."""

    name = "power"
    bends_at_zero = True
    smallest = 0.0

    def value(self, x: Array) -> Array:
        return np.power(np.abs(x), self.parameter)

    def slope(self, x: Array) -> Array:
        return self.parameter * np.power(np.abs(x), self.parameter - 1)

    def second(self, x: Array) -> Array:
        p = self.parameter
        return p * (p - 1) * np.power(np.abs(x), p - 2)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = self.value(lower), self.value(upper)
        return _beyond_underflow(np.minimum(left, right), np.maximum(left, right), upper > 0)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = self._root(least), self._root(most)
        highest = np.where((most <= 0) & (self.parameter < 0), -1.0, np.maximum(left, right))  # then there is no such x
        return np.minimum(left, right) * (1 - ROOT_ERROR), highest * (1 + ROOT_ERROR)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        return np.sign(self.parameter * (self.parameter - 1))

    def trend(self, lower: Array, upper: Array) -> Array | float:
        return np.sign(self.parameter)

    def contact(self, x: Array, w: Array) -> Array:
        return np.where((self.parameter < 1) & (w > 0), np.maximum(x, 0.01 * self._root(w)), x)

    def _root(self, w: Array) -> Array:
        return np.power(np.abs(w), 1 / self.parameter)


class EvenPower(Power):
    """|x|^p on the whole line, for p ≥ 1."""

    smallest = -np.inf
    turns: ClassVar[tuple[float, ...]] = (0.0,)
    shape, trend = Univariate.shape, Univariate.trend
    contact = staticmethod(Univariate.contact)
    bends = CONVEX
    trends = VALLEY

    def slope(self, x: Array) -> Array:
        return np.sign(x) * super().slope(x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        nearest, farthest = sizes((lower, upper))
        return _beyond_underflow(self.value(nearest), self.value(farthest), farthest > 0)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return of_size((lower, upper), self._root(least) * (1 - ROOT_ERROR), self._root(most) * (1 + ROOT_ERROR))


class Square(EvenPower):
    name = "square"
    bends_at_zero = False
    turns = ()
    value = staticmethod(lambda x: x * x)
    slope = staticmethod(lambda x: 2 * x)
    second = staticmethod(lambda x: np.full(x.shape, 2.0))
    _root = staticmethod(lambda w: np.sqrt(w))


class Absolute(EvenPower):
    name = "abs"
    second = staticmethod(lambda x: np.zeros(x.shape))


class OddPower(Power):
    """sign(x)·|x|^p, for p > 1: concave left of 0 and convex right of it."""

    smallest = -np.inf
    bends = CONCAVE_THEN_CONVEX
    shape = Univariate.shape

    def value(self, x: Array) -> Array:
        return np.copysign(super().value(x), x)

    def second(self, x: Array) -> Array:
        return np.copysign(super().second(x), x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return self.value(lower) - TINY * (lower != 0), self.value(upper) + TINY * (upper != 0)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = np.copysign(self._root(least), least), np.copysign(self._root(most), most)
        return left * (1 - ROOT_ERROR * np.sign(left)), right * (1 + ROOT_ERROR * np.sign(right))

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        x = np.power(slope / self.parameter, 1 / (self.parameter - 1))
        return [x, -x]
