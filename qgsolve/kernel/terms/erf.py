"""The error function, apart from the other sigmoids because scipy is slow to import."""

import numpy as np
from scipy.special import erf, erfinv  # type: ignore[import-untyped]

from qgsolve.kernel.terms.sigmoid import Sigmoid

_STEEPEST = 2 / np.sqrt(np.pi)


class Erf(Sigmoid):
    name = "erf"
    turns = (-(0.5**0.5), 0.5**0.5)
    value = erf
    slope = staticmethod(lambda x: _STEEPEST * np.exp(-x * x))
    second = staticmethod(lambda x: -2 * x * Erf.slope(x))
    inverse = erfinv
    where_slope_is = staticmethod(lambda slope: np.sqrt(np.log(_STEEPEST / slope)))
