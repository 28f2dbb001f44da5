"""Finds the front: its ends, and then the point that each notch of the staircase hides, the least known notch first.

From a notch n, a solve minimizes max((f − n)/span) (Pascoletti and Serafini). Its design is the one that the neighbours
cover worst, wherever the front has a dent or a break, and its bound says how badly that can be. A brief solve then
improves either objective at no cost to the other. A design is listed only when its notch is proved to be the widest.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.analysis.designs.solves import Question, Solves
from qgsolve.analysis.tradeoffs.front import Front, Pair, Point
from qgsolve.model.build import is_partial
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.expression import Call, Expression, Sum
from qgsolve.model.problem import Constraint, Objective, Problem
from qgsolve.solving.answer import finite
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.arrays import EPS, INF, Array
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped

_FIRST_NODES, _GROWTH = 200, 10  # under a limit, the solves take turns
_BRIEF, _BRIEF_IF_DISCRETE = 1, 300  # nodes, to improve a point
_LEAST_ACCURACY, _MOST_ACCURACY = 1e-9, 0.01


class Ask(NamedTuple):
    """A solve from a notch. One that is open to a side minimizes the other objective."""

    notch: Pair
    spans: Array | None = None  # unknown, before both ends are
    nodes: float = INF
    start: Point | None = None
    found: Point | None = None  # by the same solve with fewer nodes

    @property
    def end(self) -> int | None:
        return 0 if self.notch[1] == INF else 1 if self.notch[0] == INF else None


class Tracing:
    def __init__(
        self, problem: Problem, objectives: Sequence[Objective], size: int, solves: Solves, observer: Observer | None
    ) -> None:
        self._observer, self._sign = observer, problem.sign
        self._problem, self._solves, self._size, options = problem, solves, max(size, 2), solves.options
        self._objectives, self._names = objectives, [each.name for each in objectives]
        self._bodies = [Sum(0.0, (-1.0,), (each.body,)) if each.maximize else each.body for each in objectives]
        self._accuracy = min(max(options.gap, _LEAST_ACCURACY), _MOST_ACCURACY)  # as a share of a span
        self._nodes = INF if options.node_limit is None and solves.watch.limit == INF else _FIRST_NODES
        self._is_discrete = problem.has_choices() or any(each.integer for each in problem.variables)
        self.front = Front(1e-3 * options.abs_gap)
        self.ends: list[Outcome] = []  # of the first solve for each
        self.troubles: list[str] = []
        self._asked: set[Pair] = set()
        self._pending: dict[int, Ask | Point] = {}  # a point is being improved
        self._count = 0
        self._candidates: dict[Pair, Point] = {}  # by notch
        self._rough: list[Point] = []  # to be improved
        self._unfinished: list[Ask] = []

    def run(self) -> None:
        """It raises Stopped at a limit, and leaves the front valid."""
        try:
            self._trace()
        except Stopped:
            while self._list_candidate(is_last=True):
                pass
            raise

    def _trace(self) -> None:
        for end in (0, 1):
            self._find_end(end)
            if not self.front.points or self.ends[-1].status == "unbounded":
                return
        while True:
            for number, outcome in self._solves.answers(self._questions()):
                task = self._pending.pop(number)
                if isinstance(task, Point):
                    self._note_improved(task, outcome)
                else:
                    self._note(task, outcome)
            has_more = self._pending or self._rough or self._unfinished or self._next_ask()
            if not (has_more or self._list_candidate(is_last=True)):
                return
            self._solves.check()

    def _find_end(self, end: int) -> None:
        ask = Ask((0.0, INF) if end == 0 else (INF, 0.0), None, self._nodes, next(iter(self.front.points), None))
        while True:
            self._solves.check()
            outcome = self._solves.optimize(*self._question(ask))
            if outcome.status != "node_limit" or outcome.design or self.front.points:
                break
            ask = ask._replace(nodes=_GROWTH * ask.nodes)
        self.ends.append(outcome)
        self._note(ask, outcome)
        while self._rough and outcome.status != "unbounded":
            self._solves.check()
            point = self._rough.pop()
            self._note_improved(point, self._solves.optimize(*self._improvement(point, end)))

    def _questions(self) -> Iterator[Question]:
        while True:
            if not self._rough:
                self._list_candidate(is_last=False)
            task = self._rough.pop() if self._rough else self._next_ask()
            if task is None and self._unfinished and not self._pending:
                task = self._unfinished.pop(0)
            if task is None:
                return
            self._count += 1
            self._pending[self._count] = task
            if isinstance(task, Ask):
                self._asked.add(task.notch)
            yield self._count, *(self._question(task) if isinstance(task, Ask) else self._improvement(task, None))

    def _list_candidate(self, is_last: bool) -> bool:
        """That of the widest notch. One that is still to be asked may be wider, unless this is the last chance."""
        front = self.front
        if not self._candidates:
            return False
        notches, waiting = front.notches(), {task.notch for task in self._pending.values() if isinstance(task, Ask)}
        gaps = front.gaps(front.spans())
        for k in np.argsort(-gaps, kind="stable").tolist():
            if (point := self._candidates.pop(notches[k], None)) and self._list(point):
                return True
            if notches[k] not in self._asked - waiting and not is_last and gaps[k] > 2 * self._accuracy:
                break
        return False

    def _list(self, point: Point) -> bool:
        if is_listed := self.front.is_new(point) and len(self.front.survivors(point)) < self._size:
            self.front.add(point)
            self._rough.append(point)
        return is_listed

    def _next_ask(self) -> Ask | None:
        front, points = self.front, self.front.points
        # A single point has no span. It is then to be proved the best in both objectives, down to the noise.
        spans = front.spans() if points[1:] else self.single_room() / self._accuracy
        gaps, notches = front.gaps(spans), front.notches()
        for k in np.argsort(-gaps, kind="stable").tolist():
            if gaps[k] <= (2 if points[1:] else 1) * self._accuracy:
                break
            ask = Ask(notches[k], spans, self._nodes, points[min(k, len(points) - 1)])
            is_waiting = ask.end is not None and any(other.end == ask.end for other in self._unfinished)
            if ask.notch not in self._asked and not is_waiting:
                return ask
        return None

    def single_room(self) -> Array:
        return self.front.noise(self.front.points[0].values) + self._solves.options.abs_gap

    def _question(self, ask: Ask) -> tuple[Problem, Options]:
        options = self._solves.options._replace(node_limit=int(ask.nodes) if ask.nodes < INF else None)
        if ask.end is not None:
            goal = self._objectives[ask.end]
            if ask.spans is not None:
                options = options._replace(gap=0.0, abs_gap=self._accuracy * ask.spans.item(ask.end) / 2)
        else:
            assert ask.spans is not None
            shares = tuple(_share(body, n, span) for body, n, span in zip(self._bodies, ask.notch, ask.spans.tolist()))
            goal = Objective(" and ".join(self._names), Call("max", shares))
            options = options._replace(gap=0.0, abs_gap=self._accuracy)
        # A design must give both objectives a value.
        other = None if ask.end is None else self._objectives[1 - ask.end]
        rows = [Constraint(other.name, other.body, -INF, INF)] if other and is_partial(other.body) else []
        return self._posed(goal, rows, ask.start), options

    def _improvement(self, point: Point, end: int | None) -> tuple[Problem, Options]:
        units = self._units(point)
        shares = [_share(body, x, unit) for body, x, unit in zip(self._bodies, point.values, units.tolist())]
        rows = [Constraint(name, share, -INF, 0.0) for name, share in zip(self._names, shares)]
        total = Sum(0.0, (1.0, 1.0), tuple(shares)) if end is None else shares[1 - end]
        nodes = _BRIEF_IF_DISCRETE if self._is_discrete or end is not None else _BRIEF
        options = self._solves.options._replace(gap=0.0, abs_gap=self._accuracy, node_limit=nodes)
        if end is not None:
            options = options.alone(nodes)._replace(abs_gap=10 * self._accuracy)
        return self._posed(Objective(" and ".join(self._names), total), rows, point), options

    def _units(self, point: Point) -> Array:
        sizes = np.abs(point.values)
        return self.front.spans() if self.front.points[1:] else np.where(sizes > self._solves.options.abs_gap, sizes, 1)

    def _posed(self, goal: Objective, rows: list[Constraint], start: Point | None) -> Problem:
        problem = self._problem._replace(objective=goal, constraints=(*self._problem.constraints, *rows))
        return problem.starting_at(start.design.point) if start else problem

    def _note(self, ask: Ask, outcome: Outcome) -> None:
        front, point = self.front, self._point(outcome.design)
        if (bound := outcome.bound) is not None:
            front.exclude(_corner(ask, -bound if ask.end is not None and self._objectives[ask.end].maximize else bound))
        is_better = ask.end is not None or (outcome.design and outcome.design.objective < -self._accuracy)
        if point and is_better and outcome.status != "unbounded":
            if ask.found and ask.end is None and front.points[1:-1]:
                front.points[1:-1] = [each for each in front.points[1:-1] if each is not ask.found]
            # An end that is better than the last takes its place, if the list is full.
            if ask.end is not None and len(front.survivors(point)) >= self._size and front.is_new(point):
                front.points.pop(-ask.end)
            if ask.end is None and outcome.status == "optimal" and not ask.found:
                self._candidates[ask.notch] = point
            else:
                self._list(point)
        if outcome.status in ("node_limit", "time_limit", "interrupted"):
            found = point if any(point is each for each in front.points) else ask.found
            self._unfinished.append(ask._replace(nodes=_GROWTH * ask.nodes, start=point or ask.start, found=found))
        elif outcome.status != "optimal":
            self.troubles.append(outcome.message or f"a solve ended {outcome.status}")
        if self._observer and front.points:
            best, bound = (finite(self._sign * x) for x in (front.points[0].values[0], front.ideal()[0]))
            self._observer(Progress(self._solves.watch.elapsed(), self._solves.nodes, 0, best, bound))

    def _note_improved(self, point: Point, outcome: Outcome) -> None:
        """The tolerance lets one objective slip by a hair, which must stay well within the gap."""
        if not ((better := self._point(outcome.design)) and any(point is each for each in self.front.points)):
            return
        changes, units = np.subtract(better.values, point.values), self._units(point)
        slips = self.front.noise(point.values)
        if (changes <= slips).all() and (changes < -self._accuracy * units).any():
            self.front.points = [each for each in self.front.points if each is not point]
            self.front.add(better)
            self._unfinished = [ask._replace(found=better) if ask.found is point else ask for ask in self._unfinished]

    def _point(self, design: Design | None) -> Point | None:
        if design is None:
            return None
        first, second = map(Evaluator(design.point).value, self._bodies)
        return Point((first, second), design) if math.isfinite(first + second) else None


def _share(body: Expression, origin: float, span: float) -> Expression:
    return Sum(0.0, (1 / span,), (Sum(-origin, (1.0,), (body,)),))


def _corner(ask: Ask, bound: float) -> Pair:
    if ask.end is not None:
        return (bound, INF) if ask.end == 0 else (INF, bound)
    assert ask.spans is not None
    moves = bound * ask.spans
    first, second = (ask.notch + moves - 8 * EPS * (np.abs(ask.notch) + np.abs(moves))).tolist()
    return first, second
