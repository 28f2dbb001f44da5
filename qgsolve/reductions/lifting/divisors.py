"""A sum of whole columns is a multiple of its weights' greatest common divisor, so its sides can be rounded inward."""

from __future__ import annotations

import math
from decimal import Decimal

from qgsolve.reductions.lifting.polynomial import Form

_PLACES = 10**6
_SLACK = 1e-6  # keeps the designs that a rounded side admits within the tolerance


def rounded_sides(form: Form, integral: list[bool], lower: float, upper: float) -> tuple[float, float]:
    """The sides are those of the sum without its constant."""
    if not all(integral[j] for j in form.weights):
        return lower, upper
    scaled = [a * _PLACES for a in form.weights.values()]
    if any(a != a.to_integral_value() for a in scaled):
        return lower, upper
    step = Decimal(math.gcd(*map(int, scaled))) / _PLACES

    def at_most(side: float) -> float:
        multiples = (side + _SLACK) / float(step)
        rounded = float(step * math.floor(multiples + 1e-6)) if abs(multiples) < 1e9 else side
        return rounded if rounded < side - _SLACK else side

    return -at_most(-lower), at_most(upper)
