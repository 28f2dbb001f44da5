"""Proves that equations F(y, u) = levels have a solution y for every u of a cell, by Krawczyk's test.

With c and ŷ the centres, ρ and r the radii, J the slopes over both boxes and C a near inverse of J_y: if

    |C·F(ŷ, c)| + |C·J_u|·ρ + |I − C·J_y|·r < r,

then y ↦ y − C·F(y, u) maps the box into itself and contracts, so each u has exactly one solution there. Along those
solutions any other row G equals G − λ·F. With λ = G_y·C that hardly depends on y, which gives its range and its slopes.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.newton import PRODUCT_ROUNDING, balls, majorant, near_inverse
from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.intervals import OUTWARD, UNDERFLOW, outward
from qgsolve.support.arrays import INF, Array, Box

Ball = tuple[Array, Array]

_MOST_STEPS, _SETTLED = 25, 1e-11
_MOST_INFLATIONS, _INFLATION, _LEAST_RADIUS = 12, 1.1, 1e-10


class Enclosure(NamedTuple):
    box: Box  # of all variables
    bounds: Array  # by row: the most that it can be along the solutions
    slopes: Array  # shape (2, rows, uncertain), along the solutions
    in_box: Array  # by row: the most that it can be anywhere in the box
    rates: Array  # shape (rows, states): the size of its slopes in the box


class States:
    """The `held` rows of the system are at their `levels`, and fix the `states`. These have typical sizes `units`."""

    def __init__(
        self, system: System, rows: int, held: Array, levels: Array, states: Array, uncertain: Array, units: Array
    ) -> None:
        self._system, self._all, self._held, self._levels = system, np.arange(rows), held, levels
        self._states, self._uncertain, self._units = states, uncertain, units

    def solved(self, point: Array) -> Array | None:
        """By Newton's method from this point, with its other values held. It proves nothing."""
        point, states = point.copy(), self._states
        for _ in range(_MOST_STEPS):
            if not len(states):
                return point
            box = np.array([point, point])[:, :, None]
            misses = self._system.values(box, self._held).mean(axis=0)[:, 0] - self._levels
            slopes = self._system.slopes(box, self._held).mean(axis=0)[:, states, 0]
            if not (np.isfinite(misses).all() and np.isfinite(slopes).all()):
                return None
            point[states] -= (step := self._inverse(slopes) @ misses)
            if (np.abs(step) <= np.sqrt(_SETTLED) * self._units).all():
                return point
        return None

    def enclosed(self, cell: Box, centre: Array) -> Enclosure | None:
        """`cell` has the ranges of the uncertain items, and `centre` is a near solution within them."""
        states, uncertain, held = self._states, self._uncertain, self._held
        box = np.array([centre, centre])
        values = self._system.values(box[:, :, None], self._all)[:, :, 0]
        misses = balls(outward(values[:, held] - outward([self._levels, self._levels])[::-1]))
        box[:, uncertain] = cell
        reach, wanted = _radius(cell, centre[uncertain]), np.zeros(len(states))
        for _ in range(_MOST_INFLATIONS):
            box[:, states] = outward(centre[states] + OUTWARD * (_INFLATION * wanted + _LEAST_RADIUS * self._units))
            slopes = self._system.slopes(box[:, :, None], self._all)[..., 0]
            by_y, by_u = balls(slopes[:, held][:, :, states]), balls(slopes[:, held][:, :, uncertain])
            if not all(np.isfinite(part).all() for part in (*by_y, *by_u, *misses)):
                return None
            inverse = self._inverse(by_y[0])
            shares = _size(_minus((np.eye(len(states)), np.zeros(1)), _times(inverse, by_y)))
            rates, radius = _size(_times(inverse, by_u)), _radius(box[:, states], centre[states])
            pushed = _size(_times(inverse, misses)) + _above(rates, reach)
            inner = np.abs(box[:, states] - centre[states]).min(axis=0, initial=INF) * (1 - PRODUCT_ROUNDING)
            if (pushed + _above(shares, radius) < inner).all():
                break
            try:
                wanted = np.linalg.solve(np.eye(len(states)) - shares, pushed + 0.02 * radius)
            except np.linalg.LinAlgError:
                return None
            if not (wanted > 0).all():  # the spectral radius is 1 or more
                return None
        else:
            return None
        row_y, row_u = balls(slopes[:, :, states]), balls(slopes[:, :, uncertain])
        weights = np.nan_to_num(row_y[0], posinf=0.0, neginf=0.0) @ inverse
        left_y, left_u = _size(_minus(row_y, _times(weights, by_y))), _minus(row_u, _times(weights, by_u))
        middle, error = _minus(balls(values), _times(weights, misses))
        bounds = outward([middle, middle + (error + _above(_size(left_u), reach) + _above(left_y, radius)) * 1.000001])[
            1
        ]
        moves = _moves(shares, rates, radius)  # the size of dy/du
        spread = left_u[1] + _above(left_y, moves)
        along = outward([left_u[0] - spread, left_u[0] + spread])
        in_box = self._system.values(box[:, :, None], self._all)[1, :, 0]
        return Enclosure(box, np.fmin(bounds, in_box), along, in_box, _size(row_y))

    def _inverse(self, matrix: Array) -> Array:
        return near_inverse(matrix[None], self._units[None])[0] if matrix.size else matrix


def _moves(shares: Array, rates: Array, radius: Array) -> Array:
    """A bound on every x ≥ 0 with x ≤ rates + shares·x, by column. It is known that shares·radius < radius."""
    if not len(radius):
        return rates
    contraction = (_above(shares, radius) / radius).max() * (1 + PRODUCT_ROUNDING)
    rough = np.outer(radius, (rates / radius[:, None]).max(axis=0)) * 1.000001 / max(1 - contraction, 0.0)
    return np.fmin(majorant(shares, rates.T).T, (rates + _above(shares, rough)) * 1.000001)


def _radius(box: Box, centre: Array) -> Array:
    return np.abs(outward(box - centre)).max(axis=0)


def _lost(matrix: Array) -> float:
    return PRODUCT_ROUNDING * (matrix.shape[-1] + 4)


def _above(matrix: Array, other: Array) -> Array:
    """The product of two that are not negative, rounded up."""
    return (matrix @ other) * (1 + _lost(matrix)) + UNDERFLOW


def _times(matrix: Array, ball: Ball) -> Ball:
    return matrix @ ball[0], _above(np.abs(matrix), ball[1] + _lost(matrix) * np.abs(ball[0]))


def _minus(left: Ball, right: Ball) -> Ball:
    middle = left[0] - right[0]
    return middle, (left[1] + right[1] + PRODUCT_ROUNDING * np.abs(middle)) * (1 + PRODUCT_ROUNDING)


def _size(ball: Ball) -> Array:
    return (np.abs(ball[0]) + ball[1]) * (1 + PRODUCT_ROUNDING)
