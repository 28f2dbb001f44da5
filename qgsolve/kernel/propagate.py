"""Interval propagation through the rows, the objective cutoff and the terms, forward and backward."""

from typing import Any

import numpy as np

from qgsolve.kernel.intervals import UNDERFLOW, VAST, Interval
from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows, spans
from qgsolve.support.stopping import Watch

# The margins that proofs rest on.
SUMMING = EPS  # of the sum of its terms' sizes, for each rounding in a sum
CROSSING = 1e-10  # bounds that cross by a smaller share are rounding in the model's data, not a proof
PROBE_CROSSING = 1e-6  # the same for a probe, whose verdict fixes a binary for good
NEARLY_WHOLE = 1e-7  # a bound that misses a whole number by less keeps it

_FAINT = 1e-100  # a smaller weight times a small bound may underflow
_ROUNDS_UNWATCHED = 8
_HUGE = 1e30  # a derived bound beyond this is dropped: it helps nothing, and its products overflow


def sum_error(roundings: Any, mass: Any) -> Any:
    return SUMMING * roundings * mass


def whole_below(upper: Array) -> Array:
    found: Array = np.floor(upper + NEARLY_WHOLE)
    return found


def whole_part(x: Interval) -> Array:
    return np.array([0.0 - whole_below(-x[0]), whole_below(x[1])])


def probe_fails(lower: Array, upper: Array) -> Array:
    """Whether the bounds that a probe has found cross by enough to prove it."""
    found: Array = lower - upper > PROBE_CROSSING * (1 + np.abs(lower))
    return found


def cutoff_row(lifted: Lifted, cutoff: float) -> Rows:
    """objective ≤ cutoff, for an objective that is no constant."""
    costly = np.flatnonzero(lifted.cost)[None]
    return Rows.at_most(costly, lifted.cost[costly], np.array([_without_offset(cutoff, lifted.offset)]))


def _without_offset(cutoff: float, offset: float) -> float:
    return cutoff - offset + sum_error(4, abs(offset))


def with_offset(bound: float, offset: float) -> float:
    """A bound on the objective, from one on its variable part."""
    return bound + offset - sum_error(1, abs(offset))


class RowPropagator:
    """In Σ a·z ≤ b, no term can exceed b less the least values of the others.

    It sees a box as its *ends* (−lower, upper), so that every bound is an upper limit.
    """

    def __init__(self, rows: Rows, columns: int) -> None:
        self.rows = rows = rows.one_sided()
        self._starts, self._size = rows.starts(), np.abs(rows.value)
        rows.upper[rows.owners()[self._size < _FAINT]] += UNDERFLOW
        self._error, rising = sum_error(rows.length + 4, 1.0), rows.value > 0
        # By entry: the end that gives its least value, and the end that the row limits.
        self.source, self._target = rows.column + columns * ~rising, rows.column + columns * rising

    def run(self, box: Box) -> None:
        """Narrows in place a contiguous box, or a batch of shape (2, columns, boxes)."""
        if not len(self._starts):
            return
        box[0] *= -1
        ends, rows = box.reshape(-1, *box.shape[2:]), self.rows
        limits = _limits(ends[self.source].T, self._size, rows.upper, self._error, rows.length, self._starts)
        np.fmin.at(ends, self._target, limits.T)
        box[0] *= -1

    def limits(self, ends: Array, first: Array, row: Array) -> tuple[Array, Array]:
        """Places in `ends` and their limits, from each of these rows in the box whose ends begin at its `first`."""
        length = self.rows.length[row]
        entry, first = spans(self._starts[row], length), first.repeat(length)
        given, starts = ends[first + self.source[entry]], length.cumsum() - length
        limits = _limits(given, self._size[entry], self.rows.upper[row], self._error[row], length, starts)
        return first + self._target[entry], limits


def _limits(given: Array, size: Array, upper: Array, share: Array, length: Array, starts: Array) -> Array:
    """Entries lie along the last axis."""
    room = size * given
    endless = room == INF
    if any_endless := np.count_nonzero(endless):
        room[endless] = 0.0
    error = share * (np.add.reduceat(np.abs(room), starts, -1) + np.abs(upper))
    found: Array = ((upper + np.add.reduceat(room, starts, -1) + error).repeat(length, -1) - room) / size
    if any_endless:
        found[np.add.reduceat(endless, starts, -1, dtype=np.intp).repeat(length, -1) > endless] = INF
    return found


class Propagator:
    """With `backward` off it only works out the ranges of new columns from their arguments."""

    def __init__(self, lifted: Lifted, backward: bool, watch: Watch | None = None) -> None:
        self._lifted, self._backward, self._tables, self._watch = lifted, backward, lifted.tables, watch
        blocks = [lifted.rows(), lifted.implied] if backward else [lifted.definitions]
        costly = np.flatnonzero(lifted.cost)
        self._cost = lifted.cost[costly]
        self._best_ends = costly + lifted.columns * (self._cost < 0)
        self._has_cutoff = backward and len(costly) > 0
        if self._has_cutoff:
            blocks.insert(0, cutoff_row(lifted, 0.0))
        self._rows = RowPropagator(Rows.stack(blocks), lifted.columns)
        self._integral = np.flatnonzero(lifted.integral)
        self._whole_nonzero = lifted.nonzero[lifted.integral[lifted.nonzero]]
        self.cost_per_round = 40 + 0.02 * len(self._rows.source) + sum(40 + 0.1 * t.size for t in self._tables)
        self.work = 0.0

    def initial_box(self) -> Box:
        box = self._lifted.box.copy()
        for table in self._lifted.functions:
            np.maximum.at(box[0], table.argument, table.smallest)
            np.minimum.at(box[1], table.argument, table.largest)
        return box

    def run(self, box: Box, cutoff: float, rounds: int, share: float = 0.05) -> bool:
        """Shrinks the box in place while some range loses this share. False proves it empty of designs ≤ cutoff."""
        self._set_cutoff(cutoff)
        if not self.settle(box, box):
            return False
        for count in range(1, rounds + 1):
            if count % _ROUNDS_UNWATCHED == 0 and self._watch:
                self._watch.check()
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

    def run_rows(self, box: Box, cutoff: float, rounds: int) -> bool:
        """The same without the terms, while whole columns move. An LP finds the rest by itself."""
        self._set_cutoff(cutoff)
        for _ in range(rounds):
            self.work += 40 + 0.02 * len(self._rows.source)
            before = box.copy()
            if self._lifted.catalogues:
                self._lifted.catalogues.propagate(box)
            self._rows.run(box)
            if not self.settle(box, before):
                return False
            if not np.count_nonzero((box != before) & self._lifted.integral):
                break
        return True

    def objective_bound(self, box: Box) -> float:
        parts = self._cost * box.take(self._best_ends)
        bound = float(parts.sum() + self._lifted.offset)
        bound -= sum_error(len(parts) + 2, float(np.abs(parts).sum() + abs(self._lifted.offset)))
        return bound if bound < INF else -INF

    def settle(self, box: Box, before: Box) -> bool:
        """Rounds whole columns, and decides what crossed bounds mean."""
        lower, upper = box
        if len(self._integral):
            lower[self._integral] = np.ceil(lower[self._integral] - NEARLY_WHOLE)
            upper[self._integral] = np.floor(upper[self._integral] + NEARLY_WHOLE)
        if not len(self._lifted.nonzero) and np.count_nonzero(upper - lower >= 0) == len(lower):
            return True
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
            if (low - high > CROSSING * np.abs(high)).any() or (before[0] > before[1]).any():
                return False
            box[:, crossed] = np.clip([high, low], *before[:, crossed])
        return True

    def _set_cutoff(self, cutoff: float) -> None:
        if self._has_cutoff:
            self._rows.rows.upper[0] = _without_offset(cutoff, self._lifted.offset)


def drop_huge_bounds(box: Box) -> None:
    box[0][box[0] < -_HUGE] = -INF
    box[1][box[1] > _HUGE] = INF


def _moved(before: Box, after: Box, share: float) -> bool:
    width: Array = before[1] - before[0]
    endless = width == INF
    if np.count_nonzero(endless):
        width[endless] = np.minimum(np.abs(after[0]), np.abs(after[1]))[endless]
    return bool(np.count_nonzero(np.abs(after - before) > share * width + 1e-9 * np.abs(after)))
