"""The LP of a box: the model's rows, the envelope in fixed places, and cuts inherited from the parent box."""

from __future__ import annotations

from collections.abc import Set

import numpy as np

from qgsolve.backends.lp import FAILED, UNBOUNDED, LinearProgram, Solution
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import select
from qgsolve.reductions.sides import needed_sides, nonconvex_terms
from qgsolve.support.arrays import EPS, INF, NO_ROWS, Array, Box, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.cut.families import Separator, find_families
from qgsolve.workspace.active import ActiveRows, WarmStart

_LONGEST_REST = 20
_MANY_INEQUALITIES = 1000  # from here on they are lazy
_KEPT = 0.99  # of a nonconvex term's ranges, for its envelope to be kept


class Relaxation:
    def __init__(self, lifted: Lifted, box: Box, families: Set[str], watch: Watch) -> None:
        self.lifted, self.lp = lifted, LinearProgram(watch)
        self.sides = sides = needed_sides(lifted, box)
        self._fixed, self._envelope, self.convex, self.others = find_families(lifted, box, sides, families)
        watch.check()
        self._active, self._lazy = ActiveRows(self.lp), None
        own = self.rows(box)
        self.entries = len(own.value)
        if np.count_nonzero(own.lower < own.upper) >= _MANY_INEQUALITIES:
            equation = self._fixed.lower == self._fixed.upper
            self._lazy = self._fixed.where(equation), self._fixed.where(~equation).one_sided()
        self._rests: dict[Separator, tuple[int, int]] = {}  # fruitless calls in a row, and rounds left to sit out
        self.nonconvex = nonconvex_terms(lifted, box, sides)
        self.nonconvex_columns = np.zeros(lifted.columns, dtype=bool)
        self.nonconvex_columns[lifted.slots()[:, self.nonconvex]] = True
        self.nonconvex_columns[lifted.bilinear.x[self.nonconvex[: lifted.bilinear.size]]] = True
        self.nonconvex_columns &= ~(lifted.integral & (box[1] - box[0] <= 1))
        self._unit = np.where(box[0] < box[1], _scale(box, None), 1.0)
        self._followers = lifted.logarithms[:, lifted.logarithms[0] < lifted.variables]
        self._point: Array | None = None
        self._enveloped = self._envelope.reads if self._envelope else lifted.arguments()
        self._built = box  # that the envelope was last written for
        self._separation_work = 0.0

    @property
    def work(self) -> float:
        return self.lp.work + self._separation_work

    def rows(self, box: Box, fixed: Rows | None = None) -> Rows:
        return Rows.stack(
            [self._fixed if fixed is None else fixed, *(self._envelope.rows(box) if self._envelope else ())]
        )

    def load(self, box: Box, warm: WarmStart) -> None:
        self._point = warm.point
        if self._active.matches(warm) and self.lp.cost is self.lifted.cost and self._envelope_serves(box):
            self._active.resume(box, warm)
            return
        staying, lazy = (self._lazy[0], self.rows(box, self._lazy[1])) if self._lazy else (self.rows(box), NO_ROWS)
        scale, self._built = _scale(box, warm.point), box.copy()
        scale = np.where(scale > 0, np.maximum(scale, 1e-100), self._unit)
        self._active.load(self.lifted.cost, staying, lazy, box, scale, warm)
        self._separation_work += 60 * len(self.lifted.tables) + 0.02 * len(lazy.value)

    def solve(self, enough: float = INF) -> Solution:
        """The bound includes the objective's constant. An unbounded LP still gives a point, to cut or split at.

        It may end without a point once its bound is `enough`.
        """
        while True:
            solution = self.lp.solve(enough - self.lifted.offset)
            settled = solution.point is None and solution.bound > -INF
            if settled or not self._active.add_lazy(solution.point):
                break
        if solution is UNBOUNDED:
            solution = self._far_point()
        if solution.point is not None:
            self._follow_logarithms(solution.point)
            self._point = solution.point
        return self._with_offset(solution)

    def glance(self, enough: float, pivots: int) -> Solution:
        """A bound from the rows in hand and few pivots. The point means nothing."""
        return self._with_offset(self.lp.glance(enough - self.lifted.offset, pivots))

    def separators(self) -> list[Separator]:
        """For the next round. One that keeps finding nothing sits out more and more rounds."""
        active = []
        for separator in self.convex + self.others:
            misses, rest = self._rests.get(separator, (0, 0))
            if rest:
                self._rests[separator] = misses, rest - 1
            else:
                active.append(separator)
        return active

    def add_cuts(self, separators: list[Separator], point: Array, least: float = 1e-7) -> bool:
        """Adds the rows that cut the point off most. False if there are none."""
        most = 50 + self.lifted.columns
        found, point = [], np.minimum(np.maximum(point, self.lp.box[0]), self.lp.box[1])
        for separator in separators:
            blocks = [
                select(rows, point, self.lp.scale, most, least) for rows in separator.separate(self.lp.box, point)
            ]
            blocks = [rows for rows in blocks if rows.size]
            misses = 0 if blocks else self._rests.get(separator, (0, 0))[0] + 1
            self._rests[separator] = misses, min(misses // 3, _LONGEST_REST)
            self._separation_work += getattr(separator, "work", 100)
            found += blocks
        if found:
            self._active.add(Rows.stack(found))
        return bool(found)

    def add_cutoff(self, cutoff: float) -> None:
        """For tightening LPs. The row lasts until the next `load`, and the lazy ones join it."""
        self._active.add_lazy(None)
        cost, offset = self.lifted.cost, self.lifted.offset
        costly = np.flatnonzero(cost)
        if cutoff < INF and len(costly):
            upper = np.array([cutoff - offset + 4 * EPS * abs(offset)])
            self.lp.add_rows(Rows.at_most(costly[None], cost[costly][None], upper))

    def drop_old_cuts(self) -> None:
        self._active.drop_old()

    def warm_start(self) -> WarmStart:
        return self._active.warm_start(self._point)

    def _envelope_serves(self, box: Box) -> bool:
        """Whether the envelope in hand holds in this box, and would be hardly tighter if it were written for it."""
        built = self._built
        outside = (box[0] < built[0]) | (box[1] > built[1])
        narrower = (box[1] - box[0] < _KEPT * (built[1] - built[0])) | (np.isinf(built) & (box != built)).any(axis=0)
        return not np.count_nonzero((outside & self._enveloped) | (narrower & self.nonconvex_columns))

    def _with_offset(self, solution: Solution) -> Solution:
        offset = self.lifted.offset
        return solution._replace(bound=solution.bound + offset - EPS * abs(offset), value=solution.value + offset)

    def _follow_logarithms(self, point: Array) -> None:
        """Moves the variables of a geometric program to where their logarithms are, if no row loses by it."""
        variable, logarithm = self._followers
        if len(variable):
            x, target = point[variable], np.clip(np.exp(point[logarithm]), *self.lp.box[:, variable])
            held = np.where(target > x, self.sides.under[variable], self.sides.over[variable])
            point[variable] = np.where(held, x, target)

    def _far_point(self) -> Solution:
        box = self.lp.box
        anchor = np.clip(0.0, *box)
        for reach in (1e2, 1e6, 1e12):
            window = anchor + np.array([[-reach], [reach]]) * (1 + np.abs(anchor))
            solution = self.lp.solve_within(np.where(np.abs(box) < 1e15 * self.lp.scale, box, window))
            if solution.point is not None or solution.bound == INF:
                return solution
        return FAILED


def _scale(box: Box, point: Array | None) -> Array:
    """A column's range, unless that is far wider than its values have been, or too narrow for their digits."""
    width = box[1] - box[0]
    size = np.abs(np.minimum(np.maximum(0.0 if point is None else point, box[0]), box[1]))
    usual = np.where(width < 1e16, np.sqrt(np.minimum(width, 1e8)), 0.1) * 10
    scale: Array = np.maximum(np.minimum(width, np.maximum(10 * size, usual)), 0.01 * size)
    return scale
