"""The `convex` family's perspective cuts. Each scales a line slope·x + intercept ≤ side·f(x).

For w = S·f(N/S):  slope·N + intercept·S ≤ side·w.
Where probing finds that z = 0 forces x = x₀, for a binary z or its complement:
    slope·(x − x₀·(1 − z)) + intercept·z ≤ side·(f(x) − f(x₀)·(1 − z)).
"""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import from_entries
from qgsolve.reductions.notes import implications_of, perspectives_of
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.workspace.structure import Structure


class Scaled:
    def __init__(self, model: Structure) -> None:
        self._perspectives = perspectives_of(model.lifted)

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
    def __init__(self, model: Structure) -> None:
        lifted, box, sides = model.lifted, model.box, model.sides
        switch, off, ends = _switches(lifted, box)
        self._groups = []
        for table in lifted.functions:
            shape = table.shape(*box[:, table.argument])
            needed = np.where(shape > 0, sides.under[table.result], sides.over[table.result]) & (shape != 0)
            chosen = np.flatnonzero(needed & (switch[table.argument] >= 0))
            if len(chosen):
                side, table, idle = np.broadcast_to(shape, table.size)[chosen], table.take(chosen), ends.copy()
                idle[:, table.result] = box[:, table.result]
                table.forward(idle)
                height = np.where(side > 0, idle[0, table.result], -idle[1, table.result])
                x = table.argument
                self._groups.append((table, side, switch[x], off[x], ends[:, x], height))
        self.size = len(self._groups)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for table, side, z, off, ends, height in self._groups:
            at = ends[0] + (point[table.argument] - ends[0]) / np.maximum(np.abs(point[z] - off), 1e-9)
            slope, intercept = table.estimate(side, box, at, None)
            rise = (slope * ends).max(axis=0)
            # Where the term is off the line may rise by this much, until it meets the function.
            room = height - rise - intercept - ROUNDING * (np.abs(height) + np.abs(rise) + np.abs(intercept))
            columns = np.stack([table.argument, table.result, z], axis=1)
            values = np.stack([slope, -side, room * (2 * off - 1)], axis=1)
            upper = -intercept - room * (1 - off) + ROUNDING * (np.abs(intercept) + np.abs(room))
            found.append(Rows.at_most(columns, values, upper).where(room > 0))
        return found


def _switches(lifted: Lifted, box: Box) -> tuple[Array, Array, Box]:
    """By column: a binary that all but fixes it (or −1), the binary's value that does so, and its range then."""
    binary, value, column, sign, limit = implications_of(lifted)
    keys, pair = np.unique((2 * binary + value) * lifted.columns + column, return_inverse=True)
    literal, column = np.divmod(keys, lifted.columns)
    narrowed = box[:, column]
    narrowed[(sign > 0).astype(int), pair] = sign * limit
    width = np.minimum(box[1] - box[0], 1e3)[column]
    fixing = np.flatnonzero(narrowed[1] - narrowed[0] <= 1e-6 * width)
    # The literal that implies least is the nearest cause: the others act through it, so its cut is the strongest.
    fixing = fixing[np.argsort(np.bincount(literal)[literal[fixing]], kind="stable")]
    best = fixing[np.unique(column[fixing], return_index=True)[1]]
    switch, off, ends = np.full(lifted.columns, -1), np.zeros(lifted.columns), box.copy()
    switch[column[best]], off[column[best]] = np.divmod(literal[best], 2)
    ends[:, column[best]] = narrowed[:, best]
    return switch, off, ends
