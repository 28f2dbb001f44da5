"""The Lagrangian bound of each box in a batch.

For any λ, r² ≥ 2λr − λ². A maximum is at least any weighted mean of its pieces, and a limit that is ≤ 0 may be added
with any weight ≥ 0. That leaves one Taylor form below the objective, in which the curvatures of many residuals largely
cancel. A tangent takes the place of its convex part, and what remains is bounded term by term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.forms import SLACK, Form
from qgsolve.kernel.compiled.tape import work_of
from qgsolve.support.arrays import EPS, INF, Array
from qgsolve.techniques.bound.enclosure.goals import Goal
from qgsolve.techniques.bound.enclosure.multipliers import Barrier, Peaks, convex_part

_STEPS = 4, 5  # of the barrier method, before and after the curvature is worked out again
_PENALTY = 30.0  # the most that the limits may weigh, in units of the objective's variation


class Bounds(NamedTuple):
    """By box. Coordinates are those of δ."""

    value: Array
    point: Array  # where the objective seems least
    slope: Array  # the bound rises at least so fast from the end of each variable's range that this points away from
    blame: Array  # by variable: its part in what the bound loses


class _Quadratic(NamedTuple):
    constant: Array
    gradient: Array
    matrix: Array  # δ′·matrix·δ
    size: Array  # of all that was added up, for the rounding


def range_bound(goal: Goal, rows: list[Form]) -> Array:
    """From the ranges alone. It is infinite where a limit cannot be met."""
    rest, residuals, pieces, limits = rows
    nearest = np.maximum(np.maximum(residuals.lower, -residuals.upper), 0.0)
    terms = [rest.lower, np.minimum(goal.square_weights * nearest * nearest, 1e300)]
    terms += [weight * block.max(axis=0) for weight, block in _blocks(goal, pieces.lower)]
    parts = np.minimum(np.concatenate(terms), 1e300)
    value = parts.sum(axis=0) - (SLACK + EPS * len(parts)) * np.abs(parts).sum(axis=0)
    return np.where((limits.lower > 0).any(axis=0), INF, np.fmax(value, -INF))


def _blocks(goal: Goal, array: Array) -> list[tuple[Array, Array]]:
    """The rows of the pieces, as (pieces, maxima, boxes) with the maxima's weights."""
    blocks, start = [], 0
    for size, weight in goal.peak_weights:
        stop = start + size * len(weight)
        blocks.append((weight, array[..., start:stop, :].reshape(*array.shape[:-2], size, len(weight), -1)))
        start = stop
    return blocks


def dual_work(size: int, rows: list[Form]) -> float:
    count, steps = rows[0].centre.shape[1], sum(_STEPS)
    work = work_of(300 + 100 * size + steps * (60 + 10 * size), count * size * (1 + size / 8) / 2)
    for form, repeats in zip(rows, (0, 1, steps, steps)):
        if len(form.centre):
            work += work_of(40 + 6 * len(form.parts) + repeats * (40 + size * (6 + size)), form.centre.size)
    return work


def dual_bounds(goal: Goal, rows: list[Form], target: float) -> Bounds:
    size = goal.size
    rest, residuals, pieces, limits = rows
    binding = (limits.centre + limits.tilt + limits.bend > limits.error).any(axis=1)  # the others cut nothing off
    limits, loose = limits.mapped(lambda array: array[binding]), limits
    rows = [_finite(rest, rest.lower), _finite(residuals, None), _finite(pieces, pieces.lower), _finite(limits, -1.0)]
    multipliers, point = _guess(goal, rows, target)
    constant, gradient, matrix, total = _lagrangian(rows, multipliers, size)
    lost = (multipliers[1] * multipliers[1] / (4 * goal.square_weights)).sum(axis=0)
    value, slope, blame = _least_of_quadratic(gradient, matrix, point)
    terms = sum(len(form.centre) for form in rows)
    value = value + constant - lost - (SLACK + EPS * terms) * (total + lost)
    known = np.abs(value) < INF
    # A limit that may be broken deserves its splits even while it has no multiplier.
    room = np.where(known & (target < INF), np.abs(target - value), 1.0)
    doubt = 0.3 * room * (loose.upper > 0) / (loose.size() + np.minimum(loose.error, 1e50) + 1e-100)
    # A residual's error also hides its size, and so counts with its own square.
    prices = [*map(np.abs, multipliers), doubt]
    prices[1] += goal.square_weights * np.minimum(residuals.error, 1e50)
    for form, price in zip([rest, residuals, pieces, limits, loose], prices):
        for key, part in form.blame.items():
            blame[key] += _dot(price, part)
    return Bounds(np.where(known, value, -INF), np.nan_to_num(point), np.where(known, slope, 0.0), blame)


def _finite(form: Form, floor: Array | float | None) -> Form:
    """A row with an endless range becomes a constant that counts for no more than it: by default, its least size."""
    endless = form.error == INF
    if not endless.any():
        return form
    floor = np.clip(0.0, form.lower, form.upper) if floor is None else floor
    return form._replace(centre=np.where(endless, floor, form.centre), error=np.where(endless, 0.0, form.error))


def _slopes(form: Form, size: int) -> Array:
    slopes = np.zeros((size, *form.centre.shape))
    for key, part in form.parts.items():
        if len(key) == 1:
            slopes[key] = part
    return slopes


def _squared(factor: Array) -> Array:
    return np.einsum("ikb,jkb->ijb", factor, factor)


def _lagrangian(rows: list[Form], multipliers: list[Array], size: int) -> _Quadratic:
    count = rows[0].centre.shape[1]
    constant, total = np.zeros(count), np.zeros(count)
    gradient, matrix = np.zeros((size, count)), np.zeros((size, size, count))
    for form, weights in zip(rows, multipliers):
        if not len(weights):
            continue
        sizes = np.abs(weights)
        constant += _dot(weights, form.centre) - _dot(sizes, form.error)
        total += _dot(sizes, form.size() + form.error)
        for key, part in form.parts.items():
            (gradient if len(key) == 1 else matrix)[key] += _dot(weights, part)
    constant -= np.einsum("jjb->b", matrix) / 2
    return _Quadratic(constant, gradient, (matrix + matrix.transpose(1, 0, 2)) / 2, total)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ib,ib->b", a, b)


def _least_of_quadratic(gradient: Array, matrix: Array, point: Array) -> tuple[Array, Array, Array]:
    """A bound on g·δ + δ′Mδ that is best if it is least at the point; its slopes; the curvature that it gives up."""
    # δ′RR′δ ≥ 2v·R′δ − v·v, for any v.
    factor = convex_part(matrix)
    touch, reach = np.einsum("ijb,ib->jb", factor, point), np.abs(factor).sum(axis=0)
    slope, left = gradient + 2 * np.einsum("ijb,jb->ib", factor, touch), matrix - _squared(factor)
    value = _termwise(slope, left) - (touch * touch + 4 * SLACK * reach * reach).sum(axis=0)
    plain = _termwise(gradient, matrix)
    return np.fmax(value, plain), np.where(value > plain, slope, gradient), np.abs(left).sum(axis=1)


def _termwise(gradient: Array, matrix: Array) -> Array:
    squares = np.maximum(np.einsum("jjb->jb", matrix), 0.0)  # these are never below 0
    return squares.sum(axis=0) - np.abs(matrix).sum(axis=(0, 1)) - np.abs(gradient).sum(axis=0)


def _guess(goal: Goal, rows: list[Form], target: float) -> tuple[list[Array], Array]:
    """Multipliers for the rows, and a point: those of the convex program that the forms' linear parts make."""
    rest, residuals, pieces, limits = rows
    size, count, weights = goal.size, rest.centre.shape[1], goal.square_weights
    slopes = _slopes(residuals, size)
    pulls = 2 * weights * slopes
    stiffness = np.einsum("imb,jmb->ijb", pulls, slopes)
    plain = _slopes(rest, size)[:, 0]
    gradient = plain + np.einsum("jmb,mb->jb", pulls, residuals.centre)
    scale = np.abs(gradient).sum(axis=0) + np.einsum("jjb->b", stiffness) + rest.bend[0] + 1e-100
    level = rest.centre[0] - rest.error[0]
    heights = _blocks(goal, pieces.centre - pieces.error)
    for (weight, height), (_, tilt) in zip(heights, _blocks(goal, pieces.tilt)):
        scale = scale + (weight * tilt.max(axis=0)).sum(axis=0)
        level = level + (weight * height.max(axis=0)).sum(axis=0)
    peaks = [
        Peaks(height, block, weight, scale / len(weight))
        for (weight, height), (_, block) in zip(heights, _blocks(goal, _slopes(pieces, size)))
    ]
    own = len(peaks)
    unit = limits.tilt + limits.bend + np.abs(limits.centre - limits.error) + 1e-100
    if len(unit):
        # The limits are one more maximum, with 0 among its pieces, and a weight that makes breaking them dear.
        rise = np.maximum(target - level, 0.0) if target < INF else np.abs(level) + 1
        height, block = np.zeros((1 + len(unit), 1, count)), np.zeros((size, 1 + len(unit), 1, count))
        height[1:, 0], block[:, 1:, 0] = (limits.centre - limits.error) / unit, _slopes(limits, size) / unit
        scale = scale + 0.1 * rise
        peaks.append(Peaks(height, block, _PENALTY * scale, scale / len(height)))
    barrier = Barrier(gradient, peaks, scale)
    multipliers = [np.ones((1, count)), np.zeros((0, count)), np.zeros((0, count)), np.zeros((0, count))]
    allowance: Array | float = 0.0  # the part of each residual that its error may account for
    for steps in _STEPS:
        curvature = 2 * _squared(convex_part(_lagrangian(rows, multipliers, size).matrix))
        barrier.run(plain + np.einsum("jmb,mb->jb", pulls, residuals.centre - allowance), stiffness + curvature, steps)
        fitted = residuals.centre + np.einsum("jmb,jb->mb", slopes, barrier.point)
        allowance = np.clip(fitted, -residuals.error, residuals.error)
        multipliers[1] = 2 * weights * (fitted - allowance)
        shares = [each.multiplier * (weight / each.multiplier.sum(axis=0)) for each, (weight, _) in zip(peaks, heights)]
        multipliers[2] = np.concatenate([np.zeros((0, count)), *(share.reshape(-1, count) for share in shares)])
        if len(peaks) > own:
            multipliers[3] = peaks[-1].multiplier[1:, 0] / unit
    return multipliers, np.clip(barrier.point, -1.0, 1.0)
