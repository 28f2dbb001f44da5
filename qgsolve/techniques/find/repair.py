"""A point of the model as written, without its lifting: mend the constraints in the order of their last variables.

A broken constraint moves first the variables that the fewest constraints written before it hold, and takes a move back
only if nothing else helps. So a chain of equations is stepped forward, a balance takes its slack, and a schedule is
pushed later. A constraint that a move may have broken is looked at again. The work is a multiple of the model's size.
"""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, product

from qgsolve.model.balls import Balls
from qgsolve.model.expression import Choice, Expression, Sum, Variable, nodes_in
from qgsolve.model.problem import Declaration, Problem
from qgsolve.support.stopping import Watch

_WORK_BY_NODE = 12  # evaluations of a node, for each that the constraints have
_MOST_NODES = 3_000_000  # in the constraints, a shared one counted for each use
_WORK_IN_VAIN = 6  # of a move that goes nowhere
_SECANT_STEPS = 12
_MET = 1e-9


class _Spent(Exception):
    """The work is used up."""


def allowed(variable: Declaration, x: float, direction: float = 0.0) -> float:
    """The nearest value that the variable can take: beyond x in this direction, if there is one."""
    x = min(max(x, variable.lower), variable.upper)
    if not (variable.pieces or variable.integer) or math.isinf(x):
        return x
    if not variable.pieces and not x % 1:
        return float(x)
    ends = (math.floor(x + _MET), math.ceil(x - _MET)) if variable.integer else (x,)
    pieces = variable.pieces or ((variable.lower, variable.upper),)
    place = bisect_left(pieces, (x,))
    near = {float(min(max(end, low), high)) for low, high in pieces[max(place - 1, 0) : place + 1] for end in ends}
    values = (y for y in sorted(near) if variable.lower <= y <= variable.upper and not (variable.integer and y % 1))
    return min(values, key=lambda y: ((y - x) * direction < -_MET, abs(y - x)), default=x)


def repaired(problem: Problem, point: list[float], watch: Watch) -> list[float] | None:
    """None if it gets stuck. The point has yet to be checked."""
    try:
        return _Repair(problem, point, watch).run() if all(map(math.isfinite, point)) else None
    except _Spent:
        return None


class _Repair:
    def __init__(self, problem: Problem, point: list[float], watch: Watch) -> None:
        self._problem, self._point, self._watch = problem, list(point), watch
        self._homes: list[list[int]] = [[] for _ in point]  # by variable: its constraints, in their order
        self._sizes: list[int] = []
        self._lasts: list[int] = []  # by constraint: its last variable
        self._budget = _MOST_NODES
        for place, row in enumerate(watch.over(problem.constraints)):
            positions, size = self._variables(row.body)
            self._sizes.append(size)
            self._lasts.append(max(positions, default=-1))
            for j in positions:
                self._homes[j].append(place)
        self._budget = _WORK_BY_NODE * sum(self._sizes)
        self._last_move = [0.0] * len(point)
        self._balls = Balls(self._point, watch)

    def run(self) -> list[float] | None:
        rows = self._problem.constraints
        waiting = sorted((last, place, place) for place, last in enumerate(self._lasts))
        is_waiting, tickets = [True] * len(rows), count(len(rows))
        while waiting:
            row = rows[place := heapq.heappop(waiting)[2]]
            self._spend(self._sizes[place])
            if (moved := self._mend(row.body, row.lower, row.upper, place)) is None:
                return None
            for j, before in moved.items():
                self._last_move[j] = self._point[j] - before
                for other in self._homes[j]:
                    if not is_waiting[other]:
                        is_waiting[other] = True
                        heapq.heappush(waiting, (self._lasts[other], next(tickets), other))
            is_waiting[place] = False
        return self._point

    def _mend(self, body: Expression, lower: float, upper: float, place: int) -> dict[int, float] | None:
        """The variables that it moved, with their old values. None, and none moved, if the body stays outside."""
        value = self._value(body)
        if lower - _MET <= value <= upper + _MET:
            return {}
        self._watch.check()
        match body:
            case Choice("miss", (Choice("or", parts),)):
                tries = (self._mend(Choice("miss", (part,)), lower, upper, place) for part in parts)
                return next((moved for moved in tries if moved is not None), None)
        shares, homes = self._shares(body), self._homes
        order = sorted(shares, key=lambda j: (bisect_left(homes[j], place), len(homes[j])))
        moved: dict[int, float] = {}
        for may_go_back, j in product((False, True), order):
            before = self._point[j]
            reached = self._move(j, *shares[j], value, lower, upper)
            if (self._point[j] - before) * self._last_move[j] < 0 and not may_go_back:
                self._set(j, before)
            if self._point[j] == before:
                self._spend(_WORK_IN_VAIN)
            else:
                value, moved[j] = reached, moved.get(j, before)
            if lower - _MET <= value <= upper + _MET:
                return moved
        for j, x in moved.items():
            self._set(j, x)
        return None

    def _move(self, j: int, share: Sum, size: int, value: float, lower: float, upper: float) -> float:
        """Takes the body as near its sides as secant steps in this variable get. Returns its value there."""
        variable, x = self._problem.variables[j], self._point[j]
        is_linear, side = all(type(term) is Variable for term in share.terms), min(max(value, lower), upper)
        rest = value - (sum(share.weights) * x if is_linear else self._value(share))
        best = abs(value - side), x, value
        step = (side - value) / (sum(share.weights) or 1.0) if is_linear else 1e-3 * (1 + abs(x))
        if not is_linear and allowed(variable, x + step, step) == x:
            step = -step
        for _ in range(1 if is_linear else _SECANT_STEPS):
            if not math.isfinite(step) or (y := allowed(variable, x + step, step)) == x:
                break
            self._set(j, y)
            self._spend(size)
            reached = rest + (sum(share.weights) * y if is_linear else self._value(share))
            if (miss := max(lower - reached, reached - upper, 0.0)) < best[0]:
                best = miss, y, reached
            if not miss > _MET or reached == value:
                break
            x, value, step = y, reached, (side - reached) * (y - x) / (reached - value)
        self._set(j, best[1])
        return best[2]

    def _shares(self, body: Expression) -> dict[int, tuple[Sum, int]]:
        """By variable: the body's terms that hold it, and their size."""
        entries = defaultdict(list)
        for weight, term in _terms(body, 1.0, 3):
            positions, size = self._variables(term)
            for j in positions:
                entries[j].append((weight, term, size))
        columns = {j: tuple(zip(*found)) for j, found in entries.items()}
        return {j: (Sum(0.0, weights, terms), sum(size)) for j, (weights, terms, size) in columns.items()}

    def _variables(self, node: Expression) -> tuple[list[int], int]:
        """And the count of its nodes."""
        nodes = [node] if type(node) is Variable else list(nodes_in(node))
        self._spend(len(nodes))
        return sorted({each.position for each in nodes if type(each) is Variable}), len(nodes)

    def _value(self, node: Expression) -> float:
        try:
            return float(self._balls.ball(node)[0])
        except ArithmeticError:
            return math.nan

    def _set(self, j: int, x: float) -> None:
        if x != self._point[j]:
            self._point[j], self._balls = x, Balls(self._point, self._watch)

    def _spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise _Spent


def _terms(node: Expression, weight: float, levels: int) -> Iterator[tuple[float, Expression]]:
    """Of a sum, or of the two sides of a required `a <= b`, without their constants."""
    match node:
        case Choice("miss", (Choice("<=", sides),)):
            node = Sum(0.0, (1.0, -1.0), sides)
    if type(node) is Sum and levels:
        for factor, term in zip(node.weights, node.terms):
            yield from _terms(term, weight * factor, levels - 1)
    else:
        yield weight, node
