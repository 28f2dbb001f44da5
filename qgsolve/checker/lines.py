"""Whether a·f(x) + b·x + c ≥ 0 on an interval, from f's convexity and Arb's enclosures of its values.

A comparison of Arb's balls is true only if it holds for all their points, and never for a ball that is not a number.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from qgsolve.checker.columns import Exponent
from qgsolve.checker.numbers import ONE, ZERO

End: TypeAlias = fmpq | None  # of an interval; None where it has none


class Curve(NamedTuple):
    """A function with a parity is described for x ≥ 0 alone."""

    value: Callable[[arb], arb]
    slope: Callable[[arb], arb]
    bend: int  # the sign of f″; a wave has that of −f
    trend: int  # the sign of f′; 0 for a wave
    parity: int = 0  # f(−x) = parity·f(x); 0 if there is no such law
    domain: tuple[End, End] = (None, None)
    limit: Callable[[], arb] = arb.nan  # at the end where f flattens, which it never passes; NaN if there is none
    pole: bool = False  # whether it has no value at 0


CURVES = {
    "abs": Curve(lambda x: x, lambda x: arb(1), 0, 1, 1),
    "exp": Curve(arb.exp, arb.exp, 1, 1, limit=lambda: arb(0)),
    "log": Curve(arb.log, lambda x: 1 / x, -1, 1, domain=(ZERO, None), pole=True),
    "log of the reciprocal": Curve(lambda x: -x.log(), lambda x: -1 / x, 1, -1, domain=(ZERO, None), pole=True),
    "sin": Curve(arb.sin, arb.cos, 0, 0, -1),
    "cos": Curve(arb.cos, lambda x: -x.sin(), 0, 0, 1),
    "asin": Curve(arb.asin, lambda x: (1 - x * x).rsqrt(), 1, 1, -1, (-ONE, ONE)),
    "atan": Curve(arb.atan, lambda x: 1 / (1 + x * x), -1, 1, -1, limit=lambda: arb.pi() / 2),
    "sinh": Curve(arb.sinh, arb.cosh, 1, 1, -1),
    "cosh": Curve(arb.cosh, arb.sinh, 1, 1, 1),
    "tanh": Curve(arb.tanh, lambda x: x.sech() ** 2, -1, 1, -1, limit=lambda: arb(1)),
    "asinh": Curve(arb.asinh, lambda x: (1 + x * x).rsqrt(), -1, 1, -1),
    "acosh": Curve(arb.acosh, lambda x: (x * x - 1).rsqrt(), -1, 1, domain=(ONE, None)),
    "atanh": Curve(arb.atanh, lambda x: 1 / (1 - x * x), 1, 1, -1, (-ONE, ONE)),
    "erf": Curve(arb.erf, lambda x: 2 * (-x * x).exp() / arb.const_sqrt_pi(), -1, 1, -1, limit=lambda: arb(1)),
}


def power(exponent: Exponent) -> Curve:
    p = arb(fmpq(exponent.numerator, exponent.denominator))
    whole, bend, trend = exponent.denominator == 1, -1 if 0 < exponent < 1 else 1, 1 if exponent > 0 else -1
    parity, domain = (-1 if exponent % 2 else 1, (None, None)) if whole else (0, (ZERO, None))
    curve = Curve(lambda x: x**p, lambda x: p * x ** (p - 1), bend, trend, parity, domain)
    return curve._replace(limit=lambda: arb(0), pole=True) if exponent < 0 else curve


class Line(NamedTuple):
    """g(x) = a·f(x) + b·x + c"""

    f: Curve
    a: fmpq
    b: fmpq
    c: fmpq

    def holds(self, lower: End, upper: End, cuts: list[fmpq], whole: bool) -> bool:
        """Whether g ≥ 0 between the ends, piece by piece. `whole` asks that only of whole numbers."""
        least, most = self.f.domain
        lower = least if lower is None or (least is not None and least > lower) else lower
        upper = most if upper is None or (most is not None and most < upper) else upper
        if whole:
            lower, upper = lower and fmpq(lower.ceil()), upper and fmpq(upper.floor())
        if lower is not None and upper is not None and (lower > upper or (self.f.pole and lower == upper == 0)):
            return True
        inner = sorted(x for x in (*cuts, ZERO) if (lower is None or lower < x) and (upper is None or x < upper))
        for left, right in pairwise([lower, *inner, upper]):
            line = self
            if self.f.parity and (left is None or left < 0):
                line = Line(self.f, self.a * self.f.parity, -self.b, self.c)
                left, right = None if right is None else -right, None if left is None else -left
            if not (line._by_shape(left, right, whole) or line._by_ranges(left, right)):
                return False
        return True

    def _height(self, x: fmpq) -> arb:
        return self.a * self.f.value(arb(x)) + (self.b * x + self.c)

    def _by_shape(self, left: End, right: End, whole: bool) -> bool:
        """A concave g is least at an end, and a convex one lies above its tangent at either end."""
        bend = self._bend(left, right)
        if left is not None and right is not None:
            only_ends = left == right or (whole and left.q == 1 and right == left + 1)
            if only_ends or (bend is not None and bend <= 0):
                return self._height(left) >= 0 and self._height(right) >= 0
        for at, other, direction in ((left, right, 1), (right, left, -1)):
            if at is not None and bend is not None and bend >= 0 and (height := self._height(at)) >= 0:
                slope = self.a * self.f.slope(arb(at)) + self.b
                if slope * direction >= 0 or (other is not None and height + slope * (other - at) >= 0):
                    return True
        return False

    def _bend(self, left: End, right: End) -> fmpq | None:
        """A number with the sign of g″ on the whole piece. None if that is not known."""
        if self.f.trend:
            return self.a * self.f.bend
        # A wave's zeros are π apart, so it keeps its sign on a shorter piece whose ends agree.
        if left is None or right is None or not arb(right - left) < arb.pi():
            return None
        ends = self.f.value(arb(left)), self.f.value(arb(right))
        return -self.a if all(y >= 0 for y in ends) else self.a if all(y <= 0 for y in ends) else None

    def _by_ranges(self, left: End, right: End) -> bool:
        """The least of a·f(x) plus the least of b·x + c."""
        end = ZERO if not self.b else left if self.b > 0 else right
        if end is None:
            return False
        rest, low_end = self.b * end + self.c, left if self.a * self.f.trend > 0 else right
        if self.f.trend:
            return self._stays_above(rest, low_end)
        if left is not None and right is not None and self.a * self.f.value(arb(left).union(arb(right))) + rest >= 0:
            return True
        return rest >= abs(self.a)

    def _stays_above(self, rest: fmpq, low_end: End) -> bool:
        """For a monotone f. Where it has a limit, a·f falls towards that just if a·f is convex."""
        if self.a * self.f.bend > 0 and self.a * self.f.limit() + rest >= 0:
            return True
        return low_end is not None and self.a * self.f.value(arb(low_end)) + rest >= 0
