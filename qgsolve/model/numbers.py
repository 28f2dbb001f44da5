"""The number that a double stands for: the shortest decimal that rounds to it, or a simple fraction such as 1/3.

So 3·0.1 is 0.3, as its author means. The two differ by at most half a unit in the double's last place.
"""

import math
from decimal import Context, Decimal
from functools import lru_cache

# The lifting combines coefficients with the first precision, and compares them with the second. An overflow gives an
# infinity, and raises nothing.
DIGITS, SURE_DIGITS = Context(prec=100, traps=[]), Context(prec=70, traps=[])
_SHORT = 16  # characters; a longer decimal is taken for the result of a calculation
_SIMPLE = 1e9  # the most that a simple fraction's numerator times its denominator can be


def simple_fraction(x: float) -> tuple[int, int] | None:
    """The first convergent of x's continued fraction that rounds to x, if it is simple."""
    size = rest = abs(float(x))
    p, q, p_before, q_before = 1.0, 0.0, 0.0, 1.0  # whole, and small enough to be exact
    while rest < _SIMPLE:
        whole = rest // 1.0
        p, p_before = whole * p + p_before, p
        q, q_before = whole * q + q_before, q
        if p * q > _SIMPLE:
            break
        if p / q == size:
            return int(p if x > 0 else -p), int(q)
        if rest == whole:
            break
        rest = 1.0 / (rest - whole)
    return None


@lru_cache(maxsize=1 << 14)
def as_decimal(x: float) -> Decimal:
    text = repr(float(x))
    if len(text) > _SHORT and (fraction := simple_fraction(x)):
        return DIGITS.divide(*fraction)
    return Decimal(text)


def toward(number: Decimal, direction: float) -> float:
    """The double that stands for this number, or else one beside it on that side."""
    nearest = float(number)
    exact = SURE_DIGITS.plus(as_decimal(nearest)) == SURE_DIGITS.plus(number)
    return nearest if exact else math.nextafter(nearest, direction)


def as_ratio(x: float) -> tuple[int, int]:
    """Exactly, for a finite x."""
    text = repr(float(x))
    return (len(text) > _SHORT and simple_fraction(x)) or Decimal(text).as_integer_ratio()
