"""The `ratio` family: convex estimators of R = Q/B that use the bounds of Q and B, as tangent planes.

A product w = x·y is read as x = w/y and as y = w/x. With B > 0, at a corner (Q̂, B̂) where (Q − Q̂)(1/B − 1/B̂) ≥ 0,

    R ≥ Q/B̂ + Q̂·(1/B − 1/B̂),

which is convex when Q̂ ≥ 0. Negating Q and B gives the forms for B < 0, and negating Q and R those above R.
For positive columns there is also Zamora and Grossmann's √(R·B) ≥ the secant of √Q, which contains x·y ≥ wL.
"""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.workspace.structure import Structure


def _oriented(terms: Bilinear, box: Box, point: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For terms with |w| too large and one sign for each factor: columns, signs, values and bounds, made positive."""
    columns = np.array([terms.w, terms.x, terms.y])
    at = point[columns]
    sign = np.where(box[1][columns] > 0, 1.0, -1.0)
    sign[0] = sign[1] * sign[2]
    ends = box[:, columns] * sign
    lower, upper = np.minimum(*ends), np.maximum(*ends)
    at = at * sign
    chosen = (lower[1] >= 0) & (lower[2] >= 0) & (at[0] > at[1] * at[2] * (1 + 1e-7))
    return columns[:, chosen], sign[:, chosen], at[:, chosen], np.maximum(lower[:, chosen], 0.0), upper[:, chosen]


class Hyperbola:
    """x·y ≥ wL > 0 as the convex x ≥ wL/y."""

    _secant = False

    def __init__(self, model: Structure) -> None:
        self._terms = model.curved

    def separate(self, box: Box, point: Array) -> list[Rows]:
        columns, sign, (w, x, y), lower, upper = _oriented(self._terms, box, point)
        if not len(w):
            return []
        least = np.sqrt(lower[0])
        slope = 1 / (least + np.sqrt(upper[0])) if self._secant else np.zeros(len(w))
        root = least + slope * (w - lower[0])
        alpha = np.where(x * y > 0.01 * root * root, np.sqrt(y / x), np.where(x >= y, root / x, y / root))
        alpha[~(alpha < INF)] = 1.0
        values = np.array([slope, -alpha / 2, -0.5 / alpha]) * sign
        return [Rows.at_most(columns.T, values.T, slope * lower[0] - least * (1 - ROUNDING))]


class SquareRoots(Hyperbola):
    """The same, strengthened by w's upper bound."""

    _secant = True


class RatioEstimators:
    def __init__(self, model: Structure) -> None:
        terms = model.curved
        self._columns = np.array([np.tile(terms.w, 2), np.r_[terms.x, terms.y], np.r_[terms.y, terms.x]])  # Q, R, B

    def separate(self, box: Box, point: Array) -> list[Rows]:
        columns = self._violated(box, point)
        if not columns.size:
            return []
        q, r, b = point[columns]
        signs = _signs(q, r, b)
        q, b = q * signs[0], np.abs(b)
        q_ends, b_ends = box.take(columns[0], axis=1) * signs[0], np.abs(box.take(columns[2], axis=1))
        q_corner, inverse, convex = _best_corner(q, b, q_ends, b_ends)
        # With 1/B replaced by its tangent 2/b − B/b²:  Q/B̂ − R − Q̂·B/b² ≤ Q̂·(1/B̂ − 2/b).
        values = np.array([inverse, -np.ones(len(b)), -q_corner / (b * b)]) * signs
        upper = q_corner * (inverse - 2 / b + ROUNDING * (inverse + 2 / b))
        return [Rows.at_most(columns.T, values.T, np.where(convex, upper, INF))]

    def _violated(self, box: Box, point: Array) -> Array:
        """The columns of the ratios whose B has one sign, and which the point misses."""
        q, r, b = point[self._columns]
        low, high = box.take(self._columns[2], axis=1)
        return self._columns[:, ((low > 0) | (high < 0)) & (np.abs(q - r * b) > 1e-7 * np.abs(q))]


def _signs(q: Array, r: Array, b: Array) -> Array:
    """For Q, R and B: the signs that make B positive and put the point under the ratio."""
    b_sign, r_sign = np.sign(b), np.sign(q / b - r)
    return np.array([b_sign * r_sign, r_sign, b_sign])


def _best_corner(q: Array, b: Array, q_ends: Array, b_ends: Array) -> tuple[Array, Array, Array]:
    """Q̂ and 1/B̂ at (QU, BL) or (QL, BU), whichever convex estimator is higher at (q, b), and whether one is convex."""
    q_corner = np.array([np.maximum(*q_ends), np.minimum(*q_ends)])
    inverse = 1 / np.array([np.minimum(*b_ends), np.maximum(*b_ends)])
    height = np.where((q_corner >= 0) & (q_corner < INF), (q - q_corner) * inverse + q_corner / b, -INF)
    second = height[1] > height[0]
    convex = np.maximum(*height) > -INF
    return np.where(second, q_corner[1], q_corner[0]), np.where(second, inverse[1], inverse[0]), convex
