"""The boxes that are still open, with their bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import INF, Array, Box

MEMORY_LIMIT = 40e6  # bytes, past which the newest boxes go first


class Batch(NamedTuple):
    boxes: Box
    bounds: Array

    def where(self, chosen: Array | slice) -> Batch:
        return Batch(self.boxes[:, :, chosen], self.bounds[chosen])


def joined(batches: list[Batch]) -> Batch:
    return Batch(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches)))


class Frontier:
    """Lowest bound first, roughly: the boxes are sorted again only when a good share of them has been taken."""

    def __init__(self, first: Batch) -> None:
        self._next, self._later = first, [first.where(slice(0))]
        self._least_later = INF
        self._bytes = first.boxes.nbytes + first.bounds.nbytes  # of one box
        self.size = 1

    def bound(self) -> float:
        return min(self._least_later, float(self._next.bounds.min(initial=INF)))

    def all(self) -> Batch:
        return joined([self._next, *self._later])

    def push(self, batch: Batch) -> None:
        self.size += len(batch.bounds)
        if self.size * self._bytes > MEMORY_LIMIT:
            self._next = joined([batch, self._next])
        else:
            self._later.append(batch)
            self._least_later = min(self._least_later, float(batch.bounds.min(initial=INF)))

    def first(self, count: int) -> Batch:
        """The next boxes, up to so many. They stay until they are dropped."""
        if len(self._next.bounds) < min(count, self.size):
            everything = self.all()
            order = np.argsort(everything.bounds, kind="stable")
            soon = max(count, self.size // 8)
            self._next, self._later = everything.where(order[:soon]), [everything.where(order[soon:])]
            self._least_later = float(self._later[0].bounds.min(initial=INF))
        return self._next.where(slice(count))

    def drop_first(self, count: int) -> None:
        self._next = self._next.where(slice(count, None))
        self.size -= count
