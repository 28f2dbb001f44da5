"""Diving on the model itself: solve it locally without integrality, round the surest variables, and so on."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from qgsolve.support.arrays import Array, Box
from qgsolve.techniques.find.scene import Searcher
from qgsolve.techniques.find.smooth import objective_slopes
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace

_STAGES, _RETREATS = 5, 6
_MISS = 1e-4  # of a row, at a point that counts as feasible
_EAGER = Share(most=8.0)  # of the dives for a first design


class RelaxedDive(Searcher):
    share = Share(most=0.3, patience=1)
    _has_footing = False  # whether a dive has met the rows anywhere

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._stages = self._dives()
        # A MIP solver sees only the relaxation, which says little of where a nonconvex model is feasible.
        is_nonconvex = (space.relaxation.nonconvex_columns & ~space.lifted.integral).any()
        if space.incumbent.design is None and (is_nonconvex or self._scene.has_long_curve):
            self.share = _EAGER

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
            if scene.space.incumbent.design is None and self.share is _EAGER and dive < 3:
                # A point where a solve got stuck would trap the next one too.
                last = scene.local.last_point
                yield from self._feel_down(last if last is not None and (self._has_footing or not dive) else start)
            else:
                self.share = RelaxedDive.share
                yield from self._dive(start, 0.02 * (dive > 0), dive % 2 == 1)

    def _feel_down(self, point: Array) -> Iterator[None]:
        """For a first design: rounds up the largest values, and takes back each step that leaves no feasible point.

        Where one variable can go neither way, it returns to the middle of its path, and that variable goes first.
        """
        scene, local = self._scene, self._scene.local
        path: list[tuple[Box, Array]] = []
        trial: Box | None = local.box
        share, flipped, order, failures = 0.2, False, local.integer[:0], np.zeros(len(point))
        while scene.space.incumbent.design is None and failures.sum() < _RETREATS:
            if trial is not None and (found := self._feasible(trial, point)) is not None:
                path.append((trial, found))
                self._has_footing = True
                share, flipped = min(1.5 * share, 1.0), False
            elif flipped:
                path, share, flipped = path[: (len(path) + 1) // 2], 0.1, False
                failures[order] += 1
            else:
                share, flipped = share / 3, len(order) == 1
            yield
            if not path or not len(free := local.integer[np.less(*path[-1][0])[local.integer]]):
                return
            box, point = path[-1]
            wanted = np.ceil(point - 1e-3)
            if not flipped:
                doubt = wanted - point + (wanted == box[0]) - 2 * failures
                doubt += 0.1 * failures.sum() * scene.random.random(len(doubt))
                order = free[np.argsort(doubt[free], kind="stable")[: max(int(share * len(free)), 1)]]
            trial = scene.rounding.fix(box, wanted + flipped * np.where(wanted > box[0], -1, 1), order)

    def _feasible(self, box: Box, start: Array) -> Array | None:
        """A point of the box that meets the rows, though it need not be whole."""
        rows, found = self._scene.local.lifted.constraints, self._scene.local.solve_in(box, start)
        if found is None:
            return None
        at = rows.activity(found.point)
        return found.point if (np.maximum(rows.lower - at, at - rows.upper) < _MISS).all() else None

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
