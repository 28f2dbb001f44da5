"""Interval arithmetic on whole arrays, rounded outward."""

from __future__ import annotations

import numpy as np

from qgsolve.support.arrays import EPS, Array, Box

# Covers a few roundings, and a library function's error of a few units in the last place.
ROUNDING = 8 * EPS
# An outer end that is not exactly 0 is kept this far from it, so that no product of two underflows to 0.
TINY = 1e-140
# An inner end is kept this near, so that an overflow says only that a value is large, and never that there is none.
VAST = 1e200
_SHRINK, _GROW = 1 - ROUNDING, 1 + ROUNDING


def outward(lower: Array, upper: Array) -> tuple[Array, Array]:
    return (
        np.where(lower < 0, lower * _GROW - TINY, np.minimum(lower * _SHRINK, VAST)),
        np.where(upper > 0, upper * _GROW + TINY, np.maximum(upper * _SHRINK, -VAST)),
    )


def narrow(box: Box, columns: Array, lower: Array, upper: Array) -> None:
    """Intersects the columns' ranges with [lower, upper], rounded outward. NaN says nothing."""
    lower, upper = outward(lower, upper)
    np.fmax.at(box[0], columns, lower)
    np.fmin.at(box[1], columns, upper)


def multiply(x: Array, y: Array) -> tuple[Array, Array]:
    """The range of a product of intervals of shape (2, count). An infinite end times 0 is 0."""
    corners = (x[:, None] * y).reshape(4, -1)
    corners[corners != corners] = 0.0
    return np.minimum.reduce(corners), np.maximum.reduce(corners)


def divide(w: Array, y: Array, nonzero: Array) -> tuple[Array, Array]:
    """The range of x where x·y = w; NaN where that says nothing. `nonzero` marks a y that cannot be 0."""
    low, high = y
    nonzero = nonzero | (w[0] > 0) | (w[1] < 0)
    known = np.where(nonzero, (low >= 0) | (high <= 0), (low > 0) | (high < 0))
    # An end at zero is approached from inside the interval, which gives its reciprocal the right sign.
    lower, upper = multiply(w, np.copysign(1 / y, low + high))
    lower[~known] = upper[~known] = np.nan
    return lower, upper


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
