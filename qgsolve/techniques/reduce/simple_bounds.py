"""Reads a constraint on a multiple of one variable as bounds, rounded outward unless the division is exact."""

from decimal import Decimal

from qgsolve.kernel.patterns import scaled
from qgsolve.model.expression import Variable
from qgsolve.model.numbers import as_decimal, toward
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.support.arrays import INF, Box


def apply_simple_bounds(lifting: Lifting) -> bool:
    bounds, before = lifting.bounds, lifting.bounds.copy()
    for _, body, lower, upper, _ in lifting.problem.constraints:
        weight, variable = scaled(body)
        if type(variable) is Variable and lower <= upper:
            bounded(bounds, variable.position, [as_decimal(side) / weight for side in (lower, upper)])
    return bool((bounds != before).any())


def bounded(bounds: Box, j: int, ends: list[Decimal]) -> bool:
    """Narrows a variable's range, unless that would leave nothing. Such a conflict is left to propagation."""
    low, high = max(toward(min(ends), -INF), bounds[0, j]), min(toward(max(ends), INF), bounds[1, j])
    if low <= high:
        bounds[:, j] = low, high
    return bool(low <= high)
