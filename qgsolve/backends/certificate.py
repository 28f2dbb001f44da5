"""Bounds that do not trust the LP solver (Neumaier and Shcherbina).

For any multipliers y, cost·z = y·(A·z) + (cost − Aᵀy)·z. The rows' sides bound the first part and the box bounds
the second, so poor multipliers give a weak bound and never a wrong one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import EPS, INF, Array, Box, Rows

# The reduced cost of a basic column is 0 but for rounding, and that times an infinite bound would void the bound.
# On a side with no bound, or one this many scales away, it counts as 0 if it is this small a share of its own terms.
_FAR = 1e7
_CANCELLED = 1e-11


class Certificate(NamedTuple):
    """cost·z ≥ bound + Σ reduced·(z − the bound of z that minimizes reduced·z), on the rows and the box."""

    bound: float
    reduced: Array
    price: Array  # by column: |cost| + Σ |y·a|, how much the bound depends on it


def certify(cost: Array, rows: Rows, box: Box, duals: Array, scale: Array) -> Certificate:
    side = np.where(duals > 0, rows.lower, rows.upper)
    void = np.isinf(side)
    side[void] = duals[void] = 0.0
    parts = rows.value * duals.repeat(rows.length)
    reduced = cost - np.bincount(rows.column, parts, len(cost))
    mass = np.abs(cost) + np.bincount(rows.column, np.abs(parts), len(cost))
    corner = np.where(reduced > 0, box[0], box[1])
    reach = np.maximum(-box[0], box[1])
    wide = reach > _FAR * scale
    if wide.any():
        cancelled = wide & (np.abs(reduced) <= _CANCELLED * mass)
        reduced[cancelled] = corner[cancelled] = 0.0
        reach[wide] = np.maximum(np.abs(corner), scale)[wide]
    # Rounding in the sums above, and a few units in the last place of every coefficient and side.
    error = EPS * (8 + np.count_nonzero(duals)) * (mass @ reach + np.abs(duals) @ np.abs(side))
    bound = float(duals @ side + reduced @ corner - error)
    return Certificate(bound if bound < INF else -INF, reduced, mass)
