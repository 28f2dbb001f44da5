"""Bounds that depend on a binary, as rows: sign·x ≤ side + slope·z."""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import from_entries
from qgsolve.reductions.notes import Implications, implications_of
from qgsolve.support.arrays import EPS, INF, Array, Box, Lookup, Rows
from qgsolve.workspace.structure import Structure

_MOST_ENTRIES = 50_000


def variable_bounds(implications: Implications, box: Box) -> Rows:
    """Each runs from an implied limit to the box's end. Its two entries are the column, with ±1, and the binary."""
    binary, value, column, sign, limit = implications
    end = sign * box[(sign > 0).astype(int), column]
    rise, side = end - limit, np.where(value, end, limit)
    upper = side + 2 * EPS * (np.abs(end) + np.abs(limit))
    rows = Rows.at_most(np.stack([column, binary], axis=1), np.stack([sign, rise * (2 * value - 1)], axis=1), upper)
    return rows.where((rise > 0) & (rise < INF))


class ImpliedBounds:
    def __init__(self, model: Structure) -> None:
        lifted, box = model.lifted, model.box
        # Those on new columns mostly repeat these, and make the LP slow.
        implied = implications_of(lifted)
        implied = implied.where(implied.column < lifted.variables)
        self._by_choice, self._implications = _choice_bounds(lifted, implied, box)
        self.work = 150 + 0.02 * (len(implied.binary) + len(self._by_choice.value))

    def separate(self, box: Box, point: Array) -> list[Rows]:
        binary, _, column, sign, limit = self._implications
        doubtful = (np.abs(point - 0.5) < 0.499)[binary] & (sign * point[column] > limit)
        rows = variable_bounds(self._implications.where(doubtful), box)
        return [rows.take(tightest(rows, point)), self._by_choice]


def tightest(bounds: Rows, point: Array) -> Array:
    """Of these variable bounds, the one for each end of each column that leaves the point least room."""
    end = 2 * bounds.column[::2] + (bounds.value[::2] > 0)
    order = np.argsort(bounds.upper - bounds.activity(point), kind="stable")
    return order[np.unique(end[order], return_index=True)[1]]


def _choice_bounds(lifted: Lifted, implied: Implications, box: Box) -> tuple[Rows, Implications]:
    """Where at most one of some binaries is 1, their implied bounds on a variable add up: sign·x + Σ gain·z ≤ end.

    Returns these rows, and the implications that are in none of them.
    """
    n, rows = lifted.columns, lifted.tight_rows().one_sided()
    binary = lifted.integer & (box[0] >= 0) & (box[1] <= 1)
    least = np.minimum.reduceat(rows.value * binary[rows.column], rows.starts())
    choices = rows.where(2 * least > np.abs(rows.upper) * (1 + 1e-9))
    fitting = np.flatnonzero((implied.value == 1) & ~binary[implied.column])
    entry, k = Lookup(implied.binary[fitting], n).find(choices.column, _MOST_ENTRIES)
    z, _, x, sign, limit = (part[fitting[k]] for part in implied)
    keys = (choices.owners()[entry] * n + x) * 2 + (sign > 0)
    _, first, row, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    end = sign * box[(sign > 0).astype(int), x]
    gain = np.maximum(end - limit - 2 * EPS * (np.abs(end) + np.abs(limit)), 0.0)
    owners, columns, values = map(np.concatenate, zip((row, z, gain), (row[first], x[first], sign[first] * 1.0)))
    bounds = from_entries(owners, columns, values, end[first], box)
    alone = np.ones(len(implied.binary), dtype=bool)
    alone[fitting[k[count[row] > 1]]] = False
    return bounds.where((count > 1) & (bounds.upper < INF)), implied.where(alone)
