"""Each operation over intervals: its range, what a range of it says of its operands, and the ranges of its slopes.

An interval has shape (2, boxes). Every result is rounded outward, and NaN becomes an infinite end.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, TINY, multiply
from qgsolve.kernel.terms.kinds import term_of
from qgsolve.kernel.terms.trigonometric import Cosine, Sine
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.arrays import EPS, INF, Array

OUTWARD = np.array([[-1.0], [1.0]])
EVERYTHING = OUTWARD * INF
_HUGE = 1 / TINY


def outward(x: Array, share: Array | float = ROUNDING) -> Array:
    """An end is left 0, infinite, or so moderate that no product or quotient of two ends overflows or underflows."""
    y = x * OUTWARD
    y = np.where(y > 0, y * (1 + share) + TINY, np.maximum(y, -_HUGE) * (1 - share) * (y < -TINY))
    y[~(y <= _HUGE)] = INF
    return y * OUTWARD


def meet(x: Array, y: Array) -> Array:
    return np.array([np.fmax(x[0], y[0]), np.fmin(x[1], y[1])])


def times(x: Array, y: Array) -> Array:
    return outward(np.array(multiply(x, y)))


def plus(x: Array, y: Array) -> Array:
    return outward(x + y)


def scaled(weight: float, x: Array) -> Array:
    return outward(weight * (x if weight > 0 else x[::-1])) if weight else np.zeros_like(x)


def _inverse(y: Array) -> Array:
    """Of the values other than 0."""
    size = 1 / np.abs(y[::-1])
    return outward(np.where(y[0] >= 0, size, np.where(y[1] <= 0, -size, EVERYTHING)))


def _size(x: Array) -> Array:
    return np.array([np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])])


def _of_size(x: Array, size: Array) -> Array:
    """The hull of the part of x whose absolute value is in this range."""
    least, most = size
    return np.array([np.where(x[0] > -least, least, -most), np.where(x[1] < least, -least, most)])


def cofactor(w: Array, y: Array, x: Array) -> Array:
    """The part of x for which x·y can lie in w."""
    size, divisor = _size(w), _size(y)
    x = meet(x, np.where((size[0] > 0) | (divisor[0] > 0), times(w, _inverse(y)), EVERYTHING))
    least = np.fmin(size[0] / np.maximum(divisor[1], TINY), _HUGE) * (1 - ROUNDING)
    return meet(x, _of_size(x, np.array([least * (least > TINY), np.full_like(least, INF)])))


class Operation(Protocol):
    def image(self, *operands: Array) -> Array:
        """Over the points at which it has a value."""
        ...

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]: ...

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        """Of every chord within the operands' ranges. Where some point has no value, they are EVERYTHING."""
        ...


class Total(NamedTuple):
    constant: float
    weights: tuple[float, ...]

    def image(self, *operands: Array) -> Array:
        return outward(self._parts(operands).sum(axis=0) + self._offset())

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        parts = self._parts(operands)
        others = np.zeros_like(parts) + self._offset()
        others[1:] += parts[:-1].cumsum(axis=0)
        others[:-1] += parts[:0:-1].cumsum(axis=0)[::-1]
        return [scaled(1 / a, rest) if a else EVERYTHING for a, rest in zip(self.weights, w - others[:, ::-1])]

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        return self.weights

    def _parts(self, operands: Sequence[Array]) -> Array:
        """Each is widened by what the weight's own rounding, and adding them all up, can lose of it."""
        parts = np.array(
            [a * (x if a > 0 else x[::-1]) if a else np.zeros_like(x) for a, x in zip(self.weights, operands)]
        )
        return parts + OUTWARD * self._lost() * np.abs(parts)

    def _offset(self) -> Array:
        return self.constant + OUTWARD * self._lost() * abs(self.constant)

    def _lost(self) -> float:
        return (len(self.weights) + 4) * EPS


class Times:
    def image(self, *operands: Array) -> Array:
        return times(*operands)

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        x, y = operands
        x = cofactor(w, y, x)
        return x, cofactor(w, x, y)

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        return operands[::-1]


class Over:
    def image(self, *operands: Array) -> Array:
        x, y = operands
        return np.where(y.any(axis=0), times(x, _inverse(y)), -OUTWARD)

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        x, y = operands
        return times(w, y), cofactor(x, w, y)

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        inverse, whole = _inverse(operands[1]), _size(operands[1])[0] > 0
        return np.where(whole, inverse, EVERYTHING), np.where(whole, -times(w, inverse)[::-1], EVERYTHING)


class Larger:
    def image(self, *operands: Array) -> Array:
        return np.maximum(*operands)

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        return [np.array([np.where(other[1] < w[0], w[0], -INF), w[1]]) for other in operands[::-1]]

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        return [np.array([x[0] > y[1], x[1] >= y[0]], dtype=float) for x, y in (operands, operands[::-1])]


def _power(x: Array, p: float) -> Array:
    """sign(x)·|x|^p for p ≥ 0. The exponent may itself be rounded, as 1/3 is."""
    y = np.sign(x) * np.abs(x) ** p
    lost = np.where(x * OUTWARD > 0, OUTWARD * TINY, 0.0)  # to underflow
    return outward(y + lost, ROUNDING * (1 + (np.abs(np.log(np.clip(np.abs(y), TINY, _HUGE))) if p % 1 else 0.0)))


class Raised(NamedTuple):
    """|x|^p if even, and otherwise sign(x)·|x|^p, with p > 0. Only a whole power has a value at a negative x."""

    p: float
    even: bool = False

    def image(self, *operands: Array) -> Array:
        (x,) = operands
        if self.p % 1:
            return np.where(x[1] < 0, -OUTWARD, _power(np.maximum(x, 0.0), self.p))
        return _power(_size(x) if self.even else x, self.p)

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        root = _power(w, 1 / self.p)
        if not (1 / self.p) % 1:  # the rounding of 1/p can make it look whole
            root = outward(root, 400 * ROUNDING)
        return [_of_size(operands[0], root) if self.even else root]

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        (x,) = operands
        if not self.p % 1:
            return [scaled(self.p, _power(x if self.even else _size(x), self.p - 1))]
        # p − 1 has the rounding of p, which may be large beside it.
        lesser = outward(_power(x, abs(self.p - 1)), 400 * ROUNDING * (1 + self.p))
        return [np.where(x[0] > 0, scaled(self.p, lesser if self.p > 1 else _inverse(lesser)), EVERYTHING)]


class Rising(NamedTuple):
    value: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # monotone on each side of 0
    domain: tuple[float, float] = (-INF, INF)
    reach: tuple[float, float] = (-INF, INF)  # the values that `inverse` takes

    def image(self, *operands: Array) -> Array:
        (x,), (lower, upper) = operands, self.domain
        found = _of_library(self.value(np.clip(x, lower, upper)), x)
        return np.where((x[1] < lower) | (x[0] > upper), -OUTWARD, found)

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        w = outward(w)
        # A range's end is no double, so a value beyond the nearest one may still be reached.
        inside = (w > self.reach[0]) & (w < self.reach[1])
        found = np.where(inside, _of_library(self.inverse(w), w), EVERYTHING)
        return [meet(found, np.array(self.domain)[:, None])]

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        (x,), (lower, upper) = operands, self.domain
        found = self.slope(np.array([*x, np.clip(0.0, *x)]))
        found = outward(np.array([found.min(axis=0), found.max(axis=0) + TINY]), 1000 * ROUNDING)
        return [np.where((x[0] > lower) & (x[1] < upper), found, EVERYTHING)]


def _of_library(y: Array, x: Array) -> Array:
    """A function's values at x, of which a 0 may have underflowed."""
    y = y + np.where((y == 0) & (np.abs(x) > 1), [[0.0], [TINY]], 0.0)
    return outward(y)


class Opaque:
    """Its range says nothing of its operands."""

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        return operands


class RealPower(Opaque):
    """x^y = exp(y·log x). Where x can be negative, it says nothing."""

    def image(self, *operands: Array) -> Array:
        x, y = operands
        found = _ELEMENTARY["exp"].image(times(y, _ELEMENTARY["log"].image(np.maximum(x, 0.0))))
        return np.where(x[0] >= 0, found, EVERYTHING)

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        x, y = operands
        found = times(w, times(y, _inverse(x))), times(w, _ELEMENTARY["log"].image(x))
        return [np.where(x[0] > 0, slope, EVERYTHING) for slope in found]


class Wave(NamedTuple):
    cosine: bool

    def image(self, *operands: Array) -> Array:
        return outward(np.array(self._term().image(*operands[0])))

    def preimages(self, w: Array, *operands: Array) -> Sequence[Array]:
        return [outward(np.array(self._term().preimage(*w, *operands[0])))]

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        other = Wave(not self.cosine).image(*operands)
        return [-other[::-1] if self.cosine else other]

    def _term(self) -> Sine:
        return (Cosine if self.cosine else Sine)(OUTWARD, OUTWARD, OUTWARD)


class Branch(Opaque):
    """Of the misses of a condition and of its opposite, and the values if it is true and if it is false.

    A branch with no value anywhere in the box may have any range, which does no harm in a hull.
    """

    def image(self, *operands: Array) -> Array:
        for_true, for_false, a, b = operands
        hull = np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])
        return np.where(for_true[0] > 0, b, np.where(for_false[0] > 0, a, hull))

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        false, true = (miss[0] > 0 for miss in operands[:2])
        return [np.where(true | false, slope, EVERYTHING) for slope in (0.0, 0.0, ~false, false)]


class Miss(Opaque):
    """Only its lower end is known, because a part of `or` may have no value."""

    def image(self, *operands: Array) -> Array:
        return np.maximum(operands[0], operands[0][0])

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        return [1.0]


class Rounded(Opaque):
    def __init__(self, name: str) -> None:
        self._whole = getattr(np, name)

    def image(self, *operands: Array) -> Array:
        return outward(self._whole(operands[0]))

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        lower, upper = self._whole(operands[0])
        return [np.where(lower == upper, 0.0, EVERYTHING)]


class Unknown(Opaque):
    """Stands for what has no rule here. It says nothing, so nothing is proved where it matters."""

    def image(self, *operands: Array) -> Array:
        return np.zeros_like(operands[0]) + EVERYTHING

    def slopes(self, w: Array, *operands: Array) -> Sequence[Array | float]:
        return [w] * len(operands)


_ELEMENTARY: dict[str, Operation] = {
    "abs": Raised(1.0, even=True),
    "sqrt": Raised(0.5),
    "sin": Wave(cosine=False),
    "cos": Wave(cosine=True),
    "exp": Rising(np.exp, np.log, np.exp, reach=(0.0, INF)),
    "log": Rising(np.log, np.exp, np.reciprocal, (0.0, INF)),
    "log10": Rising(np.log10, lambda w: 10.0**w, lambda x: 1 / (np.log(10) * x), (0.0, INF)),
}


@cache
def operation_of(function: str) -> Operation:
    """Any other increasing function is taken from its class in `terms`, if that has an `inverse`."""
    if function in _ELEMENTARY or not (function in FUNCTIONS and FUNCTIONS[function].term):
        return _ELEMENTARY.get(function, Unknown())
    term = term_of(function)(OUTWARD, OUTWARD, OUTWARD)
    if not hasattr(term, "inverse"):
        return Unknown()
    least, most = term.value(np.array([term.smallest, term.largest])).tolist()
    return Rising(term.value, term.inverse, term.slope, (term.smallest, term.largest), (least, most))
