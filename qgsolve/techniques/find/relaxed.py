"""Diving on the model itself: solve it locally without integrality, round the surest variables, and so on."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from qgsolve.support.arrays import Array
from qgsolve.techniques.find.scene import Searcher
from qgsolve.techniques.find.smooth import objective_slopes
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace

_STAGES = 5


class RelaxedDive(Searcher):
    share = Share(most=0.3, patience=1)

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._stages = self._dives()

    def attempt(self) -> bool:
        next(self._stages)
        return True

    def _dives(self) -> Iterator[None]:
        """It pauses after each local solve, so that the other heuristics need not wait."""
        scene = self._scene
        for dive in count():
            start = (
                scene.given if dive % 3 == 1 else scene.local.completed(scene.relaxed[: scene.local.lifted.variables])
            )
            yield from self._dive(start, 0.02 * (dive > 0), dive % 2 == 1)

    def _dive(self, point: Array, noise: float, upward: bool) -> Iterator[None]:
        scene, local, rounding, box = self._scene, self._scene.local, self._scene.rounding, self._scene.local.box
        for stages_left in range(_STAGES, -1, -1):
            found = local.solve_in(box, point)
            yield
            if found is None or (box[0] == box[1])[local.integer].all():
                return
            point = found.point
            if stages_left == _STAGES and rounding.groups.size and not upward:
                yield from self._round_groups_up(point)
            order = rounding.by_confidence(point + noise * scene.random.normal(size=len(point)))
            order = order[box[0, order] < box[1, order]]
            doubtful = np.abs(point[order] - point[order].round()) > 1e-3
            if stages_left > 1 and doubtful.any():
                weights = (doubtful * np.where(rounding.grouped[order], point[order], 1.0)).cumsum()
                order = order[: 1 + np.searchsorted(weights, weights[-1] / stages_left)]
            wanted = np.where(rounding.grouped | upward, np.ceil(point - 1e-3), point)
            if (narrower := rounding.fix(box, wanted, order)) is None:
                return
            box = narrower

    def _round_groups_up(self, point: Array) -> Iterator[None]:
        """In each group, the cheapest choice that costs as much as the mixture; failing that, dearer ones."""
        local, rounding, groups = self._scene.local, self._scene.rounding, self._scene.rounding.groups
        prices, starts = objective_slopes(local.lifted, point)[groups.column], groups.starts()
        mixture = np.add.reduceat(prices * point[groups.column], starts)
        dearest = np.maximum.reduceat(prices, starts)
        if not (dearest > np.minimum.reduceat(prices, starts)).any():
            return
        for margin in (-1e-6, 0.1, 1.0):
            least = np.minimum(mixture + margin * (dearest - mixture), dearest).repeat(groups.length)
            ranked = np.lexsort([-point[groups.column], prices, prices < least, groups.owners()])
            wanted = np.where(rounding.grouped, 0.0, np.ceil(point - 1e-3))
            wanted[groups.column[ranked[starts]]] = 1.0
            box = rounding.fix_all(local.box, wanted)
            if box is not None and (found := local.solve_in(box, point)) and found.value < np.inf:
                return
            yield
