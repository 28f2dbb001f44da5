"""A sum of whole columns is a multiple of its weights' greatest common divisor, so its sides can be rounded inward."""

from __future__ import annotations

import math
from decimal import Decimal

from qgsolve.model.numbers import simple_fraction
from qgsolve.reductions.lifting.polynomial import Form, is_whole

_PLACES = 10**6
_SLACK = 1e-6  # keeps the designs that a rounded side admits within the tolerance


def rounded_sides(form: Form, integral: list[bool], lower: float, upper: float) -> tuple[float, float]:
    """The sides are those of the sum without its constant."""
    if not all(integral[j] for j in form.weights):
        return lower, upper
    denominator = _PLACES
    for a in set(form.weights.values()):
        if not is_whole(a * denominator):
            denominator = math.lcm(denominator, (simple_fraction(float(a)) or (0, 1))[1])
            if denominator > _PLACES**2 or not is_whole(a * denominator):
                return lower, upper
    step = Decimal(math.gcd(*(round(a * denominator) for a in form.weights.values()))) / denominator

    def at_most(side: float) -> float:
        multiples = (side + _SLACK) / float(step)
        rounded = float(step * math.floor(multiples + 1e-6)) if abs(multiples) < 1e9 else side
        return rounded if rounded < side - _SLACK else side

    return -at_most(-lower), at_most(upper)
