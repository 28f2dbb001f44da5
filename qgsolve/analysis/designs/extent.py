"""How far each variable reaches over the designs of a model: proved outer limits, and inner ones that designs attain.

Each end is an ordinary solve, with that variable as its objective. It starts from the design that reaches furthest,
within all limits proved so far, and its design counts towards every other end. The ends take turns, with ever more
nodes, so the limits are valid and of even quality whenever the work stops.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qgsolve.analysis.designs.collector import Collector
from qgsolve.analysis.designs.solves import Question, Solves
from qgsolve.kernel.intervals import OUTWARD
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Expression, Sum, Variable
from qgsolve.model.problem import Constraint, Objective, Problem
from qgsolve.solving.outcome import Outcome
from qgsolve.support.arrays import INF, Box

Point = Sequence[float]

_ACCURACY = 0.005  # of an end's value or of the range
_ACCURACY_PER_GAP = 50  # so that a gap below the default refines the ends further
_FIRST_NODES, _GROWTH = 20, 10
_FIRST_AIM = 0.02  # of the accuracy: where the first turn settles an end, it may as well give more digits
_ROOM = 1e-7  # around the limits that a solve is given, lest a box close to a point leave its LPs no room
_CLEAR = 1e-3  # an objective's allowance is scaled up to this, to stand clear of the feasibility tolerance


def no_worse_than(problem: Problem, limit: float, best: float) -> Problem:
    """The designs whose objective is this good, as a model with none. Both figures minimize."""
    if problem.objective is None:
        return problem
    name, body, maximize, place = problem.objective
    scale = 2.0 ** math.ceil(math.log2(_CLEAR / (limit - best))) if 1e-100 < limit - best < _CLEAR else 1.0
    if scale > 1:
        body = Sum(0.0, (scale,), (body,))
    row = Constraint(name, body, *((-scale * limit, INF) if maximize else (-INF, scale * limit)), place)
    return problem._replace(constraints=(*problem.constraints, row), objective=None)


def within_box(problem: Problem, box: Box) -> Problem:
    variables = [v._replace(lower=lower, upper=upper) for v, lower, upper in zip(problem.variables, *box.tolist())]
    return problem._replace(variables=tuple(variables))


class Extent:
    """Of the variables and then of further expressions. Row 0 of an array has the lower ends, and row 1 the upper."""

    def __init__(self, problem: Problem, solves: Solves, further: Sequence[Expression] = ()) -> None:
        self._problem, self._solves, self._count = problem, solves, len(problem.variables)
        self._bodies = [*map(Variable, range(self._count)), *further]
        self._discrete = {k for k, variable in enumerate(problem.variables) if variable.is_discrete}
        self._declared = declared_bounds(problem)
        self._outer = np.hstack([self._declared, np.tile(OUTWARD * INF, len(further))])
        self.reached = np.tile(-OUTWARD * INF, len(self._bodies))
        self._furthest: dict[tuple[int, int], Point] = {}
        self._open = np.ones(self._outer.shape, dtype=bool)  # the ends that a longer solve might improve
        self._accuracy = min(_ACCURACY, _ACCURACY_PER_GAP * solves.options.gap)
        self._least = solves.options.abs_gap * np.minimum(self._outer[1] - self._outer[0], 1.0)

    @property
    def outer(self) -> Box:
        """A design that leans on the feasibility tolerance may pass the proved limit, and then moves it."""
        return OUTWARD * np.maximum(OUTWARD * self._outer, OUTWARD * self.reached)

    def vague(self) -> list[int]:
        """The positions of those with an end that is not known to the accuracy."""
        return [k for k in range(len(self._bodies)) if self._is_vague(0, k, 1.0) or self._is_vague(1, k, 1.0)]

    def note(self, point: Point) -> None:
        evaluator = Evaluator(point)
        values = np.array([*point, *map(evaluator.value, self._bodies[self._count :])])
        for side, k in np.argwhere(OUTWARD * values > OUTWARD * self.reached).tolist():
            self.reached[side, k], self._furthest[side, k] = values[k], point

    def narrow_at_the_root(self) -> None:
        """One root node narrows all the variables together, which every later solve would otherwise do again."""
        solves = self._solves
        solves.check()
        collector = Collector(self._problem, solves.options, solves.watch)
        for k, ends in enumerate(collector.root_box().T.tolist()):
            self._limit(k, *ends)
        solves.nodes += 1
        for design in collector.found:
            self.note(design.point)

    def refine(self, most_nodes: float = INF, only: Sequence[int] | None = None) -> Iterator[Point]:
        """Yields each design that it finds. `most_nodes` is for one solve."""
        nodes, aim = _FIRST_NODES, _FIRST_AIM
        chosen = sorted(range(len(self._bodies)) if only is None else only, key=lambda k: k not in self._discrete)
        while nodes <= most_nodes and any(self._wants(side, k, aim) for k in chosen for side in (0, 1)):
            self._solves.check()
            asked = (
                self._question(side, k, nodes, aim) for k in chosen for side in (0, 1) if self._wants(side, k, aim)
            )
            for number, outcome in self._solves.answers(asked):
                self._learn(number % 2, number // 2, outcome)
                if outcome.design:
                    yield outcome.design.point
            nodes, aim = nodes * _GROWTH, 1.0

    def _wants(self, side: int, k: int, aim: float) -> bool:
        return bool(self._open[side, k]) and self._is_vague(side, k, aim)

    def _is_vague(self, side: int, k: int, aim: float) -> bool:
        end = self.reached[side, k]
        gap, abs_gap = self._gaps(k, aim)
        distance = OUTWARD[side, 0] * (self._outer[side, k] - end)
        return not (abs(end) < INF and distance <= max(abs_gap, gap * abs(end)))

    def _gaps(self, k: int, aim: float) -> tuple[float, float]:
        share = aim * self._accuracy
        return share, float(max(share * max(self.reached[1, k] - self.reached[0, k], 0.0), self._least[k]))

    def _question(self, side: int, k: int, nodes: int, aim: float) -> Question:
        box = self.outer[:, : self._count]
        problem = within_box(self._problem, np.clip(box + OUTWARD * _ROOM * np.abs(box), *self._declared))
        if start := self._furthest.get((side, k)):
            problem = problem.starting_at(start)
        problem = problem._replace(objective=Objective("range", self._bodies[k], maximize=bool(side)))
        gap, abs_gap = self._gaps(k, aim)
        nodes *= _GROWTH if k in self._discrete else 1  # a choice that is ruled out shortens every other solve
        return 2 * k + side, problem, self._solves.options._replace(gap=gap, abs_gap=abs_gap, node_limit=nodes)

    def _limit(self, k: int, lower: float, upper: float) -> None:
        """Takes proved limits, and moves them in to values that the variable can have."""
        lower, upper = np.clip([lower, upper], *self._outer[:, k]).tolist()
        if k < self._count and ((variable := self._problem.variables[k]).integer or variable.pieces):
            variable = variable._replace(lower=lower - _ROOM * abs(lower), upper=upper + _ROOM * abs(upper))
            pieces = variable.allowed_pieces()
            lower, upper = (pieces[0][0], pieces[-1][1]) if pieces else (lower, upper)
        self._outer[:, k] = np.clip([lower, upper], *self._outer[:, k])

    def _learn(self, side: int, k: int, outcome: Outcome) -> None:
        if outcome.design:
            self.note(outcome.design.point)
        bound = self.reached[side, k] if outcome.status == "infeasible" else outcome.bound
        if bound is not None and abs(bound) < INF:
            self._limit(k, *((-INF, bound) if side else (bound, INF)))
        self._open[side, k] = outcome.status not in ("optimal", "infeasible", "unbounded", "unresolved")
