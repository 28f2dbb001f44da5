"""The error function."""

from __future__ import annotations

import numpy as np
from scipy.special import erf, erfinv  # type: ignore[import-untyped]

from qgsolve.kernel.terms.sigmoid import Sigmoid
from qgsolve.support.arrays import Array

_STEEPEST = 2 / np.sqrt(np.pi)


class Erf(Sigmoid):
    name = "erf"
    turns = (-(0.5**0.5), 0.5**0.5)
    value = erf
    inverse = erfinv

    def slope(self, x: Array) -> Array:
        return _STEEPEST * np.exp(-x * x)

    def second(self, x: Array) -> Array:
        return -2 * x * self.slope(x)

    def where_slope_is(self, slope: Array) -> Array:
        return np.sqrt(np.log(_STEEPEST / slope))
