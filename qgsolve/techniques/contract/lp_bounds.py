"""Bounds by LP: minimize and maximize a column over the relaxation, cut off at the incumbent.

They are dear, so a node gets them again only while they raise its bound or narrow its box.
"""

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.duals import tighten_by_reduced_costs
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.step import Step
from qgsolve.workspace.violations import lost_share

_BELOW_THE_ROOT = Share(most=4.0, least=0.1)  # they are part of the tree's work, so a share of 1 is no limit
_NARROWED = 0.15  # of the ranges, to go on although the bound has stalled
_WORTH = 0.06  # an end is skipped once some LP's point has come within this share of the range


class BoundsByLp(Step):
    _last: tuple[Node, float, Box, Array] | None = None  # until its effect is seen: the node, bound, box and columns

    def step(self, node: Node) -> bool:
        """The LP is left with another objective."""
        space, box, solution = self.space, node.box, node.solution
        if self._has_stalled(node):
            return False
        columns, cutoff = self._costly_columns(node) if self._is_wanted(node) else np.zeros(0), space.verdict.cutoff()
        if not len(columns) and solution.price is not None and solution.bound == -INF and cutoff < INF:
            # The LP has a value and no certificate, and these columns' missing bounds are to blame.
            columns = np.flatnonzero((box[1] - box[0] == INF) & (solution.price > 0))
        if not len(columns):
            return False
        self._last, node.changed_by = (node, solution.bound, box.copy(), columns), self.name
        space.relaxation.add_cutoff(cutoff)
        if not tighten_by_lp(space.relaxation.lp, box, columns, solution.point, node.effort.tightening_work):
            node.prove_empty(self.name)
        return True

    def _has_stalled(self, node: Node) -> bool:
        """Takes note of the bound that followed the last turn. True if that was at this node, and did too little."""
        if not self._last:
            return False
        (last, bound, box, columns), space = self._last, self.space
        gain = space.incumbent.closed_share(bound, INF if last.bound == INF else last.solution.bound)
        if last is node and gain <= node.effort.pass_gain and lost_share(box, node.box)[columns].mean() < _NARROWED:
            return True
        if not last.is_root:
            space.scheduler.record(_BELOW_THE_ROOT, gain)
        self._last = None
        return False

    def _is_wanted(self, node: Node) -> bool:
        space, point = self.space, node.solution.point
        if not space.relaxation.nonconvex_columns.any():
            return False
        is_whole = point is not None and not len(space.violations.fractional(node.box, point))
        return node.is_root or (is_whole and space.scheduler.allows(_BELOW_THE_ROOT))

    def _costly_columns(self, node: Node) -> Array:
        """The arguments of nonconvex terms, those of the most costly errors first."""
        violations, solution = self.space.violations, node.solution
        widths = violations.relative_widths(node.box) * self.space.relaxation.nonconvex_columns
        charges = np.zeros(len(widths))
        if solution.point is not None:
            errors, convex = violations.errors(node.box, solution.point)
            errors[convex] = 0.0
            if errors.any():
                charges = violations.by_column(violations.weights(errors, solution), widths)
        if node.is_root:
            charges += 1e-9 * (charges.max() or 1.0) * widths
        return np.argsort(-charges, kind="stable")[: min(np.count_nonzero(charges), node.effort.tightened_columns)]


def tighten_by_lp(lp: LinearProgram, box: Box, columns: Array, point: Array | None, budget: float) -> bool:
    """Shrinks the box in place, until the work is spent. False proves it empty.

    The LP is left with another objective: load it again before solving it.
    """
    limit = lp.work + budget
    lp.set_box(box)
    lower, upper = box[:, columns]
    margin = np.where(upper - lower < INF, _WORTH * (upper - lower), 0.0)
    ends = np.array([lower + margin, upper - margin])
    narrowest = 1e-10 * np.minimum(100 * lp.scale[columns], 1.0)
    wanted = np.tile(upper - lower >= 1e-7 * np.minimum(np.abs(lower), np.abs(upper)) + narrowest, (2, 1))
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
