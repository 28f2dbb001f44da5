"""Balls of fractions. Arithmetic and rational powers are exact, and the other functions have many more digits."""

from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from qgsolve.model.balls import Ball, Balls, NoValue, Point, Undecided
from qgsolve.model.expression import Sum
from qgsolve.model.numbers import as_ratio
from qgsolve.support.stopping import Watch

_LONGEST = 50_000  # bits; a number beyond 2^± this is out of reach
_EXACT_LENGTH = 13  # times the precision; a longer fraction is rounded


def as_fraction(x: float | Fraction) -> Fraction:
    return x if type(x) is Fraction else _meant_by(x)


@lru_cache(maxsize=1 << 14)
def _meant_by(x: float) -> Fraction:
    return Fraction(*as_ratio(x))


class ExactBalls(Balls):
    unit = underflow = 0
    _stride = 50

    def __init__(self, point: Point, watch: Watch | None = None, bits: int = 256) -> None:
        super().__init__(point, watch)
        self._bits = bits

    def number(self, x: Any) -> Ball:
        return as_fraction(x), 0

    def times(self, left: Ball, right: Ball) -> Ball:
        (a, r), (b, s) = left, right
        return a * b, abs(a) * s + abs(b) * r + r * s if r or s else 0

    def _sum(self, node: Sum) -> Ball:
        value, error, pairs = as_fraction(node.constant), 0, zip(node.weights, node.terms)
        for weight, term in self._watch.over(pairs) if self._watch else pairs:
            x, r = self.ball(term) if weight == 1 else self.times(self.number(weight), self.ball(term))
            value, error = value + x, error + r
        return value, error

    def _tidy(self, ball: Ball) -> Ball:
        value, error = ball
        if not error and _length(value) <= _EXACT_LENGTH * self._bits:
            return ball
        rounded = _rounded(value, self._bits)
        return rounded, _rounded((error + abs(value - rounded)) * Fraction(1025, 1024), 32)

    def _no_value(self) -> ArithmeticError:
        return NoValue()

    def _function(self, name: str, *arguments: Any) -> Ball | None:
        x = arguments[0]
        if name == "pow":
            p = arguments[1]
            if not x:
                return None if p < 0 else (Fraction(not p), 0)
            if x == 1 or (p.denominator == 1 and abs(p) * _length(x) <= _LONGEST):
                return x**p.numerator, 0
            if 1 < p.denominator < 100 and x > 0 and (root := _exact_root(x, p.denominator)):
                return self._function("pow", root, Fraction(p.numerator))
        # The arguments' own length is added, so that their rounding is far below their distance from any edge.
        context = precise_context(self._bits + 64 * (2 + sum(map(_length, arguments)) // 32))
        if name in ("exp", "sinh", "cosh") and abs(x) > _LONGEST:
            return _out_of_reach(name == "exp" and x < 0)
        value = getattr(context, "power" if name == "pow" else name)(*map(context.mpmathify, arguments))
        if not isinstance(value, context.mpf) or not context.isfinite(value):
            return None
        if value and abs(context.mag(value)) > _LONGEST:
            return _out_of_reach(abs(value) < 1)
        mantissa, exponent = abs(value).man_exp
        result = (1 if value > 0 else -1) * int(mantissa) * Fraction(2) ** int(exponent)
        if name == "log10" and x == Fraction(10) ** round(result):
            return Fraction(round(result)), 0
        exact = x in (0, 1) and result.denominator == 1  # as cos 0 and log 1 are
        return result, 0 if exact else abs(result) / (1 << self._bits)


def _out_of_reach(small: bool) -> Ball:
    if not small:
        raise Undecided
    return Fraction(0), Fraction(4, 1 << _LONGEST)


@cache
def precise_context(bits: int) -> Any:
    """One of our own: the host program may be using mpmath's."""
    import mpmath  # type: ignore[import-untyped]

    context = mpmath.MPContext()
    context.prec = bits
    return context


def _length(x: Fraction) -> int:
    return max(x.numerator.bit_length(), x.denominator.bit_length())


def _rounded(x: Fraction, bits: int) -> Fraction:
    """Downward, by less than 2^(1 − bits) of its size."""
    size = x.numerator.bit_length() - x.denominator.bit_length()
    if size > _LONGEST or size < -4 * _LONGEST:
        raise Undecided
    up, down = max(bits - size, 0), max(size - bits, 0)
    return Fraction((x.numerator << up) // (x.denominator << down) << down, 1 << up)


def _exact_root(x: Fraction, degree: int) -> Fraction | None:
    if _length(x) > 1000:
        return None
    root = Fraction(round(x.numerator ** (1 / degree)), round(x.denominator ** (1 / degree)))
    return root if root**degree == x else None
