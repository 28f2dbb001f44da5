"""Which rows the LP holds: first those that always stay, and then cuts and lazy rows, until they have long been slack.

A lazy row is one of the box's own, which enters only when a point breaks it. It is known by its place, so that a
smaller box gets its own version of the row and can keep the basis.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.rows import violated
from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows

_OLDEST = 2  # a row goes once it has been slack at the end of more nodes than this
_CUT = -1  # as a place
_BROKEN = 1e-8  # in the LP's units


class WarmStart(NamedTuple):
    """What a box hands to the boxes inside it. It is pickled for workers."""

    cuts: Rows = NO_ROWS
    places: Array = np.zeros(0, dtype=np.int32)  # by row of the LP that may go: which lazy row it is, or a cut
    ages: Array = np.zeros(0, dtype=np.int8)
    point: Array | None = None
    basis: Any = None

    @staticmethod
    def of(cuts: Rows, point: Array | None = None) -> WarmStart:
        """Without a basis, and without lazy rows."""
        return WarmStart(cuts, np.full(cuts.size, _CUT, np.int32), np.zeros(cuts.size, np.int8), point)

    def live(self) -> WarmStart:
        """A basis from another process stays packed until its region is searched: most regions only pass through."""
        return self._replace(basis=self.basis.unpacked()) if hasattr(self.basis, "unpacked") else self


class ActiveRows:
    def __init__(self, lp: LinearProgram) -> None:
        self._lp, self._lazy, self._staying = lp, NO_ROWS, 0
        self._places, self._ages = WarmStart().places, WarmStart().ages
        self._last = WarmStart()  # the LP matched it when it had these rows and this count of solves:
        self._rows_then, self._solves_then = NO_ROWS, -1

    def load(self, cost: Array, staying: Rows, lazy: Rows, box: Box, scale: Array, warm: WarmStart) -> None:
        others, cut = warm.cuts, warm.places == _CUT
        if len(cut) > others.size:
            others = Rows.stack([lazy, others]).take(np.where(cut, lazy.size + cut.cumsum() - 1, warm.places))
        self._lp.load(cost, Rows.stack([staying, others]), box, scale, warm.basis)
        self._lazy, self._staying, self._places, self._ages = lazy, staying.size, warm.places, warm.ages
        self._last, self._rows_then, self._solves_then = warm, self._lp.rows, -1

    def matches(self, warm: WarmStart) -> bool:
        """Whether the LP has just the rows of this warm start."""
        return warm.places is self._last.places and warm.cuts is self._last.cuts and self._lp.rows is self._rows_then

    def resume(self, box: Box, warm: WarmStart) -> None:
        """In place of `load`, for a warm start that matches. Where the basis is still in hand, so are its factors."""
        self._lp.set_box(box)
        if warm is not self._last or self._lp.solves != self._solves_then:
            self._lp.set_basis(warm.basis)
        self._ages, self._solves_then = warm.ages, -1

    def add(self, rows: Rows, places: Array | int = _CUT) -> None:
        self._lp.add_rows(rows)
        self._places = np.concatenate([self._places, np.full(rows.size, places, dtype=np.int32)])
        self._ages = np.concatenate([self._ages, np.zeros(rows.size, dtype=np.int8)])

    def add_lazy(self, point: Array | None) -> bool:
        """The lazy rows that the point breaks most, or without a point all that are missing. False if there is none."""
        lp, lazy = self._lp, self._lazy
        if not lazy.size:
            return False
        wanted = np.ones(lazy.size, bool) if point is None else violated(lazy, point, lp.scale, len(point), _BROKEN)
        wanted[self._places[self._places != _CUT]] = False
        lp.work += 30 + 0.01 * len(lazy.value)
        if len(places := np.flatnonzero(wanted)):
            self.add(lazy.take(places), places)
        return len(places) > 0

    def drop_cuts(self, since: int) -> bool:
        """Those from this row of the LP on. False if there is none."""
        gone = self._places == _CUT
        gone[: max(since - self._staying, 0)] = False
        self._keep(~gone)
        return bool(gone.any())

    def drop_old(self) -> None:
        if len(self._ages):
            self._ages = np.where(self._lp.basic_rows()[self._staying :], self._ages + 1, 0).astype(np.int8)
            self._keep(self._ages <= _OLDEST)

    def _keep(self, kept: Array) -> None:
        if np.count_nonzero(kept) < len(kept):
            self._lp.keep_rows(np.concatenate([np.ones(self._staying, dtype=bool), kept]))
            self._places, self._ages = self._places[kept], self._ages[kept]

    def warm_start(self, point: Array | None) -> WarmStart:
        lp, cuts = self._lp, self._last.cuts
        if lp.rows is not self._rows_then:
            cuts = lp.rows.where(np.concatenate([np.zeros(self._staying, dtype=bool), self._places == _CUT]))
        self._last = WarmStart(cuts, self._places, self._ages, point, lp.basis())
        self._rows_then, self._solves_then = lp.rows, lp.solves
        return self._last
