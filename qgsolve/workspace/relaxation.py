"""The LP of a box: the model's rows, the envelope in fixed places, then cuts inherited from the parent box."""

from __future__ import annotations

from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from qgsolve.backends.lp import FAILED, UNBOUNDED, LinearProgram, Solution
from qgsolve.cuts.clean import select
from qgsolve.cuts.families import Separator, find_families
from qgsolve.cuts.sides import needed_sides, nonconvex_terms
from qgsolve.reformulate.lifted import Lifted
from qgsolve.support.arrays import EPS, INF, NO_ROWS, Array, Box, Rows
from qgsolve.support.stopping import Watch

_LONGEST_REST = 20
_OLDEST = 2  # a cut goes once it has been slack at the end of more nodes than this


class WarmStart(NamedTuple):
    """What a box hands to the boxes inside it. It is pickled for workers."""

    cuts: Rows = NO_ROWS
    ages: Array = np.zeros(0, dtype=np.int8)
    point: Array | None = None
    basis: Any = None


class Relaxation:
    def __init__(self, lifted: Lifted, box: Box, families: Set[str], watch: Watch) -> None:
        self.lifted, self.lp = lifted, LinearProgram(watch)
        self.sides = sides = needed_sides(lifted, box)
        self._fixed, self._envelope, self.convex, self.others = find_families(lifted, box, sides, families)
        watch.check()
        self._rests: dict[Separator, tuple[int, int]] = {}  # fruitless calls in a row, and rounds left to sit out
        self.nonconvex = nonconvex_terms(lifted, box, sides)
        self.nonconvex_columns = np.zeros(lifted.columns, dtype=bool)
        self.nonconvex_columns[lifted.slots()[:, self.nonconvex]] = True
        self.nonconvex_columns[lifted.bilinear.x[self.nonconvex[: lifted.bilinear.size]]] = True
        self.nonconvex_columns &= ~(lifted.integral & (box[1] - box[0] <= 1))
        self._unit = np.where(box[0] < box[1], _scale(box, None), 1.0)
        self._ages = WarmStart().ages
        self._followers = lifted.logarithms[:, lifted.logarithms[0] < lifted.variables]
        self._own_rows = 0
        self._point: Array | None = None
        self._separation_work = 0.0

    @property
    def work(self) -> float:
        return self.lp.work + self._separation_work

    def rows(self, box: Box, cuts: Rows) -> Rows:
        return Rows.stack([self._fixed, *(self._envelope.rows(box) if self._envelope else ()), cuts])

    def load(self, box: Box, warm: WarmStart) -> None:
        rows = self.rows(box, warm.cuts)
        self._own_rows, self._ages, self._point = rows.size - warm.cuts.size, warm.ages, warm.point
        scale = _scale(box, warm.point)
        self.lp.load(
            self.lifted.cost, rows, box, np.where(scale > 0, np.maximum(scale, 1e-100), self._unit), warm.basis
        )
        self._separation_work += 60 * len(self.lifted.tables)

    def solve(self) -> Solution:
        """The bound includes the objective's constant. An unbounded LP still gives a point, to cut or split at."""
        solution = self.lp.solve()
        if solution is UNBOUNDED:
            solution = self._far_point()
        if solution.point is not None:
            self._follow_logarithms(solution.point)
            self._point = solution.point
        offset = self.lifted.offset
        return solution._replace(bound=solution.bound + offset - EPS * abs(offset), value=solution.value + offset)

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
        found, point = [], np.minimum(np.maximum(point, self.lp.box[0]), self.lp.box[1])
        for separator in separators:
            most = 50 + self.lifted.columns
            blocks = [
                select(rows, point, self.lp.scale, most, least) for rows in separator.separate(self.lp.box, point)
            ]
            blocks = [rows for rows in blocks if rows.size]
            misses = 0 if blocks else self._rests.get(separator, (0, 0))[0] + 1
            self._rests[separator] = misses, min(misses // 3, _LONGEST_REST)
            self._separation_work += getattr(separator, "work", 100)
            found += blocks
        if found:
            cuts = Rows.stack(found)
            self.lp.add_rows(cuts)
            self._ages = np.concatenate([self._ages, np.zeros(cuts.size, dtype=np.int8)])
        return bool(found)

    def add_cutoff(self, cutoff: float) -> None:
        """For tightening LPs. The row lasts until the next `load`."""
        cost, offset = self.lifted.cost, self.lifted.offset
        costly = np.flatnonzero(cost)
        if cutoff < INF and len(costly):
            upper = np.array([cutoff - offset + 4 * EPS * abs(offset)])
            self.lp.add_rows(Rows.at_most(costly[None], cost[costly][None], upper))

    def drop_old_cuts(self) -> None:
        lp, own = self.lp, self._own_rows
        if len(self._ages):
            ages = np.where(lp.basic_rows()[own:], self._ages + 1, 0).astype(np.int8)
            young = ages <= _OLDEST
            if not young.all():
                lp.keep_rows(np.concatenate([np.ones(own, dtype=bool), young]))
            self._ages = ages[young]

    def warm_start(self) -> WarmStart:
        """Ages the cuts, and returns those that stay with the basis."""
        self.drop_old_cuts()
        lp, own = self.lp, self._own_rows
        length, column, value, lower, upper = lp.rows
        first = length[:own].sum()
        cuts = Rows(*(part.copy() for part in (length[own:], column[first:], value[first:], lower[own:], upper[own:])))
        return WarmStart(cuts, self._ages, self._point, lp.basis())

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
