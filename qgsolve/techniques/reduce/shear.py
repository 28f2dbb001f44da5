"""The `projection` family's second reading of a ratio whose numerator and denominator move together.

If the model's equations tie Q to B, as an exchanger's duty is tied to its driving force, the box of (Q, B) is a loose
cover of their shadow. D = Q + k·B is narrow for the right k, and D/B = Q/B + k. So D gets a column, whose bounds are
slanted lines that every node can tighten, and the ratio D/B gets estimators of its own.
"""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import INF, Box, Rows
from qgsolve.support.stopping import Watch

_LARGEST = 400  # equations or columns; the linear algebra is dense
_LEAST_CORRELATION = 0.4


def with_sheared_ratios(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    terms, rows, width = lifted.bilinear, lifted.rows(), box[1] - box[0]
    equations = rows.where((rows.lower == rows.upper) & (np.maximum.reduceat(width[rows.column], rows.starts()) < INF))
    if not equations.size or max(equations.size, lifted.columns) > _LARGEST:
        return None
    # The covariance of independent columns, each as wide as its range, given the equations.
    width = np.where(width < INF, width, 0.0)
    matrix = np.zeros((equations.size, lifted.columns))
    matrix[equations.owners(), equations.column] = equations.value * width[equations.column]
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    covariance = (np.eye(lifted.columns) - np.linalg.pinv(matrix, 1e-9) @ matrix) * np.outer(width, width)
    q, b = terms.w, terms.y
    spread_q, spread_b = np.sqrt(covariance[q, q]), np.sqrt(covariance[b, b])
    correlation = covariance[q, b] / (spread_q * spread_b)
    chosen = terms.ratio & (np.abs(correlation) > _LEAST_CORRELATION) & (spread_q > 1e-6 * width[q])
    chosen &= spread_b > 1e-6 * width[b]
    if not chosen.any():
        return None
    k = -(np.sign(correlation) * spread_q / spread_b)[chosen]
    q, r, b, count = q[chosen], terms.x[chosen], b[chosen], len(k)
    d = lifted.columns + np.arange(count)
    ones = np.ones(count)
    sums = Rows.at_most(np.stack([q, b, d], axis=1), np.stack([ones, k, -ones], axis=1), np.zeros(count))
    ties = Rows.at_most(np.stack([d + count, r], axis=1), np.stack([ones, -ones], axis=1), k)
    ratios = Bilinear(d, d + count, b, np.ones(count, dtype=bool))
    lifted = lifted.with_sums(sums._replace(lower=sums.upper)).with_terms(ratios, ties._replace(lower=k))
    return lifted, np.hstack([box, lifted.box[:, -2 * count :]])
