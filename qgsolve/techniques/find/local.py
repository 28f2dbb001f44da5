"""Designs from local solves: fix the integer variables, propagate, and solve what is left."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qgsolve.backends.nlp import BARRIER, LPS, SQP, methods_for, solve_locally
from qgsolve.kernel.propagate import Propagator
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.restriction import restrict
from qgsolve.techniques.find.smooth import Smooth
from qgsolve.workspace.state import Workspace

_RADII = (1.0, 0.05, 10.0)  # first trust regions, in turn: a short first step stays in the start's own valley
_POLISHING_RADIUS = 1e-3
_INSIDE = 1e-10  # how far a local solve stays from the edge of a function's domain
_WORK_PER_ENTRY = 60  # the budget of one solve, for each entry of its derivatives
_LEAST_BUDGET = 300_000
_PUSH = 0.01
_SEQUELS = 3
_HANDICAPS = {SQP: 1.0, BARRIER: 2.5, LPS: 12.0}
_IMPORT = 250_000  # work that every method starts with, so that a short search keeps to the first and imports no other


class Found(NamedTuple):
    point: Array  # in all columns
    value: float  # inf unless it seems feasible


class LocalSearch:
    def __init__(self, space: Workspace) -> None:
        self.lifted = lifted = space.lifted
        self._incumbent, self._watch, self._note_optimum = space.incumbent, space.watch, space.note_optimum
        space.ledger.meters.append(self)
        self.box = space.first_box  # a local solve roams the whole of it, wherever it starts
        self._units = space.units
        self.integer = np.flatnonzero(lifted.integer)
        if unordered := lifted.notes.get("unordered"):  # a design is as good with its like units in any order
            lifted, self.box = lifted._replace(implied=unordered[0]), unordered[1]
        self._propagator = Propagator(lifted, True, space.watch) if len(self.integer) or unordered else space.propagator
        edged = [table.argument for table in lifted.functions if table.smallest == 0]
        self._edged = np.concatenate([lifted.nonzero, *edged])
        self._last: tuple[bytes, Smooth | None] = b"", None
        self._spent: dict[tuple[str, int], float] = defaultdict(float)  # by method and size
        self._met: dict[tuple[str, int], float] = defaultdict(float)  # solves that converged
        self.last_point: Array | None = None  # where the last solve ended, feasible or not
        self.work = 0.0
        self.solves = 0
        self.failures = 0  # solves since the last that improved the incumbent

    def solve(self, start: Array) -> Found | None:
        """From this point, with the integer variables fixed at its nearest whole values."""
        box, before = self.box.copy(), self._incumbent.target()
        box[:, self.integer] = np.clip(start[self.integer].round(), *box[:, self.integer])
        found = self.solve_in(box, start) if not len(self.integer) or self.propagate(box) else None
        self.failures = 0 if self._incumbent.value < before else self.failures + 1
        return found

    def propagate(self, box: Box, cutoff: float = INF) -> bool:
        self._watch.check()
        before = self._propagator.work
        alive = self._propagator.run(box, cutoff, 5 + self.lifted.depth)
        self.work += 2 * (self._propagator.work - before)
        return alive

    def solve_in(self, box: Box, start: Array) -> Found | None:
        """Integer variables that the box leaves open are taken as continuous."""
        self._watch.check()
        box = self._interior(box)
        point, converged = np.clip(start, *box), False
        if (program := self._program(box)) is not None:
            method, radius = self._method(program), _RADII[self.solves % len(_RADII)]
            if method == BARRIER and radius < 1 and self._incumbent.design is None:
                radius = _RADII[-1]  # a low barrier is of use only near a design
            self.solves += 1
            if (ended := self._descend(program, box, point, method, radius)) is None:
                return None
            point, converged = ended
        target, value = self._incumbent.target(), self._incumbent.offer(point)
        # The start's units may not suit the end, and then the solver's tolerance is too wide there.
        if program and converged and value is None and (box[0] == box[1])[self.integer].all():
            point, converged = self._descend(program, box, point, method, _POLISHING_RADIUS) or (point, False)
            value = self._incumbent.offer(point)
        # A solve that brings a better design goes on, if it was cut short or its objective has outrun its units.
        for _ in range(_SEQUELS):
            if not program or value is None or value >= target:
                break
            if converged and abs(value) > 1e-3 * abs(self.lifted.cost @ start + self.lifted.offset):
                break
            target, start = self._incumbent.target(), point
            point, converged = self._descend(program, box, point, method, _RADII[1]) or (point, False)
            value = self._incumbent.offer(point)
        if value is not None and converged:
            self._note_optimum(value)
        self.last_point = self.completed(point[: self.lifted.variables])
        return Found(self.last_point, INF if value is None else value)

    def completed(self, values: Array) -> Array:
        """A finite point in all columns, from values of the variables."""
        point = np.zeros(self.lifted.columns)
        point[: len(values)] = values
        return np.nan_to_num(self.lifted.complete(np.clip(point, *self.box)), nan=0.0, posinf=1e6, neginf=-1e6)

    def _descend(
        self, program: Smooth, box: Box, start: Array, method: str, radius: float
    ) -> tuple[Array, bool] | None:
        """The last point, and whether the method converged."""
        width, point = box[1] - box[0], start.copy()
        units = np.where(start == 0, self._units, np.minimum(self._units, 1.0))  # a value says more than a large unit
        if method == BARRIER and radius >= 1:  # it starts inside the box, so the units must be taken there
            room = _PUSH * np.minimum(width, np.maximum(np.abs(start), units))
            values = np.clip(start, box[0] + room, box[1] - room)[: self.lifted.variables]
            point = np.clip(self.completed(values), box[0] + _PUSH * room, box[1] - _PUSH * room)
        span = width / units
        usual = units * np.where(span < 1e8, np.minimum(np.sqrt(span), span), 1.0)
        scale = np.maximum(np.abs(point), usual)
        scaled = program.rescale(point, np.where(scale > 0, scale, 1.0))
        self.work += 500
        if not program.has_values(scaled):
            return None
        budget = _LEAST_BUDGET + _WORK_PER_ENTRY * (len(program.jacobian_pattern[0]) + len(program.hessian_pattern[0]))
        result = solve_locally(program, program.bounds(box), scaled, method, radius, budget, self._watch)
        self.work += result.work
        self._spent[method, len(scaled).bit_length()] += result.work
        self._met[method, len(scaled).bit_length()] += result.converged
        if result.point is None:
            return None
        point[program.columns] = result.point * program.scale
        return point, result.converged

    def _method(self, program: Smooth) -> str:
        """Of those that suit the program, the one that has converged for the least work on programs of its size."""
        size = len(program.columns).bit_length()

        def price(method: str) -> float:
            return _HANDICAPS[method] * (_IMPORT + self._spent[method, size]) / (1 + self._met[method, size])

        return min(methods_for(program), key=price)

    def _program(self, box: Box) -> Smooth | None:
        """None if nothing is left to choose."""
        if (key := box.tobytes()) != self._last[0]:
            lifted = self.lifted
            if (box[0] == box[1])[: lifted.variables].all():
                return None
            smaller, free = restrict(lifted, box, self._watch)
            self._last = key, Smooth(smaller, free) if free.any() else None
            self.work += 500 + 0.3 * lifted.depth * lifted.columns + 0.2 * len(lifted.constraints.value)
        return self._last[1]

    def _interior(self, box: Box) -> Box:
        """Also closes the slivers that propagation leaves by rounding outward."""
        box, width = box.copy(), box[1] - box[0]
        slivers = width < 1e-9 * np.minimum(self.box[1] - self.box[0], self._units) + 1e-12 * np.abs(box).min(axis=0)
        box[:, slivers] = np.clip(0.0, *box[:, slivers])
        lower, upper = box[:, self._edged]
        margin = _INSIDE * np.minimum(upper - lower, self._units[self._edged])
        box[:, self._edged] = (
            np.where((lower >= 0) & (lower < margin), margin, lower),
            np.where(upper == 0, -margin, upper),
        )
        return box
