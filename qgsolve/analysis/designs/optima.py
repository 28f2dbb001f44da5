"""The local optima of a continuous model, each in a box, such that the boxes hold every design that is close.

Planes between the known optima cut the domain into cells, one for each. In a cell, the ranges of the close designs are
its box. A design that those solves turn up may descend to a new optimum, whose cell is then cut in two. So the boxes
hold every close design at every moment. All figures minimize.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.analysis.designs.descent import LocalOptima
from qgsolve.analysis.designs.extent import Extent, no_worse_than, within_box
from qgsolve.analysis.designs.solves import Solves
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.kernel.shortlist import closeness_limit
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.solving.outcome import Outcome
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import Options

_PATIENCE, _MOST_STARTS = 60, 3000  # starts in a row that add nothing to the list, and in all
# For each way to look for optima that proves nothing: this much counted work, and twice that of the first solve.
_WORK_WITHOUT_PROOF, _NODES_WITHOUT_PROOF = 2e6, 500


class _Cell(NamedTuple):
    optimum: int
    extent: Extent


class Neighbourhoods:
    def __init__(self, problem: Problem, options: Options, solves: Solves, outcome: Outcome) -> None:
        assert outcome.design and options.designs
        self._problem, self._options, self._solves, self._size = problem, options, solves, options.designs
        self._optima = LocalOptima(problem, options, solves.watch, outcome.design)
        self._bound = -INF if outcome.bound is None else problem.sign * outcome.bound
        self._limit = self._closeness_limit()
        self._budget = _WORK_WITHOUT_PROOF + 2 * outcome.work
        self._cells: list[_Cell] = []
        self._unrefined: list[_Cell] = []
        self._close = problem

    def listed(self) -> list[tuple[Design, Box | None]]:
        for optimum, extent in self._cells:
            extent.note(self._optima.found[optimum].point)
        boxes = {cell.optimum: cell.extent.outer for cell in self._cells if self._options.within is not None}
        return [(self._optima.found[k], boxes.get(k)) for k in self._shortlist()]

    def left_out(self) -> int:
        return len(self._close_ones(self._limit)) - len(self._shortlist())

    def search(self) -> bool:
        """Returns whether the boxes of the list hold every close design."""
        self._try_starts()
        optima, solves = self._optima, self._solves
        self._limit = level = self._closeness_limit()
        values = [optima.value(optima.found[k]) for k in self._shortlist()]
        if self._options.within is None:
            level = closeness_limit(values[-1], values[-1], 0.0, self._options)
        self._close = no_worse_than(self._problem, level, values[0])
        whole = Extent(self._close, solves)
        whole.narrow_at_the_root()
        self._divide(whole.outer, self._close_ones(level))
        most_work = solves.work + self._budget
        while self._unrefined and (self._can_prove() or solves.work < most_work):
            cell = self._unrefined.pop(0)
            for point in cell.extent.refine(INF if self._can_prove() else _NODES_WITHOUT_PROOF):
                if (new := optima.reach(point, carefully=True)) and optima.value(new) <= level:
                    self._make_room(len(optima.found) - 1)
                if cell not in self._cells or not (self._can_prove() or solves.work < most_work):
                    break
        return self._can_prove()

    def _can_prove(self) -> bool:
        return self._options.within is not None and not self.left_out()

    def _closeness_limit(self) -> float:
        within, best = self._options.within, min(map(self._optima.value, self._optima.found))
        return INF if within is None else closeness_limit(best, self._bound, within, self._options)

    def _close_ones(self, level: float) -> list[int]:
        return [k for k in self._optima.ranked() if self._optima.value(self._optima.found[k]) <= level]

    def _shortlist(self) -> list[int]:
        return [k for rank, k in enumerate(self._close_ones(self._limit)) if rank < self._size]

    def _try_starts(self) -> None:
        """In turn from anywhere, and from near a good optimum."""
        optima, box = self._optima, declared_bounds(self._problem)
        optima.reach(optima.found[0].point)
        last_gain = 0
        for count in range(_MOST_STARTS):
            self._solves.watch.check()
            listed = self._shortlist()
            if count > last_gain + _PATIENCE + 2 * len(listed) or optima.collector.local_work > self._budget:
                break
            near = optima.found[listed[count // 2 % len(listed)]] if count % 2 else None
            if optima.reach(optima.random_start(box, near)) and self._shortlist() != listed:
                last_gain = count

    def _make_room(self, optimum: int) -> None:
        """Cuts the cell that holds a new optimum, or is nearest to it."""
        point = self._optima.found[optimum].point
        scale = self._optima.scale(point)
        home = min(self._cells, key=lambda cell: np.abs((np.clip(point, *cell.extent.outer) - point) / scale).sum())
        home.extent.note(point)
        self._cells.remove(home)
        self._unrefined = [cell for cell in self._unrefined if cell is not home]
        self._divide(home.extent.outer, [home.optimum, optimum])

    def _divide(self, box: Box, members: list[int]) -> None:
        """By a plane through the widest gap between the optima."""
        points = np.array([self._optima.found[k].point for k in members]).reshape(len(members), -1)
        box = np.array([np.minimum(box[0], points.min(axis=0)), np.maximum(box[1], points.max(axis=0))])
        if len(members) == 1:
            cell = _Cell(members[0], Extent(within_box(self._close, box), self._solves))
            cell.extent.note(self._optima.found[cell.optimum].point)
            self._cells.append(cell)
            self._unrefined.append(cell)
            return
        gaps = np.diff(np.sort(points, axis=0), axis=0) / self._optima.scale(np.abs(points).max(axis=0))
        below, axis = np.unravel_index(gaps.argmax(), gaps.shape)
        order = np.argsort(points[:, axis], kind="stable")
        lower, upper = box.copy(), box.copy()
        lower[1, axis] = upper[0, axis] = points[order[below : below + 2], axis].mean()
        self._divide(lower, [members[k] for k in order[: below + 1]])
        self._divide(upper, [members[k] for k in order[below + 1 :]])
