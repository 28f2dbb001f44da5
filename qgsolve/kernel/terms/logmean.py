"""The logarithmic mean of x and 1, (x − 1)/log(x): concave, increasing, and 1 in the limit at x = 1.

A heat exchanger's (a − b)/log(a/b) is b times this function of a/b. As a ratio it would be 0/0 wherever a = b.
"""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.terms.univariate import CONCAVE, Univariate
from qgsolve.support.arrays import INF, Array

# With t = log(x), the slope is (e^−t − 1 + t)/t², whose series avoids the cancellation near t = 0.
_SLOPE_SERIES = (1 / np.arange(1.0, 22.0).cumprod())[:0:-1]


class LogMean(Univariate):
    name = "log mean"
    smallest = 0.0
    bends = CONCAVE

    def value(self, x: Array) -> Array:
        return np.where((x == 1) | (x == INF), x, np.abs((x - 1) / np.log(x)))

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

    def contact(self, x: Array, w: Array) -> Array:
        return np.maximum(x, np.exp(-2 / w))
