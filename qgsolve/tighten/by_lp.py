"""Bounds by LP: minimize and maximize a column over the relaxation, cut off at the incumbent."""

from __future__ import annotations

from itertools import product

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.tighten.reduced_cost import tighten_by_reduced_costs

_WORTH = 0.03  # an end is skipped once some LP's point has come within this share of the range


def tighten_by_lp(lp: LinearProgram, box: Box, columns: Array, point: Array | None, budget: float) -> bool:
    """Shrinks the box in place, taking the columns in order until the work is spent. False proves it empty.

    The LP is left with another objective: load it again before solving it.
    """
    limit = lp.work + budget
    lp.set_box(box)
    lower, upper = box[:, columns]
    margin = np.where(upper - lower < INF, _WORTH * (upper - lower), 0.0)
    ends = np.array([lower + margin, upper - margin])
    wanted = np.tile(upper - lower >= 1e-7 * np.minimum(np.abs(lower), np.abs(upper)) + 1e-10, (2, 1))
    # A column's two ends lie far apart in the LP, so each sweep takes one end of every column.
    for sweep, k in product((0, 1), range(len(columns))):
        end = (sweep + k) % 2
        if point is not None:
            seen, point = point[columns], None
            wanted[0] &= seen > ends[0]
            wanted[1] &= seen < ends[1]
        if not wanted[end, k]:
            continue
        if lp.work > limit:
            break
        column, sign = int(columns[k]), 1.0 - 2.0 * end
        solution = lp.minimize([column], sign, sign * box[end, column] + 0.1 * margin[k] if margin[k] else -INF)
        point, reach = solution.point, sign * box[1 - end, column]
        if solution.bound > reach or solution.bound == INF:
            return False
        if solution.reduced is not None and solution.bound > sign * box[end, column]:
            # The column cannot pass its other end, so the LP's reduced costs bound the other columns too.
            if reach < INF:
                tighten_by_reduced_costs(box, lp.box, solution.reduced, reach - solution.bound)
            box[end, column] = sign * solution.bound
    return True
