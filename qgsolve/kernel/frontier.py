"""Batches of boxes, of shape (2, variables, count), with their bounds: those that are still open, and their parts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.queue import Queue


class Batch(NamedTuple):
    boxes: Box
    bounds: Array

    @property
    def bound(self) -> float:
        return float(self.bounds.min(initial=INF))

    def size(self) -> int:
        return 400 + self.boxes.nbytes + self.bounds.nbytes

    def where(self, chosen: Array | slice) -> Batch:
        return Batch(self.boxes[:, :, chosen], self.bounds[chosen])


def joined(batches: list[Batch]) -> Batch:
    return Batch(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches)))


class Frontier:
    """Lowest bound first, roughly: boxes that arrive together wait in bundles of `grain`, each by its least bound."""

    def __init__(self, first: Batch, grain: int, memory: float) -> None:
        self._queue: Queue[Batch] = Queue(memory)
        self._grain, self._none, self.size = grain, first.where(slice(0)), 0
        self.push(first)

    def bound(self) -> float:
        return self._queue.open_bound()

    def push(self, batch: Batch) -> None:
        order = np.argsort(batch.bounds, kind="stable")
        self.size += len(order)
        for start in range(0, len(order), self._grain):
            self._queue.push(batch.where(order[start : start + self._grain]))

    def beside(self, others: Batch) -> Batch:
        """A copy of all its boxes, and these."""
        return joined([*self._queue.items(), others])

    def replace(self, batch: Batch) -> None:
        self.take(self.size)
        self.push(batch)

    def take(self, count: int) -> Batch:
        """Removes the next boxes, up to so many."""
        bundles, wanted = [self._none], self.size - count
        while self._queue and self.size > wanted:
            bundles.append(self._queue.pop())
            self.size -= len(bundles[-1].bounds)
        batch = joined(bundles)
        self.push(batch.where(slice(count, None)))
        return batch.where(slice(count))


def halves(boxes: Box, integer: Array, chosen: Array, share: float = 0.5) -> Box:
    """Each box split in its chosen variable: all the lower halves, then all the upper ones."""
    each = np.arange(len(chosen))
    lower, upper = boxes[:, chosen, each]
    sign = np.where(upper > 0, 1.0, -1.0)
    near, far = np.minimum(sign * lower, sign * upper), np.maximum(sign * lower, sign * upper)
    # A range over many orders of magnitude is split by them.
    base = np.maximum(near, np.minimum(1.0, 1e-3 * far))
    cut = np.where(far > 30 * np.where(near > 0, near, 1e3), np.sqrt(base * far), (1 - share) * near + share * far)
    cut = sign * np.where(far == INF, (near + 1) ** 1.5 + 3 * near, cut)
    cut = np.where((near < 0) & (far - near > 1e4), 0.0, cut)
    whole = integer[chosen]
    cut = np.where(whole, np.minimum(np.floor(cut), upper - 1), cut)
    both = np.concatenate([boxes, boxes], axis=2)
    both[1, chosen, each], both[0, chosen, each + len(each)] = cut, cut + whole
    return both


def whole_points(boxes: Box) -> Array:
    """Every point of some boxes of integer variables."""
    sides = (boxes[1] - boxes[0] + 1).astype(np.intp)
    counts = sides.prod(axis=0)
    rank = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    points = boxes[0].repeat(counts, axis=1)
    for j, side in enumerate(sides):
        rank, digit = np.divmod(rank, side.repeat(counts))
        points[j] += digit
    return points
