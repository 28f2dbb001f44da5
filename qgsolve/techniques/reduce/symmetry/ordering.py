"""What is kept of a model's symmetry once its interchangeable units are ordered: the ways into that order and out."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.way_back import Step
from qgsolve.support.arrays import Array, Box
from qgsolve.support.groups import Groups

_MOST_TRIALS = 5000  # of a swap, for one point


class Ordering(Step):
    keeps_every_design = False

    def __init__(self, swaps: list[Array]) -> None:
        self.swaps = swaps  # each of shape (2, moved): variables, in the sequence that is compared, and their images

    def among_equals(self, values: Array) -> None:
        """To a point that no swap makes lexicographically greater."""
        keys = values.round(7)
        for _ in range(1 + _MOST_TRIALS // len(self.swaps)):
            settled = True
            for moved, image in self.swaps:
                if keys[image].tolist() > keys[moved].tolist():
                    values[moved], keys[moved], settled = values[image], keys[image], False
            if settled:
                break

    def box(self, box: Box, declared: Box) -> None:
        """The widest range in each orbit."""
        orbits = Groups()
        for pair in np.hstack(self.swaps).T.tolist():
            orbits.join(pair)
        orbit, widest = [orbits.leader(j) for j in range(box.shape[1])], box.copy()
        np.minimum.at(widest[0], orbit, box[0])
        np.maximum.at(widest[1], orbit, box[1])
        box[:] = widest[:, orbit]
