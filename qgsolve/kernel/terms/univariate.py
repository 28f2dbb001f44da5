"""What all functions of one variable share: w = f(x), and the lines that estimate it on an interval.

A line is valid if its intercept is the least value of f(x) − slope·x on the interval. That least value is at the
point of contact for a convex f, at an end for a concave f, and otherwise at an end or where f′(x) = slope.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import ClassVar, Self, TypeAlias

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, narrow, outward, representative
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.arrays import INF, Array, Box, Rows

_FAR = 1e100  # stands for an infinite end when the sign of f(x) − slope·x out there is wanted
LARGEST_STEP = 1e6  # beyond it, the slope between two whole numbers has too few digits for a valid line
_GRID = np.linspace(0.0, 1.0, 26)[:, None]
Formula: TypeAlias = Callable[..., Array]  # of arrays, entry by entry
CONVEX, CONCAVE, CONVEX_THEN_CONCAVE, CONCAVE_THEN_CONVEX = (1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)
VALLEY = (-1.0, 1.0)


class Univariate:
    """A table of terms of one kind. A subclass gives the function; this class gives the estimators."""

    name: ClassVar[str]
    value: Formula
    slope: Formula
    second: Formula
    inverse: Formula  # of an increasing f that has no `preimage` of its own; NaN beyond its range
    # Where to put a tangent that cuts off (x, w), if the tangent at x would be too steep to use.
    contact: Formula = staticmethod(lambda x, w: x)
    smallest: ClassVar[float] = -INF  # the domain's ends
    largest: ClassVar[float] = INF
    bends_at_zero: ClassVar[bool] = False  # so that 0 is the place to split
    bends: ClassVar[tuple[float, float]]  # the sign of f″ left of 0, and right of it
    trends: ClassVar[tuple[float, float]] = (1.0, 1.0)  # and of f′
    turns: ClassVar[tuple[float, ...]] = ()  # every point at which f″ stops being monotone
    inflections: ClassVar[tuple[float, ...]] = (0.0,)  # and at which f′ does

    def __init__(self, result: Array, argument: Array, parameter: Array) -> None:
        self.result, self.argument, self.parameter = result, argument, parameter
        self.size = len(result)

    @classmethod
    def of(cls, parameter: Array | float) -> Self:
        """The function alone, with no columns."""
        return cls(*[np.atleast_1d(parameter)] * 3)

    def take(self, chosen: Array) -> Self:
        return type(self)(self.result[chosen], self.argument[chosen], self.parameter[chosen])

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The range of f on the interval. This default is for an increasing f."""
        return self.value(lower), self.value(upper)

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """An interval that holds every x in [lower, upper] with least ≤ f(x) ≤ most. By default f increases."""
        left, right = self.inverse(outward((least, most)))
        return left, right

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The range of f′ on the interval."""
        found = self.slope(np.array([lower, upper, *(np.clip(x, lower, upper) for x in self.inflections)]))
        return found.min(axis=0), found.max(axis=0)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        """1 where f is convex on the interval, −1 where it is concave, 0 where it is neither."""
        return _by_side(*self.bends, lower, upper)

    def trend(self, lower: Array, upper: Array) -> Array | float:
        """1 where f never falls on the interval, −1 where it never rises, 0 where it may do both."""
        return _by_side(*self.trends, lower, upper)

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        """Where f(x) − slope·x may have its extremes inside the interval. Needed only where `shape` can be 0."""
        raise NotImplementedError

    def turning(self, lower: Array, upper: Array) -> tuple[Array, Array, Array] | None:
        """Marks the intervals on which f″ may not be monotone, and gives its range there. None if there are none."""
        inside = [(lower < x) & (x < upper) for x in self.turns]
        if not np.any(inside):
            return None
        seconds = [self.second(x) for x in (lower, upper, *(np.clip(x, lower, upper) for x in self.turns))]
        return np.any(inside, axis=0), np.min(seconds, axis=0), np.max(seconds, axis=0)

    def evaluate(self, point: Array) -> Array:
        return self.value(point[self.argument])

    def forward(self, box: Box) -> None:
        narrow(box, self.result, *self.image(box[0][self.argument], box[1][self.argument]))

    def propagate(self, box: Box) -> None:
        lower, upper = box.take(self.argument, axis=1)
        narrow(box, self.result, *self.image(lower, upper))
        least, most = box.take(self.result, axis=1)
        narrow(box, self.argument, *self.preimage(least, most, lower, upper))

    def estimate(self, side: Array, box: Box, at: Array, integral: Array | None) -> tuple[Array, Array]:
        """Lines slope·x + intercept ≤ side·f(x), tight near `at`. Where there is none, the intercept is −inf.

        Where `integral` is set, a line need only hold at whole numbers.
        """
        lower, upper = box.take(self.argument, axis=1)
        at = np.minimum(np.maximum(at, lower), upper)
        bend = side * self.shape(lower, upper)
        slope = side * self.slope(at)
        intercept = self._intercept(side, slope, at)
        if integral is not None:
            left = np.minimum(np.floor(at), upper - 1)
            chord = self._chord(side, left, left + 1)
            is_step = integral & (left >= lower) & (np.abs(at) < LARGEST_STEP)
            slope, intercept = np.where(is_step, chord, (slope, intercept))
        if bend.min() <= 0:
            slope, intercept = np.where(bend < 0, self._chord(side, lower, upper), (slope, intercept))
            if not bend.all():
                slope, intercept = np.where(bend == 0, self._support(side, lower, upper, at), (slope, intercept))
        useless = ~(np.abs(slope) + np.abs(intercept) < 1e40)
        slope[useless], intercept[useless] = 0.0, -INF
        return slope, intercept

    def _intercept(self, side: Array, slope: Array, x: Array) -> Array:
        height, rise = side * self.value(x), slope * x
        lowered: Array = height - rise - ROUNDING * np.minimum(np.abs(height) + np.abs(rise), 1e300)
        return lowered

    def _chord(self, side: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        width = upper - lower
        slope = side * (self.value(upper) - self.value(lower)) / width
        odd = ~((width > 1e-9 * np.abs(upper)) & (width < INF))
        if odd.any():
            # On a half-line the chord ends with f's slope at infinity; on a point it is the tangent.
            slope = np.where(odd, side * self.slope(lower / 2 + upper / 2), slope)
            lower, upper = np.where(lower > -INF, lower, upper), np.where(upper < INF, upper, lower)
        return slope, np.minimum(self._intercept(side, slope, lower), self._intercept(side, slope, upper))

    def _support(self, side: Array, lower: Array, upper: Array, at: Array) -> tuple[Array, Array]:
        """The best at `at` of three lines: the tangent there, and the envelope's chords from the two ends."""
        grid = representative(lower, upper, _GRID)
        heights = side * self.value(grid)
        from_left = np.fmin.reduce((heights[1:] - heights[0]) / (grid[1:] - grid[0]))
        from_right = np.fmax.reduce((heights[-1] - heights[:-1]) / (grid[-1] - grid[:-1]))
        slopes = np.array([side * self.slope(at), from_left, from_right])
        lower, upper = np.maximum(lower, -_FAR), np.minimum(upper, _FAR)
        intercepts = np.minimum(self._intercept(side, slopes, lower), self._intercept(side, slopes, upper))
        for x in self.stationary(side * slopes, lower, upper):
            intercepts = np.minimum(intercepts, self._intercept(side, slopes, np.fmin(np.fmax(x, lower), upper)))
        best = np.fmax(slopes * at + intercepts, -INF).argmax(axis=0), np.arange(self.size)
        return slopes[best], intercepts[best]


@cache
def term_of(function: str) -> type[Univariate]:
    """A function's class. Its module is imported only by a model that uses it."""
    module, name = str(FUNCTIONS[function].term).split(".")
    return getattr(import_module(f"qgsolve.kernel.terms.{module}"), name)


def _by_side(left: float, right: float, lower: Array, upper: Array) -> Array | float:
    return left if left == right else np.where(lower >= 0, right, np.where(upper <= 0, left, 0.0))


class Lines:
    """Estimating lines as rows, slope·x − side·w ≤ −intercept, for a fixed list of terms and sides."""

    def __init__(self, terms: Univariate, side: Array, integral: Array) -> None:
        self.terms, self.side = terms, side
        whole = integral[terms.argument]
        self._integral = whole if whole.any() else None
        layout = np.stack([terms.argument, terms.result], axis=1)
        self._pattern = Rows.at_most(layout, np.stack([side, -side], axis=1), side)

    def rows(self, box: Box, at: Array) -> Rows:
        slope, intercept = self.terms.estimate(self.side, box, at, self._integral)
        pattern = self._pattern
        values = pattern.value.copy()
        values[::2] = slope
        return Rows(pattern.length, pattern.column, values, pattern.lower, -intercept)
