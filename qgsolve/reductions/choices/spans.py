"""Intervals of fractions. They are exact for linear forms, where the edge of a strict condition needs them to be."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from qgsolve.kernel.compiled.operations import Function
from qgsolve.kernel.intervals import outward
from qgsolve.kernel.terms.exponential import Exp, LogOfBase
from qgsolve.kernel.terms.power import Power
from qgsolve.kernel.terms.univariate import Univariate, term_of
from qgsolve.model.build import BuildError, real_call
from qgsolve.model.exact import as_fraction
from qgsolve.model.functions import FUNCTIONS

_LONGEST = 200  # bits of a denominator, and of an end that is not taken as infinite
_HUGE = 2.0**_LONGEST


class Span(NamedTuple):
    lower: Any  # a fraction, or an infinite float
    upper: Any
    step: Fraction | None = None  # every value is a multiple of it


EVERYTHING = Span(-math.inf, math.inf)


def exact(x: float) -> Any:
    return x if math.isinf(x) else as_fraction(x)


def above(x: Any) -> float:
    """The least double that stands for x or more."""
    near = float(x)
    return near if exact(near) >= x else math.nextafter(near, math.inf)


def below(x: Any) -> float:
    return 0.0 - above(-x)


def spanning(lower: Any, upper: Any, step: Fraction | None = None) -> Span:
    """With its ends moved in to multiples of the step, and out to numbers of a moderate length."""
    if step or not (_is_short(lower) and _is_short(upper)):
        lower, upper = -_tidy(-lower, step), _tidy(upper, step)
    return Span(lower, upper, abs(lower) if lower == upper else step)


def _is_short(end: Any) -> bool:
    return not isinstance(end, float) and end.numerator.bit_length() + end.denominator.bit_length() < _LONGEST


def _tidy(upper: Any, step: Fraction | None) -> Any:
    if isinstance(upper, float) or upper.numerator.bit_length() > _LONGEST + upper.denominator.bit_length():
        return math.inf if upper > 0 else Fraction(-_HUGE)
    if step and (rest := upper % step):
        upper -= rest
    return upper if upper.denominator.bit_length() < _LONGEST else exact(above(upper))


@lru_cache(maxsize=1 << 12)
def point(x: float) -> Span:
    return spanning(exact(x), exact(x))


def common_step(steps: Iterable[Fraction | None]) -> Fraction | None:
    numerator, denominator = 0, 1
    for step in steps:
        if step is None:
            return None
        numerator, denominator = math.gcd(numerator, step.numerator), math.lcm(denominator, step.denominator)
    return Fraction(numerator, denominator)


def hull(spans: Sequence[Span]) -> Span:
    return Span(min(s.lower for s in spans), max(s.upper for s in spans), common_step(s.step for s in spans))


@lru_cache(maxsize=16)
def hull_of(numbers: tuple[float, ...]) -> Span:
    """Many variables share one catalogue."""
    return hull([*map(point, numbers)])


def plus(spans: Sequence[Span]) -> Span:
    lowers, uppers, steps = zip(*spans)
    return spanning(_total(lowers), _total(uppers), common_step(steps))


def _total(ends: Sequence[Any]) -> Any:
    return next((end for end in ends if isinstance(end, float)), None) or reduce(add, ends)


def scaled(weight: Fraction, span: Span) -> Span:
    """By a weight other than 0."""
    lower, upper, step = span
    if weight.numerator < 0:
        weight, lower, upper = -weight, -upper, -lower
    if weight == 1:
        return Span(lower, upper, step)
    lower, upper = (end if isinstance(end, float) else weight * end for end in (lower, upper))
    return Span(lower, upper, step and weight * step)


def times(a: Span, b: Span) -> Span:
    corners = [x * y if x and y else Fraction(0) for x in a[:2] for y in b[:2]]
    return spanning(min(corners), max(corners), None if a.step is None or b.step is None else a.step * b.step)


def reciprocal(span: Span) -> Span:
    lower, upper, _ = span
    if lower < 0 < upper or not (lower or upper):
        return EVERYTHING
    low, high = (Fraction(0) if isinstance(end, float) else end and 1 / end for end in (upper, lower))
    return spanning(low if upper else -math.inf, high if lower else math.inf)


def magnitude(span: Span) -> Span:
    return Span(max(span.lower, -span.upper, Fraction(0)), max(-span.lower, span.upper), span.step)


def power(base: Span, exponent: Span) -> Span:
    p = exponent.lower
    if p == exponent.upper and p % 1 == 0 and abs(p) <= 64:
        base = base if p % 2 else magnitude(base)
        ends = [reduce(times, [Span(x, x)] * abs(int(p)), point(1.0)) for x in base[:2]]
        found = spanning(ends[0].lower, ends[1].upper, base.step and base.step ** abs(int(p)))
        return found if p >= 0 else reciprocal(found)
    if base.lower < 0 and not (p == exponent.upper and p % 1):
        return EVERYTHING
    if p == exponent.upper:
        return _image(Power.of(float(p)), base)
    # A power of 0 is 0 or 1, as in the limit of a small base.
    return _image(Exp.of(1.0), times(exponent, _image(LogOfBase.of(1.0), base)))


def call(function: str, arguments: Sequence[Span]) -> Span:
    if function in ("min", "max"):
        pick, step = min if function == "min" else max, hull(arguments).step
        return Span(pick(s.lower for s in arguments), pick(s.upper for s in arguments), step)
    return magnitude(arguments[0]) if function == "abs" else _image(term_of(function).of(1.0), arguments[0])


def has_values(function: str, span: Span) -> bool:
    """Whether the function has one everywhere in the span."""
    if function not in FUNCTIONS or FUNCTIONS[function].total:
        return True
    if FUNCTIONS[function].periodic:
        return bool(span.lower > -1.5 and span.upper < 1.5)
    try:
        real_call(function, [below(span.lower)]), real_call(function, [above(span.upper)])
    except BuildError:
        return False
    return True


def _image(term: Univariate, span: Span) -> Span:
    """By the solver's own intervals."""
    with np.errstate(all="ignore"):
        ends = Function(term).image(outward(np.reshape([below(span.lower), above(span.upper)], (2, 1, 1))))
    return spanning(*map(exact, ends.ravel().tolist()))
