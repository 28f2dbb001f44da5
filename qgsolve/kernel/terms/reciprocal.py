"""1/x on both sides of 0, as far as the compiled expressions need it. The lifting has no such term: it makes ratios."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import cofactor
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array


class Reciprocal(Univariate):
    name = "reciprocal"
    turns = (0.0,)

    def value(self, x: Array) -> Array:
        return 1 / x

    def slope(self, x: Array) -> Array:
        return -1 / (x * x)

    def second(self, x: Array) -> Array:
        return 2 / x / x / x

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
