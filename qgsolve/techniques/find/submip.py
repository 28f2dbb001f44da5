"""Designs from the relaxation of a box as a MIP: HiGHS proposes the integers, and a local solve finds the rest.

Tangents at every point met are kept, so on a convex model this is outer approximation (Duran and Grossmann).
"""

from collections import deque

import numpy as np

from qgsolve.backends.mip import Proposals, propose
from qgsolve.kernel.rows import select
from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows
from qgsolve.techniques.find.local import Found
from qgsolve.techniques.find.scene import Scene
from qgsolve.workspace.relaxation import TOUCHING
from qgsolve.workspace.state import Workspace

_ROUNDS = 3
_LONGEST_CUT = 8  # entries; HiGHS makes its own long cuts
_POINTS_KEPT = 12


class SubMip:
    def __init__(self, space: Workspace) -> None:
        self._scene, self._lifted, self.work = space.shared(Scene), space.lifted, 0.0
        space.ledger.meters.append(self)
        self._tangents: deque[Rows] = deque(maxlen=_POINTS_KEPT)
        self._tried: deque[Array] = deque(maxlen=30)  # values of the integer variables
        self._anchor: Array | None = None
        self._at_anchor = NO_ROWS

    def search(self, box: Box, budget: float, target: float, revisit: bool = False) -> tuple[bool, Found | None]:
        """Whether the box was exhausted within the budget, and a design below the target.

        With `revisit`, values of the integer variables may be tried again.
        """
        scene, lifted, best = self._scene, self._lifted, self._scene.space.incumbent.point
        if best is not None and best is not self._anchor:
            self._anchor, self._at_anchor = best, self._tangents_at(best)
            self._tried.append(best[scene.local.integer])
        if not scene.local.propagate(box, target):
            return True, None
        sprints = scene.space.scheduler.built("sprints")
        if proposals := sprints and sprints.propose(box, target, budget):
            self.work += proposals.work
            found = self._follow(proposals.points[-1]) if proposals.points else None
            return proposals.finished, found if found and found.value < target else None
        cuts, end = scene.space.root_cuts, self.work + budget
        cuts = cuts.where(cuts.length <= _LONGEST_CUT)
        for _ in range(_ROUNDS):
            blocks = [scene.space.relaxation.rows(box), cuts, self._at_anchor, *self._tangents]
            rows = Rows.stack([*blocks, NO_ROWS if revisit else self._exclusions(box)])
            proposals = self._proposals(rows, box, target - lifted.offset, end - self.work)
            self.work += proposals.work
            for point in proposals.points[:-3:-1]:
                if (found := self._follow(point)) and found.value < target:
                    return proposals.finished, found
            if not proposals.points or self.work >= end:
                break
        return proposals.finished, None

    def _proposals(self, rows: Rows, box: Box, cutoff: float, budget: float) -> Proposals:
        """HiGHS judges large and small by itself, so it sees the model in the columns' units."""
        lifted, units, watch = self._lifted, self._scene.space.units, self._scene.space.watch
        if (units != 1).any():
            values = rows.value * units[rows.column]
            size = np.maximum(np.maximum.reduceat(np.abs(values), rows.starts()), 1e-100)
            rows = Rows(
                rows.length, rows.column, values / size.repeat(rows.length), rows.lower / size, rows.upper / size
            )
        found = propose(lifted.cost * units, rows, box / units, lifted.integer, cutoff, budget, watch)
        return found._replace(points=[point * units for point in found.points])

    def _follow(self, point: Array) -> Found | None:
        local = self._scene.local
        self._tried.append(point[local.integer].round())
        self._tangents.append(self._tangents_at(point, 1e-5))
        self._scene.space.incumbent.offer(point)
        if found := local.solve(point):
            self._tangents.append(self._tangents_at(found.point))
        return found

    def _tangents_at(self, point: Array, least: float = TOUCHING) -> Rows:
        relaxation, box = self._scene.space.relaxation, self._scene.box
        point = np.clip(point, *box)
        blocks = [rows for cut in relaxation.convex for rows in cut.separator.separate(box, point)]
        return Rows.stack([NO_ROWS, *(select(rows, point, relaxation.lp.scale, rows.size, least) for rows in blocks)])

    def _exclusions(self, box: Box) -> Rows:
        """Rows that cut off the binary points that were tried."""
        integer = self._scene.local.integer
        lower, upper = box[:, integer]
        free = lower < upper
        inside = [values for values in self._tried if ((lower <= values) & (values <= upper)).all()]
        if not inside or not free.any() or (upper - lower).max() > 1:
            return NO_ROWS
        values = np.unique(inside, axis=0)[:, free]
        signs = np.where(values == upper[free], 1.0, -1.0)
        return Rows.at_most(np.tile(integer[free], (len(values), 1)), signs, (signs * values).sum(axis=1) - 1)
