"""Designs from local solves: fix the integer variables, propagate, and solve what is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.backends.nlp import BARRIER, LPS, SQP, best_method, solve_locally
from qgsolve.heuristics.restriction import restrict
from qgsolve.heuristics.smooth import Smooth
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.tighten.propagate import Propagator
from qgsolve.workspace.state import Workspace

_RADII = (1.0, 0.05, 10.0)  # first trust regions, in turn: a short first step stays in the start's own valley
_INSIDE = 1e-10  # how far a local solve stays from the edge of a function's domain
_WORK_PER_ENTRY = 60  # the budget of one solve, for each entry of its derivatives
_LEAST_BUDGET = 300_000
_BEFORE_OTHER_METHODS = 400_000  # work without a design, after which the barrier method is worth its import


class Found(NamedTuple):
    point: Array  # in all columns
    value: float  # inf unless it seems feasible


class LocalSearch:
    def __init__(self, space: Workspace) -> None:
        self.lifted = lifted = space.lifted
        self._incumbent, self._watch = space.incumbent, space.watch
        self.box = space.box  # a local solve roams the whole of it, wherever it starts
        self.integer = np.flatnonzero(lifted.integer)
        self._propagator = Propagator(lifted, True) if len(self.integer) else space.propagator
        edged = [table.argument for table in lifted.functions if table.smallest == 0]
        self._edged = np.concatenate([lifted.nonzero, *edged])
        self._last: tuple[bytes, Smooth | None] = b"", None
        self.work = 0.0
        self.solves = 0
        self.failures = 0  # solves since the last that improved the incumbent
        self.optima: list[float] = []

    def affordable(self, other_work: float) -> bool:
        share = 0.3 if self._incumbent.design is None else 0.2 / (1 + self.failures / 6)
        return self.work <= share * other_work

    def solve(self, start: Array) -> Found | None:
        """From this point, with the integer variables fixed at its nearest whole values."""
        box, before = self.box.copy(), self._incumbent.target()
        box[:, self.integer] = np.clip(start[self.integer].round(), *box[:, self.integer])
        found = self.solve_in(box, start) if not len(self.integer) or self.propagate(box) else None
        self.failures = 0 if self._incumbent.value < before else self.failures + 1
        return found

    def propagate(self, box: Box, cutoff: float = INF) -> bool:
        before = self._propagator.work
        alive = self._propagator.run(box, cutoff, 5 + self.lifted.depth)
        self.work += 2 * (self._propagator.work - before)
        return alive

    def solve_in(self, box: Box, start: Array) -> Found | None:
        """Integer variables that the box leaves open are taken as continuous."""
        self._watch.check()
        box = self._interior(box)
        start = np.clip(start, *box)
        program, converged = self._program(box), False
        if program is not None:
            width = box[1] - box[0]
            scale = np.maximum(np.abs(start), np.where(width < 1e8, np.where(width > 1, np.sqrt(width), width), 1.0))
            scaled = program.rescale(start, np.where(scale > 0, scale, 1.0))
            radius = _RADII[self.solves % len(_RADII)]
            self.work, self.solves = self.work + 500, self.solves + 1
            if not program.has_values(scaled):
                return None
            entries = len(program.jacobian_pattern[0]) + len(program.hessian_pattern[0])
            budget, method = _LEAST_BUDGET + _WORK_PER_ENTRY * entries, self._method(program)
            result = solve_locally(program, program.bounds(box), scaled, method, radius, budget, self._watch)
            self.work += result.work
            if result.point is None:
                return None
            start[program.columns], converged = result.point * program.scale, result.converged
        value = self._incumbent.offer(start)
        if value is not None and converged:
            self.note_optimum(value)
        return Found(self.lifted.complete(start), INF if value is None else value)

    def note_optimum(self, value: float) -> None:
        distinct = all(abs(value - known) > 1e-6 * max(1.0, abs(known)) for known in self.optima)
        if distinct and len(self.optima) < 100 and value < INF:
            self.optima.append(value)

    def _method(self, program: Smooth) -> str:
        """Where the usual method finds nothing, another gets every third turn."""
        method = best_method(program, len(program.columns))
        if self._incumbent.design is None and self.work > _BEFORE_OTHER_METHODS and self.solves % 3 == 0:
            return BARRIER if method == SQP else LPS
        return method

    def _program(self, box: Box) -> Smooth | None:
        """None if nothing is left to choose."""
        if (key := box.tobytes()) != self._last[0]:
            lifted = self.lifted
            if (box[0] == box[1])[: lifted.variables].all():
                return None
            smaller, free = restrict(lifted, box)
            self._last = key, Smooth(smaller, free) if free.any() else None
            self.work += 500 + 0.3 * lifted.depth * lifted.columns + 0.2 * len(lifted.constraints.value)
        return self._last[1]

    def _interior(self, box: Box) -> Box:
        """Also closes the slivers that propagation leaves by rounding outward."""
        box, width = box.copy(), box[1] - box[0]
        slivers = width < 1e-9 * np.minimum(self.box[1] - self.box[0], 1.0) + 1e-12 * np.abs(box).min(axis=0)
        box[:, slivers] = np.clip(0.0, *box[:, slivers])
        lower, upper = box[:, self._edged]
        margin = _INSIDE * np.minimum(upper - lower, 1.0)
        box[:, self._edged] = (
            np.where((lower >= 0) & (lower < margin), margin, lower),
            np.where(upper == 0, -margin, upper),
        )
        return box
