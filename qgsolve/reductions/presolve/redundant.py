"""Equations that are redundant but for the rounding of their data, such as a full set of mass balances.

Taken exactly they contradict each other, or keep only a sliver of what the user means, and a proof over that would be
empty. So those in a near dependency are widened by its miss, within the feasibility tolerance.
"""

import numpy as np

from qgsolve.support.arrays import INF, Box, Rows

_LARGEST = 400_000  # entries of the dense matrix
_DEPENDENT = 1e-13  # an eigenvalue of A·Aᵀ, with each row scaled to a largest entry of 1
_ROUNDING = 1e-14


def widen_redundant_equations(rows: Rows, box: Box, tolerance: float) -> Rows:
    chosen = rows.lower == rows.upper
    equations = rows.where(chosen)
    columns, place = np.unique(equations.column, return_inverse=True)
    if equations.size < 2 or equations.size * max(len(columns), equations.size) > _LARGEST:
        return rows
    matrix = np.zeros((equations.size, len(columns)))
    matrix[equations.owners(), place] = equations.value
    norms = np.abs(matrix).max(axis=1)
    matrix, sides = matrix / norms[:, None], equations.upper / norms
    gram = matrix @ matrix.T
    if np.linalg.eigvalsh(gram)[0] > _DEPENDENT:
        return rows
    values, vectors = np.linalg.eigh(gram)
    null = vectors[:, values <= _DEPENDENT]
    size = np.abs(box[:, columns]).max(axis=0)
    size = np.where(size < INF, size, 1.0)
    miss = np.abs(null @ (null.T @ sides)) + np.abs(null @ (null.T @ matrix)) @ size
    noise = _ROUNDING * len(sides) * (np.abs(sides).max() + size.max())
    margin = np.zeros(rows.size)
    margin[chosen] = np.where(miss > noise, np.minimum(2 * miss * norms, tolerance / 2), 0.0)
    return rows._replace(lower=rows.lower - margin, upper=rows.upper + margin)
