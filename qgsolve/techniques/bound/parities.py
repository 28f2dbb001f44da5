"""The bound from odd cycles, for a sparse quadratic in variables from 0 to 1, on a subdivision of its own.

Each product x·y is an edge with the column d = x + y − 2·x·y, and each variable is the edge to a node that is 0. The
simplex method stalls on the LP of these columns and their odd cycles (see `cut/rlt/cycles.py`). Primal-dual gradient
steps, drawn towards their start as Halpern's are, guess its multipliers, and the bound holds for any guess.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix  # type: ignore[import-untyped]

from qgsolve.kernel.duals import certify
from qgsolve.kernel.propagate import sum_error, with_offset
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows, lowest
from qgsolve.support.queue import Queue
from qgsolve.techniques.cut.rlt.walks import Forest
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import WholeBound

_STEPS, _TREES = 100, 3
_LEAST_ROUNDS, _SLOW = 10, 0.3  # a box is split when the last half of its rounds closed less of its gap
_MEMORY = 200e6
_PRICE = 0.4  # of a row, as a share of an edge's cost


class _Part(NamedTuple):
    """A box of the edges, and how far its steps have come."""

    bound: float
    box: Box
    point: Array
    rows: Rows
    prices: Array
    history: tuple[float, ...] = ()  # its bound before each round

    def size(self) -> int:
        return 32 * len(self.point) + 16 * len(self.rows.value)


class Parities(WholeBound):
    share, price, outlook = Share(most=10.0, least=0.05), -2e5, 0.0

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        lifted, terms, count = space.lifted, space.lifted.bilinear, space.lifted.variables
        halves, mass = lifted.cost[terms.w] / 2, np.abs(lifted.cost).sum()
        linear = lifted.cost[:count] + np.bincount(terms.x, halves, count) + np.bincount(terms.y, halves, count)
        has_edge = (np.abs(linear) > 1e-14 * mass) | (np.bincount(lifted.constraints.column, minlength=count) > 0)
        own, rows = np.flatnonzero(has_edge), lifted.constraints.one_sided()
        self._ends = np.array([np.append(own, terms.x), np.append(0 * own + count, terms.y)])
        self._cost = np.append(linear[own], -halves)
        self._error = sum_error(4 * lifted.columns, mass) + np.abs(linear[~has_edge]).sum()
        self._given = rows._replace(column=own.searchsorted(rows.column))
        self._is_whole = np.append(lifted.integer[:count], True)[self._ends].all(axis=0)
        self._rounds, self._parts = 0, Queue[_Part](_MEMORY)
        box = np.hstack([space.whole[:, own], np.outer([0.0, 1.0], np.ones(terms.size))])
        self._part = _Part(-INF, box, np.where(self._cost < 0, box[1], box[0]), NO_ROWS, np.zeros(0))  # in hand

    def step(self, node: Node) -> None:
        space, part = self.space, self._advanced(self._part)
        earlier, doubt = part.history[len(part.history) // 2], np.minimum(part.point, 1 - part.point) * self._is_whole
        is_slow = len(part.history) >= _LEAST_ROUNDS and space.incumbent.closed_share(earlier, part.bound) < _SLOW
        if space.verdict.discards(space.incumbent.round_up(part.bound), self.name):
            pass
        elif is_slow and doubt.max() > 0.02:
            edge = (doubt * np.sqrt(np.abs(self._cost))).argmax()
            for value in (0.0, 1.0):
                box = part.box.copy()
                box[:, edge] = value
                self._parts.push(part._replace(box=box, history=()), soon=value == round(part.point[edge]))
        else:
            self._parts.push(part, soon=True)
        self.floor = self._parts.open_bound()
        self._part, self.price = (self._parts.pop(), self.price) if self._parts else (part, INF)

    def _advanced(self, part: _Part) -> _Part:
        """By a round of new rows and of steps."""
        given, (lower, upper), unit = self._given, part.box, _PRICE * np.abs(self._cost).mean() or 1.0
        broken = given.take(lowest(given.upper - given.activity(part.point), -1e-3, len(lower)))
        rows = Rows.stack([part.rows, broken, self._cycles(part.point)])
        norms, shape = np.add.reduceat(np.abs(rows.value), rows.starts()), (rows.size, len(lower))
        scale = np.maximum.reduceat(np.abs(rows.value), rows.starts())
        values = rows.value / scale.repeat(rows.length)
        steps = 1 / np.maximum(np.bincount(rows.column, np.abs(values), len(lower)), 1.0)
        layout = rows.column, np.append(0, rows.length.cumsum())
        forward = csr_matrix((rows.value / norms.repeat(rows.length), *layout), shape)
        backward = csr_matrix((values * steps[rows.column], *layout), shape).T.tocsr()
        slope, sides = steps * self._cost / unit, rows.upper / norms
        start = x, y = part.point, np.pad(part.prices, (0, rows.size - part.rows.size))
        for k in range(2, _STEPS + 2):
            point = np.minimum(np.maximum(x - slope - backward @ y, lower), upper)
            beyond = 2 * point - x
            prices = np.maximum(y + forward @ beyond - sides, 0.0)
            x, y = beyond + (start[0] - beyond) / k, (2 * prices - y) * (1 - 1 / k) + start[1] / k
        self.space.ledger.charge(2000 + _STEPS * (20 + 0.005 * sum(shape) + 0.0015 * len(values)))
        bound = certify(self._cost, rows, part.box, -unit * prices / scale, np.ones(len(lower))).bound
        bound = max(part.bound, with_offset(bound - self._error, self.space.lifted.offset))
        return _Part(bound, part.box, point, rows.where(prices > 0), prices[prices > 0], (*part.history, part.bound))

    def _cycles(self, point: Array) -> Rows:
        """Rows Σ_F d − Σ_rest d ≤ |F| − 1 that the point breaks. The trees that find them also round it to designs."""
        space, count, self._rounds = self.space, self.space.lifted.variables, self._rounds + 1
        forest = Forest(self._ends, point, _TREES, self._rounds)
        for side in np.pad(forest.sides, ((0, 0), (0, space.lifted.columns))):
            space.incumbent.offer(1.0 * (side ^ side[count])[: space.lifted.columns])
        walk, edge, odd = forest.odd_walks(2 * count)
        space.ledger.charge(forest.work)
        sides = np.bincount(walk, odd) - 1.0
        return Rows(np.bincount(walk), edge, 2.0 * odd - 1, np.full(len(sides), -INF), sides)
