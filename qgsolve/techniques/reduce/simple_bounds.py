"""Reads a constraint on a multiple of one variable as bounds, rounded outward unless the division is exact."""

from __future__ import annotations

import math
from decimal import Decimal

from qgsolve.kernel.patterns import scaled
from qgsolve.model.expression import Variable
from qgsolve.model.numbers import SURE_DIGITS, as_decimal
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.support.arrays import INF


def apply_simple_bounds(lifting: Lifting) -> bool:
    bounds, before = lifting.bounds, lifting.bounds.copy()
    for _, body, lower, upper, _ in lifting.problem.constraints:
        weight, variable = scaled(body)
        if type(variable) is Variable and lower <= upper:
            least, most = sorted(as_decimal(side) / weight for side in (lower, upper))
            low = max(_outward(least, -INF), bounds[0, variable.position])
            high = min(_outward(most, INF), bounds[1, variable.position])
            if low <= high:
                bounds[:, variable.position] = low, high
    return bool((bounds != before).any())


def _outward(bound: Decimal, direction: float) -> float:
    nearest = float(bound)
    exact = SURE_DIGITS.plus(as_decimal(nearest)) == SURE_DIGITS.plus(bound)
    return nearest if exact else math.nextafter(nearest, direction)
