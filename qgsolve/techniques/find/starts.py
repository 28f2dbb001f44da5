"""When to start a local solve, and from where."""

from __future__ import annotations

import random

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace

_MOST_REMEMBERED = 10_000
_LONG_LP = 20_000  # entries
_ROOT_ALLOWANCE = 30_000  # work that local solves may count on before the tree has earned any


def has_long_lp(space: Workspace) -> bool:
    return space.relaxation.entries > _LONG_LP


class Starts:
    def __init__(self, space: Workspace, local: LocalSearch) -> None:
        self.local, self._incumbent, self._violations = local, space.incumbent, space.violations
        self._space, self._lifted = space, local.lifted
        self._has_given = any(variable.start is not None for variable in space.problem.variables)
        self._integer = np.flatnonzero(local.lifted.integer)
        self._tried: set[bytes] = set()
        self._random = random.Random(0)

    def look(self, box: Box, point: Array, bound: float, other_work: float) -> None:
        """Offers a relaxation's point, and solves locally from it if it is whole and the budget allows."""
        incumbent = self._incumbent
        before = incumbent.target()
        incumbent.offer(point)
        if bound >= incumbent.target():
            return
        if incumbent.value < before:
            other_work = INF
        elif len(self._violations.fractional(box, point)):
            return
        elif len(self._integer):
            key = (point[self._integer].round() + 0.0).tobytes()
            if key not in self._tried and len(self._tried) < _MOST_REMEMBERED:
                self._tried.add(key)
                other_work *= 4
        if not self.local.affordable(other_work):
            return
        if other_work == INF or self.local.solves % 2 == 0 or not self.local.failures:
            self.local.solve(point)
        else:
            # A vertex of the relaxation is often a poor start: points that coincide, flows that are all 0.
            values = point[: self._lifted.variables]
            share = np.where(self._lifted.integer[: len(values)], 0.0, self._random.choice((0.1, 0.4, 1.0)))
            self.from_variables(values + share * (self.random_variables(box) - values))

    def random_variables(self, box: Box) -> Array:
        lower, upper = box[:, : self._lifted.variables]
        anchor = np.clip(0.0, lower, upper)
        reach = 10.0 ** self._random.uniform(0, 3) * (1 + np.abs(anchor))
        shares = np.array([self._random.random() for _ in anchor])
        return representative(np.maximum(lower, anchor - reach), np.minimum(upper, anchor + reach), shares)

    def from_given(self, fallback: Array | None) -> bool:
        """From the user's start values, once. False if there are none."""
        if not self._has_given:
            return False
        from qgsolve.techniques.find.given import complete_start

        self._has_given = False
        complete_start(self._space, self.local, fallback)
        return True

    def from_variables(self, values: Array) -> None:
        point = self.local.completed(values)
        self._incumbent.offer(point)
        self.local.solve(point)


class FirstGuesses:
    """On a large model: so that it has a design even if the limit comes before its first bound."""

    def __init__(self, space: Workspace, starts: Starts) -> None:
        self._space, self._starts = space, starts

    def run(self, node: Node, work: float) -> bool:
        space, box = self._space, node.box
        if has_long_lp(space):
            middle = representative(box[0], box[1], 0.5)
            for point in (np.clip(0.0, *box), box[0], box[1], middle):
                space.incumbent.offer(point)
            if not self._starts.from_given(middle):
                self._starts.from_variables(middle[: space.lifted.variables])
        return False


class FirstStarts:
    """From the first relaxation's point, the box's cheapest corner, and the user's start values."""

    def __init__(self, space: Workspace, starts: Starts) -> None:
        self._space, self._starts = space, starts

    def run(self, node: Node, work: float) -> bool:
        space, starts, box, point = self._space, self._starts, node.box, node.solution.point
        if point is not None:
            starts.look(box, point, node.bound, INF)
        if space.is_open(node):
            cost, anchor = space.lifted.cost, np.clip(0.0, *box) if point is None else point
            space.incumbent.offer(np.where(cost > 0, box[0], np.where(cost < 0, box[1], anchor)))
        if space.is_open(node) and not starts.from_given(point) and point is None:
            starts.from_variables(starts.random_variables(box))
        return False


class NearThePoint:
    def __init__(self, space: Workspace, starts: Starts) -> None:
        self._space, self._starts = space, starts

    def run(self, node: Node, work: float) -> bool:
        space, point = self._space, node.solution.point
        if point is None:
            return False
        # Rounding a fractional point seldom gives a design, so deep in a search only some are tried.
        if space.nodes < 50 or space.nodes % 8 == 0 or not len(space.violations.fractional(node.box, point)):
            self._starts.look(node.box, point, node.bound, work + _ROOT_ALLOWANCE * (node.effort is ROOT))
        return False
