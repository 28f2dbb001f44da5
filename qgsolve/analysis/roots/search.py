"""Branch and prune: boxes are narrowed and split until each is empty, or lies in a zone about a known solution.

The zone of a simple solution is proved to hold no other, so the list is complete if no box is left over. Any other
solution gets a zone that proves nothing, so that the search can go on to the rest.
"""

from collections.abc import Callable

import numpy as np

from qgsolve.analysis.roots.edges import admits_throughout, exact_root, simplest_point
from qgsolve.analysis.roots.probing import Prober
from qgsolve.analysis.roots.singular import Singularities
from qgsolve.kernel.compiled.newton import newton_step
from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.frontier import Batch, Frontier, halves
from qgsolve.kernel.intervals import OUTWARD, meet, representative
from qgsolve.kernel.mending import mended
from qgsolve.model.evaluate import Design, check
from qgsolve.model.expression import Choice, Constant, Variable, variables_in
from qgsolve.model.problem import Constraint, Declaration, Problem
from qgsolve.solving.widening import widened
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.stopping import Watch

_BATCH, _ENTRIES = 2000, 2_000_000  # boxes at once, and the most numbers that they may take
_PROBES, _FIRST_ITERATIONS = 48, 20  # a start that crawls away from a pole is not worth waiting for
_HAIR = 1e-13  # of a bound: a solution this far beyond it is taken to lie on it
_RIPE, _FINEST = 1e-4, 1e-13  # of a variable's scale: boxes worth a probe, and boxes that are split no more
_SMALLEST, _FARTHEST = 1e-30, 1e8
_VAGUE = 1e-4  # of the scales: the zone of a solution that is not simple
_JOINABLE, _NEAR_A_POLE = 0.1, 0.02
_OFF_CENTRE = 0.49  # where a range is split; round solutions do not lie there
_MOST_UNDECIDED = 2000
_BOXES_WITHOUT_PROOF = 30_000


class RootSearch:
    def __init__(self, problem: Problem, box: Box, tolerance: float, watch: Watch) -> None:
        self._problem, self._tolerance, self._watch, self._bounds = problem, tolerance, watch, box
        self.solutions: list[Design] = []
        self.doubtful: list[Design] = []  # those of the solutions that are not proved simple
        self.continuum: Design | None = None
        self.met_an_edge = False  # whether some root is, or may be, one that a strict comparison or a 0/0 excludes
        self.endless = np.zeros(box.shape[1], dtype=bool)  # by variable: solutions may lie far out along it
        self._too_small = self._on_edges = np.zeros((2, box.shape[1], 0))  # boxes that are left undecided
        self._free = np.flatnonzero(box[0] < box[1])
        self._box = np.where(box[0] < box[1], box + OUTWARD * _HAIR * np.abs(box), box)
        movable = set(self._free.tolist())
        rows = [row for row in problem.constraints if variables_in(row.body) & movable]
        rows += [_in_its_pieces(j, problem.variables[j]) for j in sorted(movable) if problem.variables[j].pieces]
        self._equations = indices([k for k, row in enumerate(rows) if row.lower == row.upper])
        if len(self._equations) > len(self._free):  # then rounded data must not make them contradict each other
            rows = list(widened(problem._replace(constraints=tuple(rows)), tolerance).constraints)
        self._system = System(rows, box, watch)
        self._singularities = Singularities(rows, self._box, watch)
        numbers = self._system.size + 4 * len(rows) * box.shape[1]
        self._batch = max(1, min(_BATCH, _ENTRIES // max(numbers, 1)))
        self._prober = Prober(self._system, self._equations, self._box, self._free, self._batch)
        self._zones = np.zeros((2, box.shape[1], 0))
        self._cores = self._zones  # each holds one of the simple solutions, and no two meet
        self._open = self._frontier(self._box)
        self._random = np.random.default_rng(0)
        self._pause = self._wait = 0  # rounds between probes, and until the next

    @property
    def undecided(self) -> Box:
        return np.concatenate([self._on_edges, self._too_small], axis=2)

    def is_complete(self) -> bool:
        return not (self._open.size or self.doubtful or self.continuum or self.endless.any() or self.undecided.size)

    def probe_first(self, starts: list[Design]) -> None:
        known = np.array([design.point for design in starts]).reshape(-1, len(self.endless)).T
        scattered = self._prober.solutions_from(self._prober.scattered(min(_PROBES, self._batch)), _FIRST_ITERATIONS)
        self._probe(np.hstack([known, scattered]))

    def run(self, box: Box, most: float, spend: Callable[[int], int]) -> None:
        """Searches a box that holds every solution, until more than this many are known.

        `spend` asks for some nodes, and says how many it may use.
        """
        self._open = self._frontier(meet(self._box, box))
        left = _BOXES_WITHOUT_PROOF
        while self._open.size and not self.continuum and len(self.solutions) <= most and left > 0:
            boxes = self._open.take(spend(min(self._batch, self._open.size))).boxes
            self._process(boxes)
            left -= boxes.shape[2] * bool(self.doubtful or self.endless.any())
            if self.undecided.shape[2] > _MOST_UNDECIDED:
                break

    def _frontier(self, box: Box) -> Frontier:
        """The newest boxes go first, which keeps it short."""
        return Frontier(Batch(box[:, :, None], np.zeros(1)), self._batch, memory=0)

    def _process(self, boxes: Box) -> None:
        free, first = self._free, boxes
        for _ in range(2):
            boxes, alive = self._system.narrowed(boxes)
            alive &= ~self._in_a_zone(boxes)
            boxes, first = boxes[:, :, alive], first[:, :, alive]
            if not alive.any():
                return
        image, unique, smear = newton_step(self._system, self._equations, free, boxes)
        boxes[:, free] = meet(boxes[:, free], image)
        alive = (boxes[0] <= boxes[1]).all(axis=0) & ~self._in_a_zone(boxes)
        boxes, first, unique, smear = boxes[:, :, alive], first[:, :, alive], unique[alive], smear[:, alive]
        near = np.abs(np.clip(0.0, *boxes))
        width, before = (boxes[1] - boxes[0])[free], (first[1] - first[0])[free]
        shares = width / self._prober.scale(near)[free]
        splittable = np.where(width < INF, width > _FINEST * near[free] + _SMALLEST, near[free] < _FARTHEST)
        far = (width == INF) & ~splittable
        self.endless[free] |= far.any(axis=1)
        last = ~splittable.any(axis=0)
        self._probe_some(boxes[:, :, unique | (shares < _RIPE).all(axis=0) | last], insist=bool(last.any()))
        self._clear_one(boxes[:, :, (shares < _NEAR_A_POLE).all(axis=0) & (~smear.any(axis=0) | last)])
        open_ = ~self._in_a_zone(boxes) & ~far.any(axis=0)
        small = np.concatenate([self._too_small, boxes[:, :, open_ & last]], axis=2)
        self._too_small = small[:, :, ~self._in_a_zone(small)]
        # A box that is shrinking fast needs no split.
        shrinking = (np.where(splittable, width / before, 1.0).prod(axis=0) < 0.1) & unique
        scores = np.where(width < INF, (smear + 1e-3 * shares / shares.max(axis=0)) * splittable, INF)
        split = open_ & ~last & ~shrinking
        chosen = free[np.nan_to_num(scores[:, split], posinf=INF).argmax(axis=0)]
        parts = halves(boxes[:, :, split], np.zeros_like(self.endless), chosen, _OFF_CENTRE)
        children = np.concatenate([parts, boxes[:, :, open_ & ~last & shrinking]], axis=2)
        self._open.push(Batch(children, np.zeros(children.shape[2])))

    def _in_a_zone(self, boxes: Box) -> Array:
        inside = np.zeros(boxes.shape[2], dtype=bool)
        for zone in self._zones.transpose(2, 0, 1)[:, :, self._free, None]:
            inside |= ((boxes[0, self._free] >= zone[0]) & (boxes[1, self._free] <= zone[1])).all(axis=0)
        return inside

    def _clear_one(self, boxes: Box) -> None:
        """Of some that have no slopes, perhaps for a pole or a 0/0."""
        if (boxes := boxes[:, :, ~self._in_a_zone(boxes)]).size:
            box = boxes[:, :, self._random.integers(boxes.shape[2])]
            point = simplest_point(box + OUTWARD * (box[1] - box[0]))
            zone = self._singularities.zone_about(point, self._prober.scale(np.array(point)[:, None])[:, 0])
            self._zones = self._zones if zone is None else np.dstack([self._zones, zone])

    def _probe_some(self, boxes: Box, insist: bool) -> None:
        """Ever more rarely, while that finds nothing."""
        self._wait -= 1
        if boxes.size and (insist or self._wait < 0):
            known, stride = self._zones.shape[2], 1 + boxes.shape[2] // (8 * _PROBES)
            self._probe(representative(boxes[0, :, ::stride], boxes[1, :, ::stride], 0.5))
            self._wait = self._pause = 0 if self._zones.shape[2] > known else min(2 * self._pause + 1, 7)

    def _probe(self, starts: Array) -> None:
        points = self._prober.solutions_from(starts) if starts.size else starts
        while points.size and not self.continuum:
            points = points[:, ~self._in_a_zone(np.array([points, points]))]
            if points.size:
                self._admit(points[:, 0])
                points = points[:, (np.abs(points - points[:, :1]) > _FINEST * np.abs(points)).any(axis=0)]

    def _admit(self, point: Array) -> None:
        problem, isolated = self._problem, self._prober.isolating_boxes(point)
        reach = _VAGUE * self._prober.scale(point[:, None])[:, 0]
        near = isolated[0] if isolated else meet(self._bounds, point + OUTWARD * reach)
        valid = admits_throughout(problem.constraints, near, self._tolerance, self._watch)
        if valid is None and (exact := exact_root(problem.constraints, near, self._watch)):
            valid = admits_throughout(problem.constraints, np.array([exact, exact]), self._tolerance, self._watch)
            point = np.array(exact) if isolated else point
        if valid is False or (valid is None and isolated):
            self.met_an_edge = True
            if isolated:  # the one root of its zone is no solution, or no split would tell
                self._zones = np.dstack([self._zones, isolated[1]])
                self._on_edges = self._on_edges if valid is False else np.dstack([self._on_edges, near])
            return
        values = (np.clip(point, *self._bounds) + 0.0).tolist()
        design = check(problem, values, self._tolerance) or mended(problem, values, self._tolerance, self._watch)
        if design is None:
            return
        if isolated is None:
            zone = self._vague_zone(point, design)
        else:
            core, zone = isolated
            touched = self._cores[:, :, ((core[1] >= self._cores[0].T) & (core[0] <= self._cores[1].T)).all(axis=1)]
            if not touched.size:
                self.solutions.append(design)
                self._cores = np.dstack([self._cores, core])
            elif not ((zone[0] <= touched[0].T) & (zone[1] >= touched[1].T)).all():
                return  # neither proved to be a known solution, nor a new one
        self._zones = np.dstack([self._zones, zone])

    def _vague_zone(self, point: Array, design: Design) -> Box:
        """Rounding blurs a multiple root into a cloud of solutions, of which one is listed."""
        scale = self._prober.scale(point[:, None])[:, 0]
        for known in self.doubtful:
            way = np.abs(point - known.point)
            if (way < _JOINABLE * scale).all() and self._prober.are_joined(point, np.array(known.point)):
                return known.point + OUTWARD * (2 * (way / scale).max() + _VAGUE) * scale
        self.solutions.append(design)
        if self._prober.lies_on_a_continuum(point):
            self.solutions = [solution for solution in self.solutions if solution not in self.doubtful]
            self.continuum, self.doubtful = design, []
        else:
            self.doubtful.append(design)
        return point + OUTWARD * _VAGUE * scale


def _in_its_pieces(position: int, variable: Declaration) -> Constraint:
    x = Variable(position)
    sides = [[Choice("<=", (Constant(low), x)), Choice("<=", (x, Constant(high)))] for low, high in variable.pieces]
    inside = Choice("or", tuple(Choice("and", tuple(pair)) for pair in sides))
    return Constraint(variable.name, Choice("miss", (inside,)), -INF, 0.0)
