"""Bounds by LP: minimize and maximize a column over the relaxation, cut off at the incumbent."""

from __future__ import annotations

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.reduced_cost import tighten_by_reduced_costs
from qgsolve.support.arrays import INF, Array, Box

_WORTH = 0.06  # an end is skipped once some LP's point has come within this share of the range


def tighten_by_lp(lp: LinearProgram, box: Box, columns: Array, point: Array | None, budget: float) -> bool:
    """Shrinks the box in place, until the work is spent. False proves it empty.

    The LP is left with another objective: load it again before solving it.
    """
    limit = lp.work + budget
    lp.set_box(box)
    lower, upper = box[:, columns]
    margin = np.where(upper - lower < INF, _WORTH * (upper - lower), 0.0)
    ends = np.array([lower + margin, upper - margin])
    wanted = np.tile(upper - lower >= 1e-7 * np.minimum(np.abs(lower), np.abs(upper)) + 1e-10, (2, 1))
    distance = np.zeros(wanted.shape)
    while lp.work <= limit:
        if point is not None:
            seen = point[columns]
            wanted[0] &= seen > ends[0]
            wanted[1] &= seen < ends[1]
            distance = np.fmin(np.abs(seen - ends) / margin, 1 / _WORTH)
        if not np.count_nonzero(wanted):
            break
        # The end that is nearest to the last point takes the fewest pivots.
        end, k = divmod(int(np.where(wanted, distance, INF).argmin()), len(columns))
        wanted[end, k] = False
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
