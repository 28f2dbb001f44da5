"""The one interval arithmetic. An interval is its lower and its upper end, each an array of any shape.

Only `lowered` and `outward` round, and every result goes through it before it is trusted.
"""

from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from qgsolve.support.arrays import EPS, INF, Array, Box

Interval: TypeAlias = Array | Sequence[Array]

# Covers a few roundings, and a library function's error of a few units in the last place.
ROUNDING = 8 * EPS
# An outer end that is not exactly 0 is kept this far from it, so that no product of two underflows to 0.
TINY = 1e-140
# An inner end is kept this near, so that an overflow says only that a value is large, and never that there is none.
VAST = 1e160
UNDERFLOW = 1e-305  # a smaller number may have lost any share of its digits

OUTWARD = np.array([[-1.0], [1.0]])
EVERYTHING = OUTWARD * INF


def lowered(x: Interval | float, share: float = 0.0) -> Array:
    """By ROUNDING and this further share, but not past 0. NaN becomes −inf. It works in place on a copy, for speed."""
    outer, share = np.array(x, dtype=float), ROUNDING + share
    inner, positive = np.minimum(outer, VAST, out=np.empty_like(outer)), outer >= 0
    inner *= 1 - share
    inner -= UNDERFLOW
    outer *= 1 + share
    outer -= TINY
    np.copyto(np.fmax(outer, -INF, out=outer), np.maximum(inner, 0.0, out=inner), where=positive)
    return outer


def outward(x: Interval, share: float = 0.0) -> Array:
    y = lowered((x[0], -x[1]), share)
    np.subtract(0.0, y[1:], out=y[1:])
    return y


def narrow(box: Box, columns: Array, *ends: Array) -> None:
    """Intersects the columns' ranges with this interval, rounded outward."""
    lower, upper = outward(ends)
    np.maximum.at(box[0], columns, lower)
    np.minimum.at(box[1], columns, upper)


def meet(x: Interval, y: Interval) -> Array:
    return np.array([np.fmax(x[0], y[0]), np.fmin(x[1], y[1])])


def centred(x: Interval) -> tuple[Array, Array]:
    """The middle and the radius, each rounded to the nearest."""
    return x[0] / 2 + x[1] / 2, x[1] / 2 - x[0] / 2


def sizes(x: Interval) -> tuple[Array, Array]:
    """The range of the absolute value."""
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def of_size(x: Interval, least: Array, most: Array) -> tuple[Array, Array]:
    """Holds the part of x whose absolute value is in this range."""
    return np.where(x[0] > -least, least, -most), np.where(x[1] < least, -least, most)


def multiply(x: Interval, y: Interval) -> tuple[Array, Array]:
    """An infinite end times 0 gives NaN, and is passed over: the other end gives that 0."""
    corners = x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]
    lower, upper = reduce(np.fmin, corners), reduce(np.fmax, corners)
    if np.count_nonzero(undecided := lower != lower):
        lower[undecided] = upper[undecided] = 0.0
    return lower, upper


def divide(w: Interval, y: Interval, nonzero: Array | bool = False) -> tuple[Array, Array]:
    """The range of x where x·y = w; NaN where that says nothing. `nonzero` marks a y that cannot be 0."""
    low, high = y
    nonzero = nonzero | (w[0] > 0) | (w[1] < 0)
    known = np.where(nonzero, (low >= 0) | (high <= 0), (low > 0) | (high < 0))
    # An end at zero is approached from inside the interval, which gives its reciprocal the right sign.
    lower, upper = multiply(w, np.copysign(np.reciprocal(y), low + high))
    lower[~known] = upper[~known] = np.nan
    return lower, upper


def cofactor(w: Interval, y: Interval, x: Interval) -> Array:
    """The part of x for which x·y can lie in w, rounded outward. A y about 0 still cuts a gap out of x."""
    x, least = meet(x, outward(divide(w, y))), sizes(w)[0] / np.abs(y).max(axis=0)
    return meet(x, of_size(x, *outward([least, least + INF])))


def representative(lower: Array, upper: Array, share: Array | float) -> Array:
    """The point at this share of each interval, with an infinite end replaced by a nearby one."""
    point: Array = lower + share * (upper - lower)
    if np.isfinite(point).all():
        return point
    anchor = np.clip(0.0, lower, upper)
    reach = 1 + np.abs(anchor)
    lower = np.where(np.isfinite(lower), lower, anchor - reach)
    point = lower + share * (np.where(np.isfinite(upper), upper, anchor + reach) - lower)
    return point
