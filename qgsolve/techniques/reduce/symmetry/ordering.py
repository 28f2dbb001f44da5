"""What is kept of a model's symmetry once its interchangeable units are ordered: the ways into that order and out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.groups import Groups

_MOST_TRIALS = 5000  # of a swap, for one point


class Ordering(NamedTuple):
    swaps: tuple[Array, ...]  # each of shape (2, moved): variables, in the sequence that is compared, and their images
    implied: Rows  # the model's, without the order
    box: Box  # before it

    def ordered(self, values: Array) -> Array:
        """An equally good point, which no swap makes lexicographically greater. NaN counts as the least value."""
        values, keys = values.copy(), np.nan_to_num(values, nan=-INF).round(7)
        for _ in range(1 + _MOST_TRIALS // len(self.swaps)):
            settled = True
            for moved, image in self.swaps:
                if keys[image].tolist() > keys[moved].tolist():
                    values[moved], keys[moved], settled = values[image], keys[image], False
            if settled:
                break
        return values

    def in_any_order(self, box: Box) -> Box:
        """From bounds on the variables of ordered designs, those of all designs: the widest in each orbit."""
        orbits = Groups()
        for pair in np.hstack(self.swaps).T.tolist():
            orbits.join(pair)
        orbit, widest = [orbits.leader(j) for j in range(box.shape[1])], box.copy()
        np.minimum.at(widest[0], orbit, box[0])
        np.maximum.at(widest[1], orbit, box[1])
        return widest[:, orbit]
