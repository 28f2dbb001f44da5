"""Batches of boxes, with shape (2, variables, count): how they shrink, split and are listed point by point."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.compiled.forms import SLACK
from qgsolve.kernel.intervals import centred
from qgsolve.support.arrays import INF, Array, Box

_FARTHEST = 1e15  # a half-line is split up to here


def shrunk(boxes: Box, integer: Array, least: Array, most: Array) -> Box:
    """To these ranges of δ, rounded outward. NaN says nothing."""
    centre, radius = centred(boxes)
    margin = SLACK * (np.abs(centre) + radius)
    lower, upper = (
        np.fmax(boxes[0], centre + least * radius - margin),
        np.fmin(boxes[1], centre + most * radius + margin),
    )
    lower[integer], upper[integer] = np.ceil(lower[integer]), np.floor(upper[integer])
    return np.array([lower, upper])


def points_at(boxes: Box, integer: Array, where: Array) -> Array:
    centre, radius = centred(boxes)
    points = np.where(radius < INF, centre + where * radius, 0.0)
    points[integer] = points[integer].round()
    return np.clip(points, *boxes)


def relative_widths(boxes: Box, units: Array) -> Array:
    """The share of its first range that each variable has left; 0 if it is too narrow, or too far out, to split."""
    width, near = boxes[1] - boxes[0], np.abs(np.clip(0.0, *boxes))
    splittable = np.where(width < INF, width > 1e-10 * near + 1e-13 * np.minimum(units, 1.0), near < _FARTHEST)
    # Where there was no first range, the unit is the variable's own size.
    shares = np.where(width < INF, width / np.where(units < INF, units, width + near + 1), 1 / np.log(3 + near) ** 0.5)
    return np.where(splittable, shares, 0.0)


def halves(boxes: Box, integer: Array, chosen: Array) -> Box:
    """Each box split in its chosen variable: all the lower halves, then all the upper ones."""
    each = np.arange(len(chosen))
    lower, upper = boxes[:, chosen, each]
    sign = np.where(upper > 0, 1.0, -1.0)
    near, far = np.minimum(sign * lower, sign * upper), np.maximum(sign * lower, sign * upper)
    # A range over many orders of magnitude is split by them.
    base = np.maximum(near, np.minimum(1.0, 1e-3 * far))
    cut = np.where(far > 30 * np.where(near > 0, near, 1e3), np.sqrt(base * far), near / 2 + far / 2)
    cut = sign * np.where(far == INF, (near + 1) ** 1.5 + 3 * near, cut)
    cut = np.where((near < 0) & (far - near > 1e4), 0.0, cut)
    whole = integer[chosen]
    cut = np.where(whole, np.minimum(np.floor(cut), upper - 1), cut)
    both = np.concatenate([boxes, boxes], axis=2)
    both[1, chosen, each], both[0, chosen, each + len(each)] = cut, cut + whole
    return both


def whole_points(boxes: Box) -> Array:
    """Every point of some boxes of integer variables."""
    sides = (boxes[1] - boxes[0] + 1).astype(np.intp)
    counts = sides.prod(axis=0)
    rank = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    points = boxes[0].repeat(counts, axis=1)
    for j, side in enumerate(sides):
        rank, digit = np.divmod(rank, side.repeat(counts))
        points[j] += digit
    return points
