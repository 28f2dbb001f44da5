"""Two quotients, as far as the compiled expressions need them. The lifting has no such terms: it makes ratios."""

import numpy as np

from qgsolve.kernel.intervals import cofactor, sizes
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array

_SERIES = (1 / np.arange(1.0, 28.0).cumprod())[:1:-2]  # of (sinh y − y)/y³, in powers of y²


class Reciprocal(Univariate):
    """1/x on both sides of 0."""

    name = "reciprocal"
    turns = (0.0,)
    value = np.reciprocal
    slope = staticmethod(lambda x: -1 / (x * x))
    second = staticmethod(lambda x: 2 / x / x / x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        least = np.where((lower >= 0) | (upper < 0), np.copysign(1 / upper, lower + upper), -np.inf)
        most = np.where((lower > 0) | (upper <= 0), np.copysign(1 / lower, lower + upper), np.inf)
        return least, most

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = cofactor(np.ones((2, 1)), (least, most), (lower, upper))
        return left, right

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        least, most = super().slopes(lower, upper)
        return least, np.where((lower <= 0) & (upper >= 0), np.inf, most)  # a chord across the pole rises


class TanhRatio(Univariate):
    """tanh(x)/x: even, 1 in the limit at 0, and falling from there."""

    name = "tanh x / x"
    inflections = (-0.9199376677161994, 0.9199376677161994)
    turns = (-1.5818317202288518, 0.0, 1.5818317202288518)
    value = staticmethod(lambda x: np.where(x == 0, 1.0, np.tanh(x) / x))

    def slope(self, x: Array) -> Array:
        return self._slope_over_x(x) * np.nan_to_num(x)

    def second(self, x: Array) -> Array:
        return -2 * (self.value(x) * np.cosh(x) ** -2 + self._slope_over_x(x))

    def _slope_over_x(self, x: Array) -> Array:
        """Near 0 by a series, which does not cancel."""
        damping = np.cosh(x) ** -2
        return np.where(np.abs(x) < 1, -4 * damping * np.polyval(_SERIES, 4 * x * x), (damping - self.value(x)) / x / x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        nearest, farthest = sizes((lower, upper))
        return self.value(farthest), self.value(nearest)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return -1 / np.abs(least), 1 / np.abs(least)
