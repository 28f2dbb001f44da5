"""Branch and bound on semidefinite bounds alone. Its boxes cover every design that matters."""

import numpy as np

from qgsolve.kernel.frontier import Batch, Frontier
from qgsolve.kernel.moments.moments import ANCHOR, Moments
from qgsolve.kernel.moments.quadratic import Quadratic
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.moments.splitting import Splitting

_LEAST_ROUNDS = 4
_SLOW = 0.25  # a box is split when the last third of its rounds closed less of its gap
_GUESSES = 4
_MEMORY = 400e6  # bytes of open boxes, each of which has a range for every product


class Subdivision:
    """The box in hand gets rounds until it is closed or split, and then the one with the least bound."""

    def __init__(self, model: Quadratic, box: Box) -> None:
        self._model, self._waiting = model, Frontier(Batch(box[:, :, None], np.array([-INF])), 1, _MEMORY)
        self._splitting: Splitting | None
        self.drop()
        self.work = 0.0

    @property
    def bound(self) -> float:
        """Of the box in hand; +inf when there is none left."""
        return self._bounds[-1]

    @property
    def is_fresh(self) -> bool:
        return self._splitting is None

    def floor(self) -> float:
        return min(self.bound, self._waiting.bound())

    def open_boxes(self) -> Batch:
        return self._waiting.beside(Batch(self.box[:, :, None], np.array([self.bound])))

    def resume(self, boxes: Batch) -> None:
        """These take the place of all its own."""
        self._waiting.replace(boxes)
        self.drop()

    def can_advance(self) -> bool:
        return len(self._model.free(self.box)) > 0

    def advance(self, watch: Watch) -> list[Array]:
        """A round on the box in hand, which must have a free variable. Returns guesses at a design."""
        before = self._splitting.work if self._splitting else 0.0
        self._splitting = splitting = self._splitting or Splitting(Moments(self._model, self.box))
        self._bounds.append(max(self.bound, splitting.advance(watch)))
        self.work += splitting.work - before
        # The mean, and a standard deviation from it along some variables, which tells equal designs apart.
        moments, (mean, spread) = splitting.moments, _statistics(splitting)
        widest = np.argsort(-spread.diagonal(), kind="stable")[:_GUESSES]
        points = np.tile(moments.centre[:-1], (1 + len(widest), 1))
        moves = spread[widest] / np.sqrt(np.maximum(spread[widest, widest], 1e-9))[:, None]
        points[:, moments.free] += moments.half * np.vstack([mean, mean + moves])
        return list(np.clip(points, *self.box))

    def is_slow(self, target: float) -> bool:
        rounds = len(self._bounds) - 1
        earlier = self._bounds[2 * rounds // 3]
        gap = target - earlier if target < INF else 0.01 * abs(earlier)
        return rounds >= _LEAST_ROUNDS and not self.bound - earlier > _SLOW * gap

    def split(self) -> None:
        """On the variable that varies most together with the others."""
        assert self._splitting
        moments, (mean, spread) = self._splitting.moments, _statistics(self._splitting)
        k = int((spread**2).sum(axis=0).argmax())
        column = moments.free[k]
        lower, upper = self.box[:, column]
        margin = 0.2 * (upper - lower)
        at = np.clip(moments.centre[column] + moments.half[k] * mean[k], lower + margin, upper - margin)
        ends = (np.floor(at), np.floor(at) + 1) if self._model.lifted.integer[column] else (at, at)
        halves = np.stack([self.box, self.box], axis=2)
        halves[1, column, 0], halves[0, column, 1] = ends
        self._waiting.push(Batch(halves, np.full(2, self.bound)))
        self.drop()

    def drop(self) -> None:
        """Takes the next box in hand."""
        batch = self._waiting.take(1)
        if len(batch.bounds):
            self.box = batch.boxes[:, :, 0].copy()
        self._bounds, self._splitting = [batch.bound], None  # its bound after each round


def _statistics(splitting: Splitting) -> tuple[Array, Array]:
    """The mean of v and its covariance."""
    mean = splitting.matrix[0, 1:] / ANCHOR
    return mean, splitting.matrix[1:, 1:] - np.outer(mean, mean)
