"""Many periods that share a few sizes: split the sizes first, and see what the periods then allow.

While a size that multiplies binaries has a wide range, each period takes the end of it that suits it, and no split of
one period's binary moves the bound. In a narrow range the periods are nearly a linear integer program, which rounding
cuts bound well. Those cuts hold only in the box that they were made for, and so only its parts inherit them.
"""

import numpy as np

from qgsolve.reductions.notes import Implications, implications_of
from qgsolve.support.arrays import INF, Box
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.techniques.cut.integer.rounds import cut_in_rounds
from qgsolve.workspace.node import Node
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_NARROW = 0.1  # of its value: the range that a size which multiplies binaries is split down to
_COSTLY = 0.25  # of the gap, in the errors of nonconvex terms
_PATIENCE = 3  # rounds of cuts


class _Sizes(Step):
    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        terms, two = space.lifted.bilinear, space.relaxation.structure.two_valued & (space.first_box[0] >= 0)
        two &= space.first_box[1] <= 1
        self._is_size = space.relaxation.nonconvex_columns & ~space.lifted.integral
        terms = terms.take(~terms.ratio & (two[terms.x] != two[terms.y]))
        self._switch, self._product = np.where(two[terms.x], terms.x, terms.y), terms.w
        self._factor = terms.x + terms.y - self._switch


class SizeSplits(_Sizes):
    def step(self, node: Node) -> bool:
        space, violations, (lower, upper) = self.space, self.space.violations, node.box
        point, prices, gap = node.solution.point, node.solution.price, space.incumbent.value - node.solution.value
        if point is None or prices is None or gap == INF or not len(violations.fractional(node.box, point)):
            return False
        widths = violations.relative_widths(node.box) * self._is_size
        spread = (upper - lower) / np.maximum(np.abs(node.box).max(axis=0), 0.25 * violations.unit)
        undecided = self._factor[lower[self._switch] < upper[self._switch]]
        wanted = np.bincount(undecided, minlength=len(widths)) * np.where((spread > _NARROW) & (widths > 0), spread, 0)
        if not wanted.any():
            errors, convex = violations.errors(node.box, point)
            wanted = violations.by_column(np.where(convex, 0.0, errors * prices[violations.result]), widths)
            if not wanted.sum() > _COSTLY * gap:
                return False
        node.column_to_split = int(wanted.argmax())
        return True


class PeriodCuts(_Sizes):
    def step(self, node: Node) -> bool:
        """Once, after a split of a size."""
        space, point = self.space, node.solution.point
        is_due = node.split_column is not None and self._is_size[node.split_column]
        if not is_due or point is None or not len(space.violations.fractional(node.box, point)):
            return False
        node.split_column, lp = None, space.relaxation.lp
        combinations = Combinations(lp, space.lifted, self._implications(lp.box), space.relaxation.own_rows)
        cut_in_rounds(space, node, self.name, combinations, _PATIENCE)
        return True

    def _implications(self, box: Box) -> Implications:
        """Those of the whole model, and that a product is 0 where its binary is, and else within its factor's range."""
        zeros, (lower, upper) = np.zeros(len(self._switch)), box[:, self._factor]
        cases = ((0, 1.0, zeros), (0, -1.0, zeros), (1, 1.0, upper), (1, -1.0, -lower))
        own = [(self._switch, np.full(len(zeros), on), self._product, zeros + sign, limit) for on, sign, limit in cases]
        return Implications(*map(np.concatenate, zip(implications_of(self.space.lifted), *own)))
