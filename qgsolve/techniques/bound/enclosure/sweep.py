"""Branch and bound over the free variables, a batch of boxes at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.translate import Unsupported
from qgsolve.kernel.frontier import Batch, Frontier, halves, joined, whole_points
from qgsolve.kernel.intervals import meet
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
_RELUCTANCE = 0.3  # to split a linear parameter, which least squares narrows as the others narrow
_FEW_POINTS = 64  # an integer box with no more is listed point by point
_MOST_STUCK = 1000  # more are replaced by one box around them
_BLIND_BOXES = 5000  # if it has no bound by then, a pole or a half-line is likely to block it
_UNTRACKED_BOXES = 1000
_MANY_ORDERS = 25.0  # the logarithm of a ratio of its ends at which any range counts as whole
_PRICED = 64  # points in a batch


class Candidate(NamedTuple):
    values: Array  # of the user's variables
    objective: float
    feasible: bool  # or so it seems


def sweep_of(problem: Problem, box: Box, most_free: int, tolerance: float, watch: Watch) -> Sweep | None:
    """Over a box that holds every design that matters. None if the model does not suit."""
    try:
        found = dependence(problem, box, most_free, watch)
        if not 0 < len(found.free) <= 2 * most_free:
            return None
        model = reduced(problem, box, found, watch)
        return Sweep(model, box, tolerance, watch) if model.to_split() <= most_free else None
    except Unsupported:
        return None


class Sweep:
    def __init__(self, model: Reduced, box: Box, tolerance: float, watch: Watch) -> None:
        self.model, self._tolerance, self._watch = model, tolerance, watch
        self._outermost, self._size, tracker = model.own_box(box, watch), len(model.free), model.tracker
        self._units = self._outermost[1] - self._outermost[0]
        whole = np.hstack([self._outermost, tracker.first_rows()]) if tracker else self._outermost
        first = Batch(whole, np.array([-INF]))
        self._tape = tracker.implicit.values if tracker else model.objective.columns or model.objective.tape
        arrays = self._tape.rows * (8 + (len(model.free) + 4) ** 2 / 2)
        if tracker:
            arrays += tracker.implicit.pattern.size * (tracker.implicit.pattern.span + 500)
        self._batch = int(max(min(_ENTRIES / self._tape.widest, _ALL_ENTRIES / arrays, _MOST_BOXES), 2))
        self.frontier, self.stuck = Frontier(first, 1 + self._batch // 4, _MEMORY), first.where(slice(0))
        self.boxes = 0
        self._few = 0 if tracker else min(_FEW_POINTS, _ALL_ENTRIES / (8 * model.pricing.rows * self._batch))

    @property
    def work(self) -> float:
        model = self.model
        own = model.pricing.work + sum(goal.tape.work for goal in (model.objective, *model.fits))
        return own + (model.tracker.implicit.work if model.tracker else 0.0)

    def bound(self) -> float:
        """Of the boxes that are left."""
        return min(self.frontier.bound(), self.stuck.bound)

    def is_blocked(self, target: float) -> bool:
        """Whether some box can be neither closed nor split, so that no proof will come without a better design.

        Or whether it seems so, as when equations have several solutions within the bounds of their states.
        """
        tracker = self.model.tracker
        untracked = bool(tracker and not tracker.implicit.successes and self.boxes > _UNTRACKED_BOXES)
        return self.stuck.bound < target or untracked or (self.bound() == -INF and self.boxes > _BLIND_BOXES)

    def confine(self, box: Box) -> None:
        """To a smaller box that also holds every design that matters."""
        self._outermost = self.model.own_box(box, self._watch)
        if self.model.tracker:
            self.model.tracker.confine(box)

    def step(self, target: float) -> Candidate | None:
        """Discards only what has no design below the target. Returns the most promising point that it met."""
        boxes, bounds = self.stuck = self.stuck.where(self.stuck.bounds < target)
        if len(bounds) > _MOST_STUCK:
            self.stuck = Batch(np.array([boxes[0].min(axis=1), boxes[1].max(axis=1)])[:, :, None], bounds.min()[None])
        batch = self.frontier.take(self._batch)
        boxes, candidate = batch.boxes.copy(), None
        boxes[:, : self._size] = meet(boxes[:, : self._size], self._outermost)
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
        first, rows = np.split(batch.boxes, [self._size], axis=1)
        given, rows, failure = model.tracker.over(first, rows) if model.tracker else ({}, rows, np.zeros((1, 1)))
        found = bounded(model.objective, first, given, target, self._watch)
        bounds = np.where((rows[0] > rows[1]).any(axis=0), INF, np.maximum(batch.bounds, found.value))
        for fit in model.fits:
            own = bounded(fit, first, given, 0.0, self._watch)
            bounds[own.value > 0] = INF
            # Designs lie between the objective's best point, which barely misses the limit, and the limit's own.
            point = found.point + (own.point - found.point) / 2.0 ** (np.arange(len(bounds)) % 11)
            found = Bounds(bounds, meet(found.boxes, own.boxes), point, found.blame + own.blame)
        boxes = np.where(model.integer[:, None], whole_part(found.boxes), found.boxes)
        alive = (bounds < target) & (boxes[0] <= boxes[1]).all(axis=0)
        candidate = None
        if model.integer.all() and (few := alive & ((boxes[1] - boxes[0] + 1).prod(axis=0) <= self._few)).any():
            candidate, points = self._price(whole_points(boxes[:, :, few]), rows, target)
            self.stuck, alive = joined([self.stuck, points]), alive & ~few
        elif alive.any():
            sample = np.flatnonzero(alive)[:: 1 + np.count_nonzero(alive) // _PRICED]
            best = np.clip(np.where(model.integer[:, None], found.point.round(), found.point), *first)
            candidate, _ = self._price(best[:, sample], rows[:, :, sample], target)
        # A box that has only now become too small to split gets one more bound.
        was_wide, is_wide = (relative_widths(each, self._units).max(axis=0) > 0 for each in (first, boxes))
        kept = np.fmin((boxes[1] - boxes[0]) / (first[1] - first[0]), 1.0)
        left = Batch(np.hstack([boxes, rows]), bounds)
        blame = np.where(failure.any(axis=0), failure, found.blame)
        children = self._split(left.where(alive & is_wide), (blame * kept)[:, alive & is_wide])
        self.stuck = joined([self.stuck, left.where(alive & ~is_wide & ~was_wide)])
        return candidate, joined([children, left.where(alive & ~is_wide & was_wide)])

    def _split(self, batch: Batch, blame: Array) -> Batch:
        """In two, or while few boxes are open, in more."""
        widths = relative_widths(batch.boxes, self._units)
        enough = min(self._batch, _FEWEST_ENTRIES / self._tape.typical)
        for each in (widths, blame):
            each[self.model.objective.linear] *= _RELUCTANCE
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

    def _price(self, points: Array, rows: Box, target: float) -> tuple[Candidate, Batch]:
        """The best of these points, and as boxes all those that may be designs below the target."""
        boxes = np.array([points, points])
        given, miss = self.model.tracker.at(points, rows) if self.model.tracker else ({}, 0.0)
        (objective, limits, variables), empty = self.model.pricing.evaluate(boxes, False, self._watch, given)
        violation = np.where(empty, INF, np.maximum(limits.lower.max(axis=0, initial=0.0), miss))
        value = objective.upper[0]
        best = np.lexsort((value, np.maximum(violation, self._tolerance)))[0]
        values = variables.centre[:, best].copy()
        values[self.model.free] = np.where(self.model.changed, values[self.model.free], points[:, best])
        candidate = Candidate(values, float(value[best]), bool(violation[best] <= self._tolerance))
        return candidate, Batch(boxes, objective.lower[0]).where((violation == 0) & (objective.lower[0] < target))


def relative_widths(boxes: Box, units: Array) -> Array:
    """The share of its first range that each variable has left; 0 if it is too narrow, or too far out, to split."""
    boxes = boxes[:, : len(units)]
    width, near = boxes[1] - boxes[0], np.abs(np.clip(0.0, *boxes))
    splittable = np.where(width < INF, width > 1e-10 * near + 1e-13 * np.minimum(units, 1.0), near < _FARTHEST)
    # Where there was no first range, the unit is the variable's own size.
    shares = np.where(width < INF, width / np.where(units < INF, units, width + near + 1), 1 / np.log(3 + near) ** 0.5)
    orders = np.where((near > 0) & (width < INF), np.log1p(width / near) / _MANY_ORDERS, 0.0)
    return np.where(splittable, np.maximum(shares, np.minimum(orders, 1.0)), 0.0)
