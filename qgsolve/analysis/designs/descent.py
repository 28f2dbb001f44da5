"""Separate local optima, by local solves. Nothing here is a proof. All figures minimize."""

import random
from collections.abc import Sequence

import numpy as np

from qgsolve.analysis.designs.collector import Collector
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.model.evaluate import Design, check
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_SAME, _NUDGE = 1e-5, 1e-3  # of a variable's scale
_NOISE = 1e-8  # of an objective's value
_CREEP = (1e-5, 1e-4, 1e-3, 1e-2, 0.1)
_MOST_ESCAPES = 5
_NEIGHBOURS = 3
_ALONG = (0.001, 0.03, 0.29, 0.53, 0.81)  # shares of a segment, which no regular grid of optima will match


class LocalOptima:
    def __init__(self, problem: Problem, options: Options, watch: Watch, best: Design) -> None:
        self._problem, self._tolerance = problem, options.feas_tol
        self._random = random.Random(0)
        self._declared = declared_bounds(problem)
        self._loose: dict[int, Array] = {}
        self.collector = Collector(problem, options, watch)
        self._descend = self.collector.descend
        self.found = [best]  # each keeps its place, though a better point of the same valley may take it

    def value(self, design: Design) -> float:
        return self._problem.sign * design.objective

    def ranked(self) -> list[int]:
        return sorted(range(len(self.found)), key=lambda k: self.value(self.found[k]))

    def scale(self, point: Sequence[float] | Array) -> Array:
        width = self._declared[1] - self._declared[0]
        return np.maximum(np.minimum(width, np.maximum(np.abs(point), 1.0)), 1e-300)

    def random_start(self, box: Box, near: Design | None) -> Array:
        lower, upper = box
        if near is None:
            centre = np.clip(0.0, lower, upper)
            reach = np.where(upper - lower < 1e6, upper - lower, 10 ** self._random.uniform(0, 3) * self.scale(centre))
        else:
            centre = np.array(near.point)
            moves = np.array([self._random.random() for _ in centre]) <= self._random.choice((2 / len(centre), 1.0))
            reach = moves * 10 ** self._random.uniform(-1.5, 0) * np.minimum(upper - lower, 10 * self.scale(centre))
        ends = np.maximum(lower, centre - reach).tolist(), np.minimum(upper, centre + reach).tolist()
        return np.array(list(map(self._random.uniform, *ends)))

    def reach(self, start: Sequence[float] | Array, carefully: bool = False) -> Design | None:
        """Descends from this point. Returns the optimum there if it is a new one."""
        design = self._creep(np.array(start)) if carefully else self._descend(np.array(start))
        for _ in range(_MOST_ESCAPES):
            if design is None or self._joins_a_known_one(design):
                break
            # A local solve also stops at a saddle, or where it has failed. An optimum has nothing lower near it.
            lowest = min(self._nudged(design), key=self.value, default=None)
            if lowest and not self._above(design, lowest):
                self.found.append(design)
                return design
            design = lowest and self._descend(np.array(lowest.point))
        return None

    def _nudged(self, design: Design) -> list[Design]:
        point, radius = np.array(design.point), _NUDGE * self.scale(design.point)
        nudge = radius * [self._random.choice((-1, 1)) * self._random.uniform(0.2, 0.5) for _ in point]
        return [found for sign in (1, -1) if (found := self._descend(point + sign * nudge, radius))]

    def _loose_at(self, k: int) -> Array:
        """By variable: whether it can move along a flat valley from this optimum, as a slack can."""
        design = self.found[k]
        if k not in self._loose:
            level = [near.point for near in self._nudged(design) if not self._above(near, design)]
            moves = np.abs(np.array([design.point, *level]) - design.point) / self.scale(design.point)
            self._loose[k] = moves.max(axis=0) > _SAME
        return self._loose[k]

    def _creep(self, start: Array) -> Design | None:
        """Within a box that grows only while it is in the way, lest a long step leave a narrow valley."""
        design = None
        for share in _CREEP:
            radius = share * self.scale(start)
            design = self._descend(start, radius)
            if design is None or (np.abs(design.point - start) < 0.99 * radius).all():
                return design
            start = np.array(design.point)
        return self._descend(start)

    def _above(self, design: Design, other: Design) -> bool:
        return self.value(design) - self.value(other) > _NOISE * max(abs(design.objective), 1e-2)

    def _joins_a_known_one(self, design: Design) -> bool:
        distances = np.abs((np.array([known.point for known in self.found]) - design.point) / self.scale(design.point))
        for k in np.argsort(distances.sum(axis=1), kind="stable")[:_NEIGHBOURS].tolist():
            low, high = sorted((self.found[k], design), key=self.value)
            differs, tied = distances[k] > _SAME, not self._above(high, low)
            if not differs.any() or self._no_ridge(high, low) or (tied and self._one_flat(k, design, differs)):
                self.found[k] = low
                return True
        return False

    def _one_flat(self, k: int, design: Design, differs: Array) -> bool:
        """Whether a flat valley joins two tied optima: a third ties with the variables that seem held set between."""
        known, loose = self.found[k], self._loose_at(k)
        held = differs & ~loose
        if loose.any() and held.any():
            way = np.subtract(design.point, known.point)
            between = self._descend(known.point + 0.47 * way, np.where(held, 0.3 * np.abs(way), np.inf))
            loose |= held & bool(between and not self._above(between, known))
        return bool(loose[differs].all())

    def _no_ridge(self, high: Design, low: Design) -> bool:
        start, way = np.array(high.point), np.subtract(low.point, high.point)
        between = (check(self._problem, (start + share * way).tolist(), self._tolerance) for share in _ALONG)
        return all(design and not self._above(design, high) for design in between)
