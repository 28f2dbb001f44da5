"""The root's cuts hold everywhere, so one that a node has dropped can come back."""

from __future__ import annotations

from qgsolve.support.arrays import Array, Box, Rows


class Pool:
    def __init__(self, cuts: Rows) -> None:
        self._cuts = cuts
        self.work = 30 + 0.01 * len(cuts.value)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        return [self._cuts]
