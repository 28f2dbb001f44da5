"""The interval Newton method of Hansen and Sengupta, on batches of boxes.

With c in the box X and J the slopes of f over it, every solution x in X has f(c) + J·(x − c) ∋ 0. Multiplied by any
matrix C, here a near inverse of J, row i of that gives a range for x_i. So:

- the ranges hold every solution in X;
- if they lie strictly inside X, C·f has a zero there (Miranda's theorem);
- if the spectral radius of |I − C·J| is below 1, no two points of X have the same f.

Matrices are held as a middle and a radius, with the boxes along the first axis.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.intervals import EVERYTHING, OUTWARD, UNDERFLOW, centred, cofactor, meet, outward
from qgsolve.support.arrays import EPS, INF, Array, Box

_LARGEST = 1e140  # no sum of products of two entries can overflow
_SERIES_TERMS = 4
PRODUCT_ROUNDING = 4 * EPS  # of a product of matrices, for each term of its sums


class Step(NamedTuple):
    image: Box  # of the free variables; it holds every solution in the box
    unique: Array  # by box: it holds at most one solution
    smear: Array  # by free variable and box: how much of the equations' variation is due to it


def balls(interval: Array) -> tuple[Array, Array]:
    """A middle, and a radius about it that reaches both ends."""
    middle, _ = centred(interval)
    return middle, np.abs(outward(interval - middle)).max(axis=0)


def near_inverse(matrix: Array, units: Array) -> Array:
    """Of matrices (boxes, rows, variables), each variable being measured in these units."""
    matrix = matrix * units[:, None, :]
    norms = np.abs(matrix).max(axis=2, keepdims=True, initial=0.0)
    norms[~((norms > UNDERFLOW) & (norms < INF))] = INF
    matrix, inverse = np.nan_to_num(matrix / norms), None
    if matrix.shape[1] == matrix.shape[2]:
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(matrix)
    if inverse is None:
        inverse = np.linalg.pinv(matrix, rcond=1e-13)
    return np.clip(np.nan_to_num(inverse * units[:, :, None] / norms.transpose(0, 2, 1)), -_LARGEST, _LARGEST)


def majorant(shares: Array, sizes: Array) -> Array:
    """A bound on every x ≥ 0 with x ≤ sizes + shares·x, or infinity. The last axes run over x's entries.

    If sizes + shares·v < v for some v > 0, the shares' spectral radius is below 1, and x ≤ v.
    """
    sizes, lost = sizes[..., None] + UNDERFLOW, PRODUCT_ROUNDING * (sizes.shape[-1] + 4)
    guess = sizes
    for _ in range(_SERIES_TERMS):
        guess = sizes + shares @ guess
    bound = (sizes + shares @ (2 * guess)) * (1 + lost)
    proved = (bound < 2 * guess).all(axis=-2)
    return np.where(proved, ((sizes + shares @ bound) * (1 + lost))[..., 0], INF)


def newton_step(system: System, equations: Array, free: Array, boxes: Box) -> Step:
    """The variables that are not free keep their ranges, as data."""
    centre, radius = balls(boxes[:, free])
    bounded = np.asarray((radius < INF).all(axis=0))
    centre, radius = np.where(bounded, centre, 0.0), np.where(bounded, radius, 0.0)
    points = boxes.copy()
    points[:, free] = centre
    residuals = system.values(points, equations) - system.sides[::-1, equations, None]
    value, error = (part.T[:, :, None] for part in balls(residuals))
    slope, spread = (part.transpose(2, 0, 1) for part in balls(system.slopes(boxes, equations)[:, :, free]))
    # An equation without finite slopes over the box is left out.
    usable = (error + np.abs(value) + spread.sum(axis=2, keepdims=True) < _LARGEST) & bounded[:, None, None]
    value, error, slope, spread = (np.where(usable, part, 0.0) for part in (value, error, slope, spread))
    units = np.maximum(radius, 1e-12 * np.abs(centre) + 1e-100).T
    inverse = near_inverse(slope, units)
    lost = PRODUCT_ROUNDING * (len(equations) + len(free) + 4)

    def product(middle: Array, margin: Array) -> tuple[Array, Array]:
        return inverse @ middle, (np.abs(inverse) @ (margin + lost * np.abs(middle))) * (1 + lost) + UNDERFLOW

    (matrix, margin), (shift, doubt) = product(slope, spread), product(value, error)
    identity = np.eye(len(free))
    reach = doubt + (((np.abs(matrix) + margin) * (1 - identity)) @ radius.T[:, :, None]) * (1 + lost)
    right = _interval(-shift, reach * (1 + lost))
    pivots = _interval(np.diagonal(matrix, 0, 1, 2), np.diagonal(margin, 0, 1, 2))
    moves = cofactor(right, pivots, np.zeros_like(right) + EVERYTHING)
    # A pivot that spans 0 can still cut one side off the box.
    spans = (pivots[0] <= 0) & (pivots[1] >= 0)
    moves = np.where(spans, meet(moves, cofactor(right, pivots, outward(OUTWARD * radius.T.ravel()))), moves)
    image = outward(centre.T.ravel() + moves).reshape(2, -1, len(free)).transpose(0, 2, 1)
    image = np.where(bounded, image, EVERYTHING[:, :, None])

    weights = units[:, :, None]
    excess = (np.abs(identity - matrix) + margin) * (1 + lost)
    for _ in range(4):
        weights = excess @ weights + UNDERFLOW
    unique = bounded & (weights[:, :, 0] < 0.99 * units).all(axis=1)
    smear = (np.abs(slope) + spread) * radius.T[:, None, :]
    smear = (smear / np.maximum(smear.sum(axis=2, keepdims=True), UNDERFLOW)).sum(axis=1)
    return Step(image, unique, np.where(usable.all(axis=(1, 2)), smear.T, 0.0))


def _interval(middle: Array, radius: Array) -> Array:
    return outward(middle.ravel() + OUTWARD * radius.ravel())
