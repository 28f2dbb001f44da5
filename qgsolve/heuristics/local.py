"""Incumbents from local solves, within a budget of counted work."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qgsolve.backends.nlp import solve_locally
from qgsolve.heuristics.smooth import Smooth
from qgsolve.reformulate.lifted import Lifted
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.workspace.incumbent import Incumbent

_LARGEST = 4000  # variables; one factorization of a larger model could outlast the time limit
_RADII = (1.0, 0.05, 10.0)  # first trust regions, in turn: a short first step stays in the start's own valley
_INSIDE = 1e-10  # how far a local solve stays from the edge of a function's domain


class LocalSearch:
    def __init__(self, lifted: Lifted, box: Box, incumbent: Incumbent, watch: Watch) -> None:
        self.lifted, self._incumbent, self._watch = lifted, incumbent, watch
        self.box = box  # a local solve roams the whole of it, wherever it starts
        self._integer = np.flatnonzero(lifted.integer)
        edged = [table.argument for table in lifted.functions if table.smallest == 0]
        self._edged = np.concatenate([lifted.nonzero, *edged])
        outermost = np.count_nonzero(~lifted.arguments()[lifted.results()])  # these are not variables there
        self._too_large = lifted.columns - outermost > _LARGEST
        self.work = 0.0
        self.solves = 0
        self.failures = 0  # solves since the last that improved the incumbent
        self.optima: list[float] = []

    @cached_property
    def _program(self) -> Smooth:
        return Smooth(self.lifted)

    def affordable(self, other_work: float) -> bool:
        share = 0.3 if self._incumbent.design is None else 0.2 / (1 + self.failures / 6)
        return self.work <= share * other_work

    def solve(self, start: Array) -> None:
        """From this point, with the integer variables fixed at its nearest whole values."""
        self._watch.check()
        lifted, incumbent = self.lifted, self._incumbent
        box = self._interior(self.box)
        box[:, self._integer] = np.clip(start[self._integer].round(), *box[:, self._integer])
        if self._too_large or (box[0] == box[1])[: lifted.variables].all():
            return
        start = np.clip(start, *box)
        program = self._program
        width = box[1] - box[0]
        scale = np.maximum(np.abs(start), np.where(width < 1e8, np.where(width > 1, np.sqrt(width), width), 1.0))
        scaled = program.rescale(start, np.where(scale > 0, scale, 1.0))
        if not program.has_values(scaled):
            self.work, self.failures, self.solves = self.work + 500, self.failures + 1, self.solves + 1
            return
        self._watch.check()
        result = solve_locally(program, program.bounds(box), scaled, 60, _RADII[self.solves % len(_RADII)], self._watch)
        self.solves += 1
        size = len(scaled) + len(program.lower)
        self.work += 500 + result.evaluations * (120 + 3 * size + 0.02 * size * size)
        before = incumbent.target()
        if result.point is not None:
            start[program.columns] = result.point * program.scale
            value = incumbent.offer(start)
            if value is not None and result.converged:
                self.note_optimum(value)
        self.failures = 0 if incumbent.value < before else self.failures + 1

    def _interior(self, box: Box) -> Box:
        box = box.copy()
        lower, upper = box[:, self._edged]
        margin = _INSIDE * np.minimum(upper - lower, 1.0)
        box[:, self._edged] = (
            np.where((lower >= 0) & (lower < margin), margin, lower),
            np.where(upper == 0, -margin, upper),
        )
        return box

    def note_optimum(self, value: float) -> None:
        distinct = all(abs(value - known) > 1e-6 * max(1.0, abs(known)) for known in self.optima)
        if distinct and len(self.optima) < 100 and value < INF:
            self.optima.append(value)
