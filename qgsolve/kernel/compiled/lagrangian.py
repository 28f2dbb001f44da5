"""The Lagrangian bound of each box in a batch. It holds whatever the multipliers, the point and the factor are.

For any λ, r² ≥ 2λr − λ². A maximum is at least any weighted mean of its pieces, and a limit that is ≤ 0 may be added
with any weight ≥ 0. That leaves one Taylor form below the objective, in which the curvatures of many residuals largely
cancel. A tangent takes the place of its convex part, and what remains is bounded term by term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.forms import SLACK, Form, sum_slack
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.intervals import VAST, centred, meet, sizes
from qgsolve.support.arrays import INF, Array, Box


class Goal(NamedTuple):
    """outer(rest + Σ weight·residual² + Σ weight·max(pieces)), to be bounded from below where some limits are ≤ 0."""

    size: int  # the number of free variables
    tape: Tape  # of the rest, the residuals unless they have `columns`, the pieces and the limits
    square_weights: Array  # shape (residuals, 1)
    peak_weights: list[tuple[int, Array]]  # for each number of pieces: the weights of the maxima that have so many
    outer: Tape | None  # of a rising function, such as the root of a mean square
    linear: list[int]  # the free variables that enter the residuals linearly
    columns: Tape | None  # of the rest, the pieces, each one's coefficients, and what is left of the residuals

    def blocks(self, array: Array) -> list[tuple[Array, Array]]:
        """The rows of the pieces, as (pieces, maxima, boxes) with the maxima's weights."""
        blocks, start = [], 0
        for size, weight in self.peak_weights:
            stop = start + size * len(weight)
            blocks.append((weight, array[..., start:stop, :].reshape(*array.shape[:-2], size, len(weight), -1)))
            start = stop
        return blocks


def range_bound(goal: Goal, rows: list[Form]) -> Array:
    """From the ranges alone. It is infinite where a limit cannot be met."""
    rest, residuals, pieces, limits = rows
    terms = [rest.lower, goal.square_weights * sizes((residuals.lower, residuals.upper))[0] ** 2]
    terms += [weight * block.max(axis=0) for weight, block in goal.blocks(pieces.lower)]
    parts = np.minimum(np.concatenate(terms), VAST)
    value = parts.sum(axis=0) - sum_slack(len(parts)) * np.abs(parts).sum(axis=0)
    return np.where((limits.lower > 0).any(axis=0), INF, np.fmax(value, -INF))


def finite_rows(rest: Form, residuals: Form, pieces: Form, limits: Form) -> list[Form]:
    """A row with an endless range becomes a constant that counts for no more than it."""

    def finite(form: Form, floor: Array | float) -> Form:
        if not (endless := form.error == INF).any():
            return form
        return form._replace(centre=np.where(endless, floor, form.centre), error=np.where(endless, 0.0, form.error))

    nearest = np.maximum(residuals.lower, np.minimum(residuals.upper, 0.0))
    return [finite(rest, rest.lower), finite(residuals, nearest), finite(pieces, pieces.lower), finite(limits, -1.0)]


class Lagrangian:
    """constant + gradient·δ + δ′·matrix·δ, which is at most the goal."""

    def __init__(self, goal: Goal, rows: list[Form], residuals: Array, pieces: Array, limits: Array) -> None:
        """Of finite rows, and guesses at their multipliers. Those of a maximum are scaled to add up to its weight."""
        size, count = goal.size, rows[0].centre.shape[1]
        shares = [block * (weight / block.sum(axis=0)) for weight, block in goal.blocks(np.abs(pieces))]
        pieces = np.concatenate([pieces[:0], *(share.reshape(-1, count) for share in shares)])
        self.multipliers = [np.ones((1, count)), residuals, pieces, np.abs(limits)]
        total = (residuals * residuals / (4 * goal.square_weights)).sum(axis=0)
        constant, self.gradient, matrix = -total, np.zeros((size, count)), np.zeros((size, size, count))
        for form, weights in zip(rows, self.multipliers):
            if weights.any():
                constant += dot(weights, form.centre) - dot(np.abs(weights), form.error)
                total += dot(np.abs(weights), form.size() + form.error)
                for key, part in form.parts.items():
                    if len(key) < 3:
                        (self.gradient if len(key) == 1 else matrix)[key] += dot(weights, part)
                    else:
                        constant -= np.abs(dot(weights, part)) / (1 + (key[0] == key[1]))
        self.constant = constant - np.einsum("jjb->b", matrix) / 2 - sum_slack(sum(map(len, self.multipliers))) * total
        self.matrix = (matrix + matrix.transpose(1, 0, 2)) / 2

    def least(self, factor: Array, point: Array) -> tuple[Array, Array, Array]:
        """A bound, its slopes, and the curvature that it gives up, by δ′RR′δ ≥ 2v·R′δ − v·v with v = R′·point.

        The bound rises at least by a slope from the end of that variable's range which the slope points away from.
        """
        touch, reach = np.einsum("ijb,ib->jb", factor, point.clip(-1.0, 1.0)), np.abs(factor).sum(axis=0)
        slope, left = self.gradient + 2 * np.einsum("ijb,jb->ib", factor, touch), self.matrix - squared(factor)
        value = _termwise(slope, left) - (touch * touch + 4 * SLACK * reach * reach).sum(axis=0)
        plain = _termwise(self.gradient, self.matrix)
        slope, value = np.where(value > plain, slope, self.gradient), np.fmax(value, plain) + self.constant
        known = np.abs(value) < INF
        return np.where(known, value, -INF), np.where(known, slope, 0.0), np.abs(left).sum(axis=1)


def shrunk(boxes: Box, limits: Form, slope: Array, room: Array) -> Box:
    """To where a bound with these slopes rises by no more than `room`, and no limit is broken."""
    least, most = np.full(slope.shape, -1.0), np.full(slope.shape, 1.0)
    spare = limits.tilt + limits.bend + limits.error - limits.centre + SLACK * (limits.size() + limits.error)
    for j in range(len(slope)):
        rates, rooms = slope[j : j + 1], room[None]
        if (j,) in limits.parts:
            rates, rooms = np.vstack([rates, limits.parts[j,]]), np.vstack([rooms, spare])
        reach = rooms / np.abs(rates)
        most[j] = np.where(rates > 0, reach, INF).min(axis=0) - 1
        least[j] = 1 - np.where(rates < 0, reach, INF).min(axis=0)
    centre, radius = centred(boxes)
    margin = SLACK * (np.abs(centre) + radius)
    return meet(boxes, (centre + least * radius - margin, centre + most * radius + margin))


def dot(a: Array, b: Array) -> Array:
    return np.einsum("ib,ib->b", a, b)


def squared(factor: Array) -> Array:
    return np.einsum("ikb,jkb->ijb", factor, factor)


def _termwise(gradient: Array, matrix: Array) -> Array:
    squares = np.maximum(np.einsum("jjb->jb", matrix), 0.0)  # these are never below 0
    return squares.sum(axis=0) - np.abs(matrix).sum(axis=(0, 1)) - np.abs(gradient).sum(axis=0)
