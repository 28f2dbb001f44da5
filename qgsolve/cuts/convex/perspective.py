"""The `convex` family's perspective cuts. Each scales a line slope·x + intercept ≤ side·f(x).

For w = S·f(N/S):  slope·N + intercept·S ≤ side·w.
Where a binary z = 0 forces x = x₀:  slope·(x − x₀·(1 − z)) + intercept·z ≤ side·(f(x) − f(x₀)·(1 − z)).
"""

from __future__ import annotations

import numpy as np

from qgsolve.cuts.clean import from_entries
from qgsolve.cuts.sides import Sides
from qgsolve.reformulate.lifted import Lifted, Perspectives
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.terms.intervals import ROUNDING


class Scaled:
    def __init__(self, perspectives: tuple[Perspectives, ...]) -> None:
        self._perspectives = perspectives

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for result, scale, numerators, table, side in self._perspectives:
            at = table.contact(np.nan_to_num(numerators.activity(point) / point[scale]), point[result] / point[scale])
            slope, intercept = table.estimate(side, box, at, None)
            owner, number = numerators.owners(), np.arange(table.size)
            usable = intercept > -np.inf
            rows, columns = np.concatenate([owner, number, number]), np.concatenate([numerators.column, scale, result])
            values = np.concatenate([slope[owner] * numerators.value, intercept, -side])
            found.append(from_entries(rows, columns, np.where(usable[rows], values, 0.0), np.zeros(table.size), box))
        return found


class Switched:
    def __init__(self, lifted: Lifted, box: Box, sides: Sides) -> None:
        switch, off = _switches(lifted, box)
        self._groups = []
        for table in lifted.functions:
            shape = table.shape(*box[:, table.argument])
            needed = np.where(shape > 0, sides.under[table.result], sides.over[table.result]) & (shape != 0)
            chosen = np.flatnonzero(needed & (switch[table.argument] >= 0))
            if len(chosen):
                side, table = np.broadcast_to(shape, table.size)[chosen], table.take(chosen)
                self._groups.append((table, side, switch[table.argument], off[table.argument]))

    def __bool__(self) -> bool:
        return bool(self._groups)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for table, side, z, off in self._groups:
            at = off + (point[table.argument] - off) / np.maximum(point[z], 1e-9)
            slope, intercept = table.estimate(side, box, at, None)
            height, rise = side * table.value(off), slope * off
            # At z = 0 the line may rise by this much, until it meets the function.
            room = height - rise - intercept - ROUNDING * (np.abs(height) + np.abs(rise) + np.abs(intercept))
            columns = np.stack([table.argument, table.result, z], axis=1)
            values = np.stack([slope, -side, -room], axis=1)
            upper = -intercept - room + ROUNDING * (np.abs(intercept) + np.abs(room))
            found.append(Rows.at_most(columns, values, upper).where((room > 0) & (z != table.argument)))
        return found


def _switches(lifted: Lifted, box: Box) -> tuple[Array, Array]:
    """By column: a binary whose 0 fixes it (or −1), and its value then."""
    switch, off = np.full(lifted.columns, -1), np.zeros(lifted.columns)
    binary = lifted.integer & (box[0] == 0) & (box[1] == 1)
    # In Σ a·x − M·z ≤ 0 with every a > 0 and x ≥ 0, z = 0 leaves every x at 0.
    rows = lifted.constraints.one_sided()
    falling, starts = rows.value < 0, rows.starts()
    fits = np.where(falling, binary[rows.column], box[0][rows.column] >= 0)
    one_binary = np.add.reduceat(falling, starts, dtype=int) == 1
    rows = rows.where((rows.upper == 0) & np.logical_and.reduceat(fits, starts) & one_binary)
    rising = rows.value > 0
    switch[rows.column[rising]] = rows.column[~rising][rows.owners()[rising]]
    # A sum of columns that one binary switches is left at its constant.
    sums, starts = lifted.definitions, lifted.definitions.starts()
    by = switch[sums.column]
    by[starts + sums.length - 1] = by[starts]  # the last entry is the sum itself
    shared = np.minimum.reduceat(by, starts) == np.maximum.reduceat(by, starts)
    switch[lifted.sums[shared]], off[lifted.sums[shared]] = by[starts][shared], -sums.upper[shared]
    return switch, off
