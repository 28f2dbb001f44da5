"""Bounds that depend on a binary, as rows: sign·x ≤ side + slope·z."""

from __future__ import annotations

import numpy as np

from qgsolve.reformulate.lifted import Implications
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows


def variable_bounds(implications: Implications, box: Box) -> Rows:
    """Each runs from an implied limit to the box's end. Its two entries are the column, with ±1, and the binary."""
    binary, value, column, sign, limit = implications
    end = sign * box[(sign > 0).astype(int), column]
    rise, side = end - limit, np.where(value, end, limit)
    upper = side + 2 * EPS * (np.abs(end) + np.abs(limit))
    rows = Rows.at_most(np.stack([column, binary], axis=1), np.stack([sign, rise * (2 * value - 1)], axis=1), upper)
    return rows.where((rise > 0) & (rise < INF))


class ImpliedBounds:
    def __init__(self, implications: Implications) -> None:
        self._implications = implications
        self.work = 100 + 0.02 * len(implications.binary)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        binary, _, column, sign, limit = self._implications
        doubtful = (np.abs(point - 0.5) < 0.499)[binary] & (sign * point[column] > limit)
        rows = variable_bounds(self._implications.where(doubtful), box)
        return [rows.take(tightest(rows, point))]


def tightest(bounds: Rows, point: Array) -> Array:
    """Of these variable bounds, the one for each end of each column that leaves the point least room."""
    end = 2 * bounds.column[::2] + (bounds.value[::2] > 0)
    order = np.argsort(bounds.upper - bounds.activity(point), kind="stable")
    return order[np.unique(end[order], return_index=True)[1]]
