"""When to start a local solve, and from where."""

import random
from collections.abc import Callable

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.workspace.ledger import HEURISTICS, Account
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

AT_ANY_PRICE = -INF
_ACCOUNT = Account("local-solves", HEURISTICS)
_SHARE, _SHARE_FOR_NEW_CHOICES = Share(most=0.3, patience=4), Share(most=1.2, patience=4)
_ROOT_ADVANCE = 7500  # work that local solves may count on before the tree has earned any
_MOST_REMEMBERED = 10_000
_HEAD_START = 5.0  # work of the other heuristics for each entry of a long first LP


class Starts:
    def __init__(self, space: Workspace) -> None:
        self.local, self._incumbent, self._violations = space.shared(LocalSearch), space.incumbent, space.violations
        self._space, self._lifted = space, space.lifted
        self._has_given = any(variable.start is not None for variable in space.problem.variables)
        self._integer = self.local.integer
        self._tried: set[bytes] = set()
        self._random = random.Random(0)

    def look(self, box: Box, point: Array, bound: float, price: float = 0.0) -> None:
        """Offers a relaxation's point, and solves locally from it if it is whole and local solves have work due."""
        incumbent, share = self._incumbent, _SHARE
        before = incumbent.target()
        incumbent.offer(point)
        if bound >= incumbent.target():
            return
        if incumbent.value < before:
            price = AT_ANY_PRICE
        elif len(self._violations.fractional(box, point)):
            return
        elif len(self._integer):
            key = (point[self._integer].round() + 0.0).tobytes()
            if key not in self._tried and len(self._tried) < _MOST_REMEMBERED:
                self._tried.add(key)
                share = _SHARE_FOR_NEW_CHOICES
        # A vertex of the relaxation is often a poor start: points that coincide, flows that are all 0.
        shaken = price > AT_ANY_PRICE and self.local.solves % 2 and self.local.failures
        self._solve(lambda: self._shaken(box, point) if shaken else point, share, price)

    def from_variables(self, values: Array, price: float = AT_ANY_PRICE) -> None:
        self._solve(lambda: self._offered(values), _SHARE, price)

    def random_variables(self, box: Box) -> Array:
        lower, upper = box[:, : self._lifted.variables]
        anchor = np.clip(0.0, lower, upper)
        reach = 10.0 ** self._random.uniform(0, 3) * (self._space.units[: len(anchor)] + np.abs(anchor))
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

    def _solve(self, start: Callable[[], Array], share: Share, price: float) -> None:
        ledger, scheduler, target = self._space.ledger, self._space.scheduler, self._incumbent.target()
        scheduler.credit_design()
        outer = ledger.open(_ACCOUNT)
        try:
            if scheduler.allows(share, price):
                self.local.solve(start())
                scheduler.record(share, self._incumbent.value < target)
                scheduler.credit_design()
        finally:
            ledger.open(outer)

    def _shaken(self, box: Box, point: Array) -> Array:
        values = point[: self._lifted.variables]
        share = np.where(self._lifted.integer[: len(values)], 0.0, self._random.choice((0.1, 0.4, 1.0)))
        return self._offered(values + share * (self.random_variables(box) - values))

    def _offered(self, values: Array) -> Array:
        self._incumbent.offer(point := self.local.completed(values))
        return point


class FirstGuesses(Step):
    """On a large model: so that it has a design even if the limit comes before its first bound."""

    def step(self, node: Node) -> None:
        space, starts, box = self.space, self.space.shared(Starts), node.box
        middle = representative(box[0], box[1], 0.5)
        for point in (np.clip(0.0, *box), box[0], box[1], middle):
            space.incumbent.offer(point)
        if not starts.from_given(middle):
            starts.from_variables(middle[: space.lifted.variables])
        if space.lifted.integer.any():
            space.scheduler.beside(node, _HEAD_START * space.relaxation.entries)


class FirstStarts(Step):
    """From the first relaxation's point, the box's cheapest corner, and the user's start values."""

    def step(self, node: Node) -> None:
        space, starts, box, point = self.space, self.space.shared(Starts), node.box, node.solution.point
        if point is not None:
            starts.look(box, point, node.bound, AT_ANY_PRICE)
        if space.is_open(node):
            cost, anchor = space.lifted.cost, np.clip(0.0, *box) if point is None else point
            space.incumbent.offer(np.where(cost > 0, box[0], np.where(cost < 0, box[1], anchor)))
        if space.is_open(node) and not starts.from_given(point) and point is None:
            starts.from_variables(starts.random_variables(box))


class NearThePoint(Step):
    def step(self, node: Node) -> None:
        space, point = self.space, node.solution.point
        # Rounding a fractional point seldom gives a design, so deep in a search only some are tried.
        if point is not None and (
            space.nodes < 50 or space.nodes % 8 == 0 or not len(space.violations.fractional(node.box, point))
        ):
            space.shared(Starts).look(node.box, point, node.bound, -_ROOT_ADVANCE * node.is_root)
