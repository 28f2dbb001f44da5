"""Mixed-integer rounding of a combination of rows, after Marchand and Wolsey.

Each row's activity counts as one more variable, so any multipliers give an equation, whatever their accuracy. Every
variable is then measured as t ≥ 0 from its nearest bound, which may depend on a binary. For any δ > 0, Σ a·t ≤ b gives

    Σ (⌊a/δ⌋ + max(f − f₀, 0)/(1 − f₀))·t  over whole t  +  Σ min(a/δ, 0)/(1 − f₀)·t  over the others  ≤  ⌊b/δ⌋,

where f and f₀ are the fractional parts of a/δ and b/δ. Flow covers and Gomory's cuts are of this kind. Since t ≥ 0,
a weight may always be lowered, and that is where its rounding error goes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.rows import without_small_entries
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows, among, spans
from qgsolve.techniques.cut.integer.implied import tightest

_SAFETY = 1e-12  # share of the magnitudes involved, far above the rounding of their sums
_AWAY = 0.02  # of f₀ from a whole number
_DIVISORS = 5  # weights that are tried as δ
_LEAST_DEPTH = 1e-5  # of a cut, in the LP's units
_MOST_CUTS = 100


class Sums(NamedTuple):
    """Entries of several sparse sums, each with the magnitude of what was added up to give it."""

    line: Array
    column: Array
    value: Array
    mass: Array

    def where(self, keep: Array) -> Sums:
        return Sums(*(part[keep] for part in self))

    def plus(self, other: Sums) -> Sums:
        """With repeated entries added, and sorted by line."""
        line, column, value, mass = map(np.concatenate, zip(self, other))
        keys, slot = np.unique(line << 32 | column, return_inverse=True)
        return Sums(keys >> 32, keys & 0xFFFFFFFF, np.bincount(slot, value), np.bincount(slot, mass))


class Rounding:
    """For one LP and its point. Variable z, a column or then a row's activity, is end + slope·binary + sign·t."""

    def __init__(self, rows: Rows, box: Box, point: Array, scale: Array, integral: Array, bounds: Rows) -> None:
        self._rows, self._box, self._point, self._n = rows, box, point, len(point)
        self._starts = starts = rows.starts()
        self.unit = np.concatenate([scale, np.maximum.reduceat(np.abs(rows.value) * scale[rows.column], starts)])
        at = np.concatenate([point, rows.activity(point)])
        lower, upper = np.concatenate([box[0], rows.lower]), np.concatenate([box[1], rows.upper])
        self.sign = np.where(at - lower <= upper - at, 1.0, -1.0)
        end = np.where(self.sign > 0, lower, upper)
        self._free, self._fixed = np.abs(end) == INF, lower == upper
        self._end = np.where(self._free, 0.0, end)
        self.t = np.maximum(self.sign * (at - end), 0.0)
        whole_row = np.logical_and.reduceat(integral[rows.column] & (rows.value % 1 == 0), starts)
        self.whole = np.concatenate([integral, whole_row]) & (self._end % 1 == 0)
        self._plain = self.sign[: self._n].copy(), self._end[: self._n].copy()
        self._binary, self._slope = np.zeros(len(at), dtype=np.intp), np.zeros(len(at))
        bounds = bounds.where((box[1] - box[0] > integral)[bounds.column[::2]])
        bounds = bounds.take(tightest(bounds, point))
        room = np.maximum(bounds.upper - bounds.activity(point), 0.0)
        for k in (bounds.value[::2] < 0, bounds.value[::2] > 0):
            k &= room <= (self.t + 1e-9 * self.unit)[bounds.column[::2]]
            x, sign = bounds.column[::2][k], -bounds.value[::2][k]
            self.sign[x], self._end[x], self.t[x] = sign, -sign * bounds.upper[k], room[k]
            self.whole[x] = False
            self._binary[x], self._slope[x] = bounds.column[1::2][k], sign * bounds.value[1::2][k]
        self.fractional = integral & (np.abs(point - point.round()) > 1e-4)  # or bounded by such a column
        self.fractional |= (self.fractional[self._binary] & (self._slope != 0))[: self._n]
        self.work = 300 + 0.05 * len(rows.value) + 0.2 * bounds.size

    def equations(self, line: Array, row: Array, multiplier: Array) -> Sums:
        """Σ multiplier·(A·x − activity) = 0 for each line, with its entries not yet added up."""
        columns = self._in_columns(Sums(line, row + self._n, multiplier, np.abs(multiplier)))
        activities = line, row + self._n, -multiplier, np.abs(multiplier)
        return Sums(*map(np.concatenate, zip(columns, activities)))

    def cuts(self, equations: Sums, group: Array, reduced: bool = False) -> Rows:
        """The deepest cuts from these equations, one at most from each group of lines.

        `reduced` subtracts from each cut its equation, which is Gomory's form: the sparser one for a tableau's row.
        """
        count = len(group)
        terms, b, error = self._in_distances(equations, count)
        divisor, depth = self._best_divisors(terms, b)
        depth[equations.line[self._free[equations.column]]] = 0.0
        order = np.argsort(-depth, kind="stable")[: np.count_nonzero(depth > _LEAST_DEPTH)]
        order = order[np.sort(np.unique(group[order], return_index=True)[1])]
        # Cuts of equal depth are nearly always the same cut.
        order = order[np.diff(depth[order], prepend=INF) < -1e-9][:_MOST_CUTS]
        self.work += 1000 + 0.5 * len(equations.line)
        if not len(order):
            return NO_ROWS
        line, z, a, mass = terms.where(among(terms.line, order))
        side = b / divisor
        g = _rounded(a / divisor[line], (side % 1)[line], self.whole[z])
        g -= _SAFETY * (np.abs(g) + self.whole[z]) * (g != 0)
        side = np.floor(side)
        if reduced:
            g -= (a + 2 * _SAFETY * mass) / divisor[line]
            side -= (b - 2 * error) / divisor
        return self._as_rows(Sums(line, z, g, np.abs(g)).where(g != 0), side)

    def _in_distances(self, equations: Sums, count: int) -> tuple[Sums, Array, Array]:
        """Σ a·t ≤ b, and what b was raised by. The binary of a variable bound is measured from its own end."""
        line, z, value, mass = equations
        slope = self._slope[z]
        terms = equations.plus(Sums(line, self._binary[z], value * slope, mass * np.abs(slope)).where(slope != 0))
        line, z, value, mass = terms
        error = _SAFETY * np.bincount(line, mass * np.abs(self._end[z]), count)
        b = error - np.bincount(line, value * self._end[z], count)
        return Sums(line, z, value * self.sign[z] - _SAFETY * mass, mass).where(~self._fixed[z]), b, error

    def _best_divisors(self, terms: Sums, b: Array) -> tuple[Array, Array]:
        """By line: δ, and the distance from the point to its cut."""
        count, whole = len(b), self.whole[terms.column]
        line, z, a, _ = terms.where(~whole & (terms.value < 0))
        pull, size = np.bincount(line, a * self.t[z], count), np.bincount(line, (a * self.unit[z]) ** 2, count)
        line, z, a, mass = terms.where(whole)
        t, unit = self.t[z], np.minimum(self.unit[z], 1.0)
        inner = np.flatnonzero((t > 1e-4) & (np.abs(a) > 1e-6 * mass) & (z < self._n))
        inner = inner[np.lexsort((-(np.abs(a) * t)[inner], line[inner]))]
        rank = np.arange(len(inner)) - np.searchsorted(line[inner], line[inner])
        best, depth = np.ones(count), np.zeros(count)

        def attempt(divisor: Array) -> None:
            f0 = (b / divisor) % 1
            usable = (np.abs(f0 - 0.5) < 0.5 - _AWAY) & (np.abs(b / divisor) < 1e7)
            k = np.flatnonzero(usable[line])
            g, stretch = _rounded(a[k] / divisor[line[k]], f0[line[k]], True), 1 / (divisor * (1 - f0))
            excess = np.bincount(line[k], g * t[k], count) + pull * stretch - np.floor(b / divisor)
            found = excess / np.sqrt(np.bincount(line[k], (g * unit[k]) ** 2, count) + size * stretch**2 + 1e-6)
            better = usable & (found > depth * 1.001)
            best[better], depth[better] = divisor[better], found[better]

        for place in range(min(rank.max(initial=-1) + 1, _DIVISORS)):
            divisor = np.full(count, np.nan)
            divisor[line[inner[rank == place]]] = np.abs(a[inner[rank == place]])
            attempt(divisor)
        first = np.where(depth > 0, best, np.nan)
        for parts in (2, 4, 8):
            attempt(first / parts)
        return best, depth

    def _as_rows(self, cuts: Sums, side: Array) -> Rows:
        """From Σ g·t ≤ side back to the columns."""
        line, z, g, mass = cuts
        value, slope, count = g * self.sign[z], self._slope[z], len(side)
        upper = side + np.bincount(line, value * self._end[z] + _SAFETY * mass * np.abs(self._end[z]), count)
        terms = Sums(line, z, value, mass)
        binaries = Sums(line, self._binary[z], -value * slope, mass * np.abs(slope)).where(slope != 0)
        line, x, value, mass = terms.where(z < self._n).plus(binaries).plus(self._in_columns(terms.where(z >= self._n)))
        sign, end = (part[x] for part in self._plain)
        upper = upper + _SAFETY * (np.abs(side) + np.bincount(line, 2 * mass * np.abs(end), count))
        length = np.bincount(line, minlength=count)
        used = length > 0
        rows = Rows(length[used], x, value - _SAFETY * mass * sign, np.full(used.sum(), -INF), upper[used])
        rows = without_small_entries(rows, self._box, 1e-6)
        return rows.where(rows.length <= 20 + 0.2 * self._n)

    def _in_columns(self, activities: Sums) -> Sums:
        line, z, value, mass = activities
        length = self._rows.length[z - self._n]
        entry = spans(self._starts[z - self._n], length)
        a = self._rows.value[entry]
        return Sums(
            line.repeat(length), self._rows.column[entry], value.repeat(length) * a, mass.repeat(length) * abs(a)
        )


def _rounded(a: Array, f0: Array, whole: Array | bool) -> Array:
    floor = np.floor(a)
    return np.where(whole, floor + np.maximum(a - floor - f0, 0.0) / (1 - f0), np.minimum(a, 0.0) / (1 - f0))
