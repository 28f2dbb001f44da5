"""Branch and bound over the free variables, a batch of boxes at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.translate import Unsupported
from qgsolve.kernel.frontier import Batch, Frontier, halves, joined, whole_points
from qgsolve.kernel.intervals import centred, meet
from qgsolve.kernel.propagate import whole_part
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.dual import Bounds, bounded
from qgsolve.techniques.bound.enclosure.reduced import Reduced, reduced
from qgsolve.techniques.bound.enclosure.states import dependence

_ENTRIES = 30_000  # of the largest array in a batch: it should stay in the cache
_ALL_ENTRIES = 2e7  # of all the arrays of a batch, if none were freed
_FEWEST_ENTRIES = 4000  # of a typical array; a smaller batch would cost nearly as much
_MOST_BOXES = 2000
_MEMORY = 40e6  # bytes of open boxes, past which the newest go first
_FARTHEST = 1e15  # a half-line is split up to here
_MOST_SPLITS = 3  # of a box, before its parts are bounded
_FEW_POINTS = 64  # an integer box with no more is listed point by point
_MOST_STUCK = 1000  # more are replaced by one box around them
_PRICED = 64  # points in a batch


class Candidate(NamedTuple):
    values: Array  # of the user's variables
    objective: float
    feasible: bool  # or so it seems


def sweep_of(problem: Problem, box: Box, most_free: int, tolerance: float, watch: Watch) -> Sweep | None:
    """Over a box that holds every design that matters. None if the model does not suit."""
    try:
        found = dependence(problem, box, watch)
        if not 0 < len(found.free) <= most_free:
            return None
        return Sweep(reduced(problem, box, found, watch), box, tolerance, watch)
    except Unsupported:
        return None


class Sweep:
    def __init__(self, model: Reduced, box: Box, tolerance: float, watch: Watch) -> None:
        self.model, self._tolerance, self._watch = model, tolerance, watch
        first = Batch(model.own_box(box), np.array([-INF]))
        self._outermost = first.boxes
        self._units = first.boxes[1] - first.boxes[0]
        arrays = model.objective.tape.rows * (8 + (len(model.free) + 4) ** 2 / 2)
        self._batch = int(max(min(_ENTRIES / model.objective.tape.widest, _ALL_ENTRIES / arrays, _MOST_BOXES), 2))
        self.frontier, self.stuck = Frontier(first, 1 + self._batch // 4, _MEMORY), first.where(slice(0))
        self.boxes = 0
        self._few = min(_FEW_POINTS, _ALL_ENTRIES / (8 * model.pricing.rows * self._batch))

    @property
    def work(self) -> float:
        return self.model.pricing.work + sum(goal.tape.work for goal in (self.model.objective, *self.model.fits))

    def bound(self) -> float:
        """Of the boxes that are left."""
        return min(self.frontier.bound(), self.stuck.bound)

    def is_blocked(self, target: float) -> bool:
        """Whether some box can be neither closed nor split, so that no proof will come without a better design."""
        return self.stuck.bound < target

    def confine(self, box: Box) -> None:
        """To a smaller box that also holds every design that matters."""
        self._outermost = self.model.own_box(box)

    def step(self, target: float) -> Candidate | None:
        """Discards only what has no design below the target. Returns the most promising point that it met."""
        boxes, bounds = self.stuck = self.stuck.where(self.stuck.bounds < target)
        if len(bounds) > _MOST_STUCK:
            self.stuck = Batch(np.array([boxes[0].min(axis=1), boxes[1].max(axis=1)])[:, :, None], bounds.min()[None])
        batch = self.frontier.take(self._batch)
        boxes, candidate = meet(batch.boxes, self._outermost), None
        batch = Batch(boxes, batch.bounds).where((batch.bounds < target) & (boxes[0] <= boxes[1]).all(axis=0))
        try:
            if len(batch.bounds):
                candidate, batch = self._process(batch, target)
        finally:  # a run that is stopped loses no box
            self.frontier.push(batch)
        return candidate

    def _process(self, batch: Batch, target: float) -> tuple[Candidate | None, Batch]:
        """The most promising point, and the boxes that take the batch's place."""
        model = self.model
        self.boxes += len(batch.bounds)
        found = bounded(model.objective, batch.boxes, target, self._watch)
        bounds = np.maximum(batch.bounds, found.value)
        for fit in model.fits:
            own = bounded(fit, batch.boxes, 0.0, self._watch)
            bounds[own.value > 0] = INF
            # Designs lie between the objective's best point, which barely misses the limit, and the limit's own.
            point = found.point + (own.point - found.point) / 2.0 ** (np.arange(len(bounds)) % 11)
            found = Bounds(bounds, meet(found.boxes, own.boxes), point, found.blame + own.blame)
        boxes = np.where(model.integer[:, None], whole_part(found.boxes), found.boxes)
        alive = (bounds < target) & (boxes[0] <= boxes[1]).all(axis=0)
        candidate = None
        if model.integer.all() and (few := alive & ((boxes[1] - boxes[0] + 1).prod(axis=0) <= self._few)).any():
            candidate, points = self._price(whole_points(boxes[:, :, few]), target)
            self.stuck, alive = joined([self.stuck, points]), alive & ~few
        elif alive.any():
            sample = np.flatnonzero(alive)[:: 1 + np.count_nonzero(alive) // _PRICED]
            candidate, _ = self._price(points_at(batch.boxes, model.integer, found.point)[:, sample], target)
        # A box that has only now become too small to split gets one more bound.
        was_wide, is_wide = (relative_widths(each, self._units).max(axis=0) > 0 for each in (batch.boxes, boxes))
        kept = np.fmin((boxes[1] - boxes[0]) / (batch.boxes[1] - batch.boxes[0]), 1.0)
        left = Batch(boxes, bounds)
        children = self._split(left.where(alive & is_wide), (found.blame * kept)[:, alive & is_wide])
        self.stuck = joined([self.stuck, left.where(alive & ~is_wide & ~was_wide)])
        return candidate, joined([children, left.where(alive & ~is_wide & was_wide)])

    def _split(self, batch: Batch, blame: Array) -> Batch:
        """In two, or while few boxes are open, in more."""
        widths = relative_widths(batch.boxes, self._units)
        enough = min(self._batch, _FEWEST_ENTRIES / self.model.objective.tape.typical)
        scores = (blame / (blame.max(axis=0) + 1e-300) + 0.1 * widths / widths.max(axis=0)) * (widths > 0)
        for _ in range(_MOST_SPLITS):
            if not scores.any(axis=0).all():
                break
            chosen = scores.argmax(axis=0)
            batch = Batch(halves(batch.boxes, self.model.integer, chosen), np.tile(batch.bounds, 2))
            if 2 * len(batch.bounds) + self.frontier.size > enough:
                break
            scores[chosen, np.arange(len(chosen))] /= 3
            scores = np.tile(scores, 2) * (relative_widths(batch.boxes, self._units) > 0)
        return batch

    def _price(self, points: Array, target: float) -> tuple[Candidate, Batch]:
        """The best of these points, and as boxes all those that may be designs below the target."""
        boxes = np.array([points, points])
        (objective, limits, variables), empty = self.model.pricing.evaluate(boxes, False, self._watch)
        violation = np.where(empty, INF, limits.lower.max(axis=0, initial=0.0))
        value = objective.upper[0]
        best = np.lexsort((value, np.maximum(violation, self._tolerance)))[0]
        values = variables.centre[:, best].copy()
        values[self.model.free] = np.where(self.model.heights, values[self.model.free], points[:, best])
        candidate = Candidate(values, float(value[best]), bool(violation[best] <= self._tolerance))
        return candidate, Batch(boxes, objective.lower[0]).where((violation == 0) & (objective.lower[0] < target))


def points_at(boxes: Box, integer: Array, where: Array) -> Array:
    centre, radius = centred(boxes)
    points = np.where(radius < INF, centre + where * radius, 0.0)
    points[integer] = points[integer].round()
    return np.clip(points, *boxes)


def relative_widths(boxes: Box, units: Array) -> Array:
    """The share of its first range that each variable has left; 0 if it is too narrow, or too far out, to split."""
    width, near = boxes[1] - boxes[0], np.abs(np.clip(0.0, *boxes))
    splittable = np.where(width < INF, width > 1e-10 * near + 1e-13 * np.minimum(units, 1.0), near < _FARTHEST)
    # Where there was no first range, the unit is the variable's own size.
    shares = np.where(width < INF, width / np.where(units < INF, units, width + near + 1), 1 / np.log(3 + near) ** 0.5)
    return np.where(splittable, shares, 0.0)
