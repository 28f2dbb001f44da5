"""Interval propagation through the rows, the objective cutoff and the terms, forward and backward."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import VAST
from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows

_HUGE = 1e30  # a derived bound beyond this is dropped: it helps nothing, and its products overflow
_CROSSING = 1e-10  # bounds that cross by a smaller share are rounding in the model's data, not a proof


class RowPropagator:
    """In Σ a·z ≤ b, no term can exceed b less the least values of the others."""

    def __init__(self, rows: Rows, columns: int) -> None:
        rows = rows.one_sided()
        self.upper, self._length, self._starts = rows.upper, rows.length, rows.starts()
        self._size = np.abs(rows.value)
        rising = rows.value > 0
        # Positions in (−lower, upper): the bound that gives a term's least value, and the bound that it limits.
        self._source, self._target = rows.column + columns * ~rising, rows.column + columns * rising
        self._error = EPS * (rows.length + 4)

    def run(self, box: Box) -> None:
        if not len(self._length):
            return
        box[0] *= -1
        limits = box.ravel()
        room = self._size * limits[self._source]
        endless = room == INF
        any_endless = np.count_nonzero(endless)
        if any_endless:
            room[endless] = 0.0
        error = self._error * (np.add.reduceat(np.abs(room), self._starts) + np.abs(self.upper))
        slack = self.upper + np.add.reduceat(room, self._starts) + error
        found = (slack.repeat(self._length) - room) / self._size
        if any_endless:
            found[np.add.reduceat(endless, self._starts, dtype=np.intp).repeat(self._length) > endless] = INF
        np.fmin.at(limits, self._target, found)
        box[0] *= -1


class Propagator:
    """With `backward` off it only works out the ranges of new columns from their arguments."""

    def __init__(self, lifted: Lifted, backward: bool) -> None:
        self._lifted, self._backward, self._tables = lifted, backward, lifted.tables
        blocks = [lifted.rows(), lifted.implied] if backward else [lifted.definitions]
        costly = np.flatnonzero(lifted.cost)
        self._cost = lifted.cost[costly]
        self._best_ends = costly + lifted.columns * (self._cost < 0)
        self._has_cutoff = backward and len(costly) > 0
        if self._has_cutoff:
            blocks.insert(0, Rows.at_most(costly[None], lifted.cost[costly][None], np.zeros(1)))
        self._rows = RowPropagator(Rows.stack(blocks), lifted.columns)
        self._integral = np.flatnonzero(lifted.integral)
        self._whole_nonzero = lifted.nonzero[lifted.integral[lifted.nonzero]]
        self.cost_per_round = 40 + 0.02 * len(self._rows._size) + sum(40 + 0.1 * t.size for t in self._tables)
        self.work = 0.0

    def initial_box(self) -> Box:
        box = self._lifted.box.copy()
        for table in self._lifted.functions:
            np.maximum.at(box[0], table.argument, table.smallest)
            np.minimum.at(box[1], table.argument, table.largest)
        return box

    def run(self, box: Box, cutoff: float, rounds: int, share: float = 0.05) -> bool:
        """Shrinks the box in place while some range loses this share. False proves it empty of designs ≤ cutoff."""
        if self._has_cutoff:
            self._rows.upper[0] = cutoff - self._lifted.offset + 4 * EPS * abs(self._lifted.offset)
        if not self.settle(box, box):
            return False
        for _ in range(rounds):
            self.work += self.cost_per_round
            before = box.copy()
            self._rows.run(box)
            if not self.settle(box, before):
                return False
            for table in self._tables:
                table.propagate(box) if self._backward else table.forward(box)
            if self._lifted.catalogues:
                self._lifted.catalogues.propagate(box)
            if not self.settle(box, before):
                return False
            if not _moved(before, box, share):
                break
        return True

    def objective_bound(self, box: Box) -> float:
        parts = self._cost * box.take(self._best_ends)
        bound = float(parts.sum() + self._lifted.offset)
        bound -= EPS * (len(parts) + 2) * float(np.abs(parts).sum() + abs(self._lifted.offset))
        return bound if bound < INF else -INF

    def settle(self, box: Box, before: Box) -> bool:
        """Rounds whole columns, and decides what crossed bounds mean."""
        lower, upper = box
        if len(self._integral):
            low, high = box.take(self._integral, axis=1)
            lower[self._integral], upper[self._integral] = np.ceil(low - 1e-7), np.floor(high + 1e-7)
        if np.count_nonzero((lower == INF) | (upper == -INF)):  # an overflow
            lower[lower == INF], upper[upper == -INF] = VAST, -VAST
        if len(self._lifted.nonzero):
            whole = self._whole_nonzero
            lower[whole[lower[whole] == 0]] = 1.0
            upper[whole[upper[whole] == 0]] = -1.0
            if np.count_nonzero((lower[self._lifted.nonzero] == 0) & (upper[self._lifted.nonzero] == 0)):
                return False
        crossed = lower > upper
        if np.count_nonzero(crossed):
            low, high = box[:, crossed]
            if (low - high > _CROSSING * np.abs(high)).any() or (before[0] > before[1]).any():
                return False
            box[:, crossed] = np.clip([high, low], *before[:, crossed])
        return True


def drop_huge_bounds(box: Box) -> None:
    box[0][box[0] < -_HUGE] = -INF
    box[1][box[1] > _HUGE] = INF


def _moved(before: Box, after: Box, share: float) -> bool:
    width: Array = before[1] - before[0]
    endless = width == INF
    if np.count_nonzero(endless):
        width[endless] = np.minimum(np.abs(after[0]), np.abs(after[1]))[endless]
    return bool(np.count_nonzero(np.abs(after - before) > share * width + 1e-9 * np.abs(after)))
