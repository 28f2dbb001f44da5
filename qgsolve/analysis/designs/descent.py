"""Separate local optima, by local solves. Nothing here is a proof. All figures minimize."""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from qgsolve.analysis.designs.collector import collecting
from qgsolve.heuristics.starts import Starts
from qgsolve.model.evaluate import Design, check
from qgsolve.model.problem import Problem
from qgsolve.reformulate.lift import declared_bounds
from qgsolve.support.arrays import Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_SAME, _NUDGE = 1e-5, 1e-3  # of a variable's scale
_NOISE = 1e-8  # of an objective's value
_MOST_ESCAPES = 5
_NEIGHBOURS = 3
_ALONG = (0.001, 0.03, 0.29, 0.53, 0.81)  # shares of a segment, which no regular grid of optima will match
_MOST_STEPS = 30


class LocalOptima:
    def __init__(self, problem: Problem, options: Options, watch: Watch, best: Design) -> None:
        self._problem, self._tolerance = problem, options.feas_tol
        self._sense = -1.0 if problem.objective and problem.objective.maximize else 1.0
        self._random = random.Random(0)
        self._declared = declared_bounds(problem).reshape(2, -1)
        self._seen: list[Design] = []
        work = collecting(problem, options, watch, self._seen)
        self._starts = work and Starts(work.space, work.heuristics.local)
        self.found = [best]  # each keeps its place, though a better point of the same valley may take it

    def value(self, design: Design) -> float:
        return self._sense * design.objective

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

    def reach(self, start: Sequence[float] | Array) -> Design | None:
        """Descends from this point. Returns the optimum there if it is a new one."""
        design = self._descend(np.array(start))
        for _ in range(_MOST_ESCAPES):
            if design is None or self._joins_a_known_one(design):
                break
            # A local solve also stops at a saddle, or where it has failed. An optimum draws its neighbours back.
            nudge = _NUDGE * self.scale(design.point) * [self._random.uniform(-1, 1) for _ in design.point]
            nearby = [d for sign in (1, -1) if (d := self._descend(np.array(design.point) + sign * nudge))]
            lowest = min(nearby, key=self.value, default=None)
            if lowest and not self._above(design, lowest):
                self.found.append(design)
                return design
            design = lowest
        return None

    def _descend(self, start: Array) -> Design | None:
        self._seen.clear()
        if self._starts:
            self._starts.from_variables(np.clip(start, *self._declared))
        return self._seen[-1] if self._seen else None

    def _above(self, design: Design, other: Design) -> bool:
        return self.value(design) - self.value(other) > _NOISE * max(abs(design.objective), 1e-2)

    def _joins_a_known_one(self, design: Design) -> bool:
        distances = np.abs((np.array([known.point for known in self.found]) - design.point) / self.scale(design.point))
        for k in np.argsort(distances.sum(axis=1), kind="stable")[:_NEIGHBOURS].tolist():
            low, high = sorted((self.found[k], design), key=self.value)
            if distances[k].max(initial=0.0) <= _SAME or self._no_ridge(high, low) or self._level_path(high, low):
                self.found[k] = low
                return True
        return False

    def _no_ridge(self, high: Design, low: Design) -> bool:
        start, way = np.array(high.point), np.subtract(low.point, high.point)
        between = (check(self._problem, (start + share * way).tolist(), self._tolerance) for share in _ALONG)
        return all(design and not self._above(design, high) for design in between)

    def _level_path(self, design: Design, goal: Design) -> bool:
        """Whether small steps lead from one to the other along the floor of a curved, flat valley."""
        if self._above(design, goal):
            return False
        scale, here = self.scale(goal.point), np.array(design.point)
        whole = left = float(np.linalg.norm((goal.point - here) / scale))
        for count in range(_MOST_STEPS):
            step = whole * min(2.0**count / 256, 1 / 8)
            if left <= step:
                return True
            reached = self._descend(here + step / left * (goal.point - here))
            if reached is None or self._above(reached, design):
                return False
            here, moved = np.array(reached.point), np.linalg.norm((reached.point - here) / scale)
            before, left = left, float(np.linalg.norm((goal.point - here) / scale))
            if moved < 0.02 * step or left >= before:
                return False
        return False
