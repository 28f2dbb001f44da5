"""Designs from the relaxation of a box as a MIP: HiGHS proposes the integers, and a local solve finds the rest.

Tangents at every point met are kept, so on a convex model this is outer approximation (Duran and Grossmann).
"""

from __future__ import annotations

from collections import deque

import numpy as np

from qgsolve.backends.mip import propose
from qgsolve.cuts.clean import select
from qgsolve.heuristics.scene import Scene
from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows

_ROUNDS = 3
_LONGEST_CUT = 8  # entries; HiGHS makes its own long cuts
_POINTS_KEPT = 12
_TOUCHING = -1e-6  # as a violation: admits the tangents that a feasible point lies on


class SubMip:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._lifted = scene, scene.space.lifted
        self._tangents: deque[Rows] = deque(maxlen=_POINTS_KEPT)
        self._tried: deque[Array] = deque(maxlen=30)  # values of the integer variables
        self._anchor: Array | None = None
        self._at_anchor = NO_ROWS

    def search(self, box: Box, budget: float, revisit: bool = False) -> bool:
        """Whether the box was exhausted within the budget. With `revisit`, integer values may be tried again."""
        scene, incumbent, integer = self._scene, self._scene.space.incumbent, self._scene.local.integer
        target, end = incumbent.target(), scene.work + budget
        if (best := incumbent.point) is not None and best is not self._anchor:
            self._anchor, self._at_anchor = best, self._tangents_at(best)
            self._tried.append(best[integer])
        if not scene.local.propagate(box, target):
            return True
        cuts = scene.cuts.where(scene.cuts.length <= _LONGEST_CUT)
        for _ in range(_ROUNDS):
            blocks = [scene.space.relaxation.rows(box, cuts), self._at_anchor, *self._tangents]
            rows = Rows.stack([*blocks, NO_ROWS if revisit else self._exclusions(box)])
            cutoff = target - self._lifted.offset
            found = propose(
                self._lifted.cost, rows, box, self._lifted.integer, cutoff, end - scene.work, scene.space.watch
            )
            scene.work += found.work
            for point in found.points[:-3:-1]:
                self._follow(point)
                if incumbent.value < target:
                    break
            if not found.points or incumbent.value < target or scene.work >= end:
                break
        return found.finished

    def _follow(self, point: Array) -> None:
        local = self._scene.local
        self._tried.append(point[local.integer].round())
        self._tangents.append(self._tangents_at(point, 1e-5))
        self._scene.space.incumbent.offer(point)
        if found := local.solve(point):
            self._tangents.append(self._tangents_at(found.point))

    def _tangents_at(self, point: Array, least: float = _TOUCHING) -> Rows:
        relaxation, box = self._scene.space.relaxation, self._scene.box
        point = np.clip(point, *box)
        blocks = [rows for separator in relaxation.convex for rows in separator.separate(box, point)]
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
