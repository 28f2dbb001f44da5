"""Each kind of node over intervals: its range, what a range of it says of its operands, and its slopes.

A node's range has shape (2, boxes), and those of its operands together (2, operands, boxes). All are rounded outward.
"""

from collections.abc import Sequence

import numpy as np

from qgsolve.kernel.intervals import (
    EVERYTHING,
    OUTWARD,
    TINY,
    Interval,
    cofactor,
    divide,
    meet,
    multiply,
    outward,
    sizes,
)
from qgsolve.kernel.propagate import RowPropagator
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import EPS, INF, Array, Rows

TERM_ROUNDING = EPS  # of a sum, for each of its terms and each rounding in a weight
EXPONENT_ERROR = 400 * EPS  # an exponent such as 1/3 is rounded, and a power magnifies that by its logarithm
SLOPE_ERROR = 8000 * EPS  # the formula of a slope has several steps, and may have p − 1 for an exponent
_APART = 1e-3  # the ends of a chord whose quotient does not cancel
_ANY = EVERYTHING[:, None]  # for every operand


class Rule:
    """By default nothing is known."""

    needs_operands = True  # whether they have values wherever it has one

    def image(self, x: Array) -> Array:
        """Over the points at which it has a value. Where it has none, any range will do."""
        return EVERYTHING

    def preimages(self, w: Array, x: Array) -> Interval:
        return x

    def slopes(self, x: Array) -> Array:
        """Of every chord within their ranges. Where some point has no value, they are EVERYTHING."""
        return np.zeros_like(x) + _ANY


class Total(Rule):
    def __init__(self, numbers: Sequence[float], roundings: int) -> None:
        constant, size, *weights = numbers
        self._lost = TERM_ROUNDING * (len(numbers) + roundings)
        self._weights, self._offset = np.array(weights)[:, None], constant + OUTWARD * self._lost * size
        self._slopes = outward([self._weights, self._weights], self._lost)
        ones = dict.fromkeys(range(len(weights) + 1), 1.0)  # of the weighted operands, and last of minus the sum
        self._row = RowPropagator(Rows.of([(ones, -self._offset.item(1), -self._offset.item(0))]), len(ones))

    def image(self, x: Array) -> Array:
        return outward(self._scaled(self._weights, x).sum(axis=1) + self._offset)

    def preimages(self, w: Array, x: Array) -> Interval:
        parts = np.concatenate([self._scaled(self._weights, x), -w[::-1, None]], axis=1)
        self._row.run(parts)
        return self._scaled(1 / self._weights, parts[:, :-1])

    def slopes(self, x: Array) -> Array:
        return self._slopes

    def _scaled(self, weights: Array, x: Array) -> Array:
        return outward(weights * np.where(weights > 0, x, x[::-1]), self._lost)


class Times(Rule):
    def image(self, x: Array) -> Array:
        return outward(multiply(x[:, 0], x[:, 1]))

    def preimages(self, w: Array, x: Array) -> Interval:
        return cofactor(np.broadcast_to(w[:, None], x.shape), x[:, ::-1], x)

    def slopes(self, x: Array) -> Array:
        return x[:, ::-1]


class Larger(Rule):
    def image(self, x: Array) -> Array:
        return np.maximum(x[:, 0], x[:, 1])

    def preimages(self, w: Array, x: Array) -> Interval:
        return np.where(x[1, ::-1] < w[0], w[0], -INF), w[1:]

    def slopes(self, x: Array) -> Array:
        return np.array([x[0] > x[1, ::-1], x[1] >= x[0, ::-1]], dtype=float)


class Function(Rule):
    def __init__(self, term: Univariate) -> None:
        self._term, self._domain = term, (term.smallest, term.largest)
        self._lost = EXPONENT_ERROR if (term.parameter % 1).any() else 0.0

    def image(self, x: Array) -> Array:
        return outward(self._term.image(*x[:, 0].clip(*self._domain)), self._lost)

    def preimages(self, w: Array, x: Array) -> Interval:
        found = self._term.preimage(*outward(w, self._lost), *x[:, 0].clip(*self._domain))
        lower, upper = outward(found + OUTWARD * TINY)  # a root may have underflowed
        return np.maximum(lower, self._term.smallest), np.minimum(upper, self._term.largest)

    def slopes(self, x: Array) -> Array:
        lower, upper = outward(x[:, 0])  # which covers a slope that cancels, as 1 + log(x) does
        found = outward(self._term.slopes(lower, upper) + OUTWARD * TINY, SLOPE_ERROR)
        whole = (lower > self._term.smallest) & (upper < self._term.largest)
        return np.where(whole, found[:, None], _ANY)


class Secant(Function):
    """A `Chord` of the function. It is a mean of f′ between a and b, so its slope in each is half a mean of f″."""

    def image(self, x: Array) -> Array:
        return meet(super().slopes(self._between(x)[:, None])[:, 0], outward(divide(x[:, 2], x[:, 3])))

    def preimages(self, w: Array, x: Array) -> Interval:
        return x

    def slopes(self, x: Array) -> Array:
        term, (lower, upper), zero = self._term, outward(self._between(x)), np.zeros_like(x[:, 0])
        bends = np.sort([term.second(lower), term.second(upper)], axis=0)
        if (turning := term.turning(lower, upper)) is not None:
            bends = np.where(turning[0], turning[1:], bends)
        half = outward(bends / 2 + OUTWARD * TINY, SLOPE_ERROR)
        half = np.where((lower > term.smallest) & (upper < term.largest), half, EVERYTHING)
        inverse = outward(1 / x[::-1, 3])
        apart = np.stack([zero, zero, inverse, -outward(multiply(self.image(x), inverse))[::-1]], axis=1)
        return np.where(sizes(x[:, 3])[0] > _APART, apart, np.stack([half, half, zero, zero], axis=1))

    def _between(self, x: Array) -> Array:
        return np.array([x[0, :2].min(axis=0), x[1, :2].max(axis=0)])


class Branch(Rule):
    """Of the misses of a condition and of its opposite, and the values if it is true and if it is false."""

    needs_operands = False

    def image(self, x: Array) -> Array:
        for_true, for_false, a, b = x.swapaxes(0, 1)
        hull = np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])
        return np.where(for_true[0] > 0, b, np.where(for_false[0] > 0, a, hull))

    def slopes(self, x: Array) -> Array:
        false, true = x[0, :2] > 0
        return np.where(true | false, [0 * false, 0 * false, ~false, false], _ANY)


class UnlessNegative(Rule):
    """The second operand. Where the first can be negative, it says nothing."""

    needs_operands = False

    def image(self, x: Array) -> Array:
        return np.where(x[0, 0] >= 0, x[:, 1], EVERYTHING)

    def slopes(self, x: Array) -> Array:
        return np.where(x[0, 0] > 0, [[0.0], [1.0]], _ANY)


class Rounded(Rule):
    def __init__(self, name: str) -> None:
        self._whole = getattr(np, name)

    def image(self, x: Array) -> Array:
        return outward(self._whole(x[:, 0]))

    def slopes(self, x: Array) -> Array:
        lower, upper = self._whole(x[:, 0])
        return np.where(lower == upper, 0.0, _ANY)
