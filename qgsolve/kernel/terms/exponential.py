"""exp and log, and the convex or concave functions that are made of them."""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, TINY, of_size, outward, sizes
from qgsolve.kernel.terms.univariate import CONCAVE, CONVEX, VALLEY, Univariate
from qgsolve.support.arrays import INF, Array

_UNDERFLOW = -700.0  # below this, exp is too near 0 to invert
MAY_VANISH = 0.0  # the parameter of an exp that stands for x^y, which is 0 at x = 0
# With t = log(x), the log mean's slope is (e^−t − 1 + t)/t², whose series avoids the cancellation near t = 0.
_SLOPE_SERIES = (1 / np.arange(1.0, 22.0).cumprod())[:0:-1]


class Exp(Univariate):
    name = "exp"
    bends = CONVEX
    value = slope = second = np.exp
    contact = staticmethod(lambda x, w: np.minimum(x, np.log(np.maximum(w, 1.0)) + 5))

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.exp(lower) * (lower > _UNDERFLOW), np.exp(upper) + TINY

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = np.log(least), np.maximum(np.log(most) + ROUNDING, _UNDERFLOW)
        left = np.where(left > _UNDERFLOW, left - ROUNDING, np.nan)
        left[(most <= 0) & (self.parameter != MAY_VANISH)] = 0.0  # crosses the right end: there is no such x
        return left, right


class Log(Univariate):
    name = "log"
    smallest = 0.0
    bends = CONCAVE
    value = np.log
    slope = staticmethod(lambda x: 1 / np.abs(x))
    second = staticmethod(lambda x: -1 / (x * x))
    contact = staticmethod(lambda x, w: np.maximum(x, np.exp(w - 3)))

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.where(least > _UNDERFLOW, np.exp(least), 0.0), np.exp(np.maximum(most, _UNDERFLOW))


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
    value = staticmethod(lambda x: x * np.log(np.maximum(x, 5e-324)))
    slope = staticmethod(lambda x: 1 + np.log(x))
    second = staticmethod(lambda x: 1 / x)
    # The tangent at t meets x = 0 at −t.
    contact = staticmethod(lambda x, w: np.where(x < 1e-9, np.maximum(x, np.abs(w) / 100), x))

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


class LogMean(Univariate):
    """The logarithmic mean of x and 1, (x − 1)/log(x): concave, increasing, and 1 in the limit at x = 1.

    A heat exchanger's (a − b)/log(a/b) is b times this function of a/b. As a ratio it would be 0/0 wherever a = b.
    """

    name = "log mean"
    smallest = 0.0
    bends = CONCAVE
    value = staticmethod(lambda x: np.where((x == 1) | (x == INF), x, np.abs((x - 1) / np.log(x))))
    contact = staticmethod(lambda x, w: np.maximum(x, np.exp(-2 / w)))

    def slope(self, x: Array) -> Array:
        t = np.log(x)
        far = np.where(x == 0, INF, np.where(x == INF, 0.0, (1 / x - 1 + t) / (t * t)))
        return np.where(np.abs(t) < 1, np.polyval(_SLOPE_SERIES, -t), far)

    def second(self, x: Array) -> Array:
        t = np.log(x)
        far = (2 - t - (2 + t) / x) / (t * t * t)
        return np.where(np.abs(t) < 1, -np.polyval(np.polyder(_SLOPE_SERIES), -t), far) / x

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        # The mean lies between the geometric and the arithmetic one.
        return 2 * least - 1, most * most


class Cosh(Univariate):
    name = "cosh"
    turns = (0.0,)
    bends = CONVEX
    trends = VALLEY
    value = second = np.cosh
    slope = np.sinh
    contact = staticmethod(lambda x, w: np.copysign(np.minimum(np.abs(x), np.arccosh(np.maximum(w, 1.0)) + 5), x))

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        least, most = np.cosh(sizes((lower, upper)))
        return least, most

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return of_size((lower, upper), *np.arccosh(np.maximum(outward((least, most)), 1.0)))


class Acosh(Univariate):
    name = "acosh"
    smallest = 1.0
    bends = CONCAVE
    value = np.arccosh
    slope = staticmethod(lambda x: 1 / (np.sqrt(x - 1) * np.sqrt(x + 1)))
    second = staticmethod(lambda x: -x * Acosh.slope(x) ** 3)
    inverse = staticmethod(lambda w: np.cosh(np.maximum(w, 0.0)))
    contact = staticmethod(lambda x, w: np.maximum(x, np.cosh(0.1 * w)))
