"""Probing: what follows, by interval propagation, from setting one binary to 0 or to 1.

Many probes run at once, each on its own copy of the box, and only the rows and terms next to a bound that moved are
visited. A box is kept as its ends (−lower, upper), so that every bound is an upper limit.
"""

from collections.abc import Iterator

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import Propagator, RowPropagator, drop_huge_bounds, probe_fails, whole_below
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.reductions.notes import Implications
from qgsolve.support.arrays import INF, Array, Box, Lookup, Rows, distinct
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.strengthen import needed_rows

_PROBINGS, _ROUNDS = 3, 12
_WORTHWHILE = 1e-3  # of a range
_MOST_ENDS, _MOST_COPIED = 1_000_000, 16_000_000  # of the copies in memory, and of all
_VISITS = 2_000_000  # of rows' entries and terms' ends, shared among the probes
_MOVED = 0.05  # of a range
_HUGE = 1e15


def probed(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    """Where probing finds the model infeasible, that is left to the search, which explains it."""
    propagator, narrow = Propagator(lifted, True), box.copy()
    for _ in range(_PROBINGS):
        watch.check()
        free = np.count_nonzero(lifted.integer & (narrow[0] < narrow[1]))
        implications = _probe(lifted, narrow)
        if not propagator.run(narrow, INF, 10, 0.01):
            return None
        drop_huge_bounds(narrow)
        if np.count_nonzero(lifted.integer & (narrow[0] < narrow[1])) >= 0.95 * free:
            break
    binary, _, column, sign, limit = implications
    gain = np.where(sign > 0, narrow[1, column], -narrow[0, column]) - limit
    width = np.minimum(narrow[1, column] - narrow[0, column], 10 * (1 + np.abs(limit)))
    implications = implications.where((gain > _WORTHWHILE * width) & (narrow[0, binary] < narrow[1, binary]))
    if len(implications.binary):
        return lifted.noting(implications=implications), narrow
    return (lifted, narrow) if (narrow != box).any() else None


def _probe(lifted: Lifted, box: Box) -> Implications:
    """Narrows the box in place to what both values of a binary allow."""
    binaries = np.flatnonzero(lifted.integer & (box[0] == 0) & (box[1] == 1))
    prober, n = Prober(lifted, box), lifted.columns
    binaries = binaries[: _MOST_COPIED // (4 * n)]
    ends, step = np.concatenate([-box[0], box[1]]), max(_MOST_ENDS // (4 * n), 1)
    found = [Implications()]
    for start in range(0, len(binaries), step):
        chosen = binaries[start : start + step]
        copies, possible = prober.run(ends, chosen, _VISITS * len(chosen) / len(binaries))
        # Where neither value is possible, the other is taken, and propagation meets the conflict.
        copies[~possible] = copies[np.flatnonzero(~possible) ^ 1]
        ends = np.minimum(ends, np.maximum(copies[::2], copies[1::2]).min(axis=0))
        copy, end = np.nonzero(copies < ends)
        found.append(Implications(chosen[copy // 2], copy % 2, end % n, np.where(end < n, -1, 1), copies[copy, end]))
    crossed = -ends[:n] > ends[n:]  # left to propagation to judge
    box[:, ~crossed] = np.array([-ends[:n], ends[n:]])[:, ~crossed]
    implications = Implications(*map(np.concatenate, zip(*found)))
    return implications.where(implications.column != implications.binary)


class Prober:
    def __init__(self, lifted: Lifted, box: Box) -> None:
        rows = needed_rows(Rows.stack([lifted.rows(), lifted.implied]).one_sided(), box)
        self._n = n = lifted.columns
        self._rows = RowPropagator(rows, n)
        self._readers, self._owners = Lookup(self._rows.source, 2 * n), self._rows.rows.owners()
        self._whole = np.tile(lifted.integral, 2)
        self._terms = []
        for table in lifted.tables:
            slots = (table.w, table.x, table.y) if isinstance(table, Bilinear) else (table.result, table.argument)
            self._terms.append((table, np.array(slots), Lookup(np.concatenate(slots), n)))

    def run(self, ends: Array, binaries: Array, visits: float) -> tuple[Array, Array]:
        """The ends with each binary at 0 and then at 1, one line each, and whether that line may hold a point."""
        n, count = self._n, 2 * len(binaries)
        copies, value = np.tile(ends, count), np.arange(count) % 2
        moved = np.arange(count) * 2 * n + binaries.repeat(2) + n * (1 - value)
        copies[moved] = -value
        return copies.reshape(count, -1), self.spread(copies, moved, visits)

    def spread(self, copies: Array, moved: Array, visits: float) -> Array:
        """Narrows the flat copies in place, from the ends that moved. By copy: whether it may hold a point."""
        n = self._n
        possible = np.ones(len(copies) // (2 * n), dtype=bool)
        for _ in range(_ROUNDS):
            copy, end = np.divmod(moved, 2 * n)
            places, limits = self._by_rows(copies, copy, end, visits / 3)
            by_terms = self._by_terms(copies, copy, end % n, visits / 20)
            places, limits = map(np.concatenate, zip((places, limits), *by_terms))
            visits -= len(places)
            moved = self._apply(copies, possible, places, limits)
            if not len(moved):
                break
        return possible

    def _by_rows(self, copies: Array, copy: Array, end: Array, visits: float) -> tuple[Array, Array]:
        """The shortest rows go first."""
        rows = self._rows.rows
        asker, entry = self._readers.find(end)
        copy, row = np.divmod(distinct(copy[asker] * rows.size + self._owners[entry]), max(rows.size, 1))
        if rows.length[row].sum() > visits:
            order = np.argsort(rows.length[row], kind="stable")
            order = order[rows.length[row[order]].cumsum() <= visits]
            copy, row = copy[order], row[order]
        return self._rows.limits(copies, copy * 2 * self._n, row)

    def _by_terms(self, copies: Array, copy: Array, column: Array, most: float) -> Iterator[tuple[Array, Array]]:
        n = self._n
        for table, slots, users in self._terms:
            asker, slot = users.find(column, most)
            if not len(slot):
                continue
            owner, term = np.divmod(distinct(copy[asker] * table.size + slot % table.size), table.size)
            places = (owner * 2 * n + slots[:, term]).ravel()
            box, own = np.array([-copies[places], copies[places + n]]), np.arange(len(places)).reshape(len(slots), -1)
            if isinstance(table, Bilinear):
                Bilinear(own[0], own[1], own[2], table.ratio[term]).propagate(box)
            else:
                type(table)(own[0], own[1], table.parameter[term]).propagate(box)
            yield np.concatenate([places, places + n]), np.concatenate([-box[0], box[1]])

    def _apply(self, copies: Array, possible: Array, places: Array, limits: Array) -> Array:
        """Takes the limits that are news, and returns the places of those that moved far."""
        n = self._n
        better = (limits < copies[places]) & (np.abs(limits) < _HUGE)
        places, limits = places[better], limits[better]
        limits = np.where(self._whole[places % (2 * n)], whole_below(limits), limits)
        opposite = places + np.where(places % (2 * n) < n, n, -n)
        before = copies[places]
        np.minimum.at(copies, places, limits)
        limits, floor = copies[places], -copies[opposite]
        possible[places[probe_fails(floor, limits)] // (2 * n)] = False
        copies[places] = np.minimum(np.maximum(limits, floor), before)
        width = np.where(floor > -INF, np.minimum(before - floor, _HUGE), 1 + np.abs(limits))
        far = before - copies[places] > _MOVED * width + 1e-9 * (1 + np.abs(limits))
        return distinct(places[far & possible[places // (2 * n)]])
