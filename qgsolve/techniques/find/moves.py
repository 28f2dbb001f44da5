"""Small changes to the incumbent's integer variables, each followed by a local solve.

Propagation carries a change through: choosing another member of a group drops the old one, and in an assignment that
makes a swap. With the cutoff, it also rejects most changes before their local solve.
"""

import numpy as np

from qgsolve.support.arrays import Array
from qgsolve.techniques.find.scene import Searcher
from qgsolve.techniques.find.smooth import objective_slopes
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace

Move = tuple[int, float]  # a variable and its new value


class Moves(Searcher):
    share = Share(most=0.5, patience=20)

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._centre: Array | None = None
        self._moves: list[Move] = []  # the most promising first
        self._failed: dict[Move, int] = {}
        self._next = 0

    def attempt(self) -> bool:
        scene, local, incumbent = self._scene, self._scene.local, self._scene.space.incumbent
        if (best := incumbent.point) is None:
            return False
        if best is not self._centre:
            self._centre, self._moves, self._next = best, self._list(best), 0
        if not self._moves:
            return False
        # Once no single move is left, two or three are made at once.
        single = self._next < len(self._moves) and (self._next < len(self._moves) / 3 or scene.random.random() < 0.5)
        places = (len(self._moves) * scene.random.random(scene.random.integers(2, 4)) ** 2).astype(int)
        moves = [self._moves[k] for k in ([self._next] if single else places)]
        self._next += single
        box, target = local.box.copy(), incumbent.target()
        for column, value in moves:
            box[:, column] = value
        order = scene.rounding.by_confidence(best + 1e-3 * scene.random.random(len(best)))
        fixed = scene.rounding.fix(box, best, order) if local.propagate(box) else None
        if fixed is not None and local.propagate(fixed.copy(), target):
            local.solve_in(fixed, best)
        if single and incumbent.value >= target:
            self._failed[moves[0]] = self._failed.get(moves[0], 0) + 1
        return True

    def _list(self, best: Array) -> list[Move]:
        scene, groups, grouped = self._scene, self._scene.rounding.groups, self._scene.rounding.grouped
        slopes, single = objective_slopes(scene.local.lifted, best), scene.local.integer[~grouped[scene.local.integer]]
        prices, starts = slopes[groups.column], groups.starts()
        # In a catalogue, the next size down comes first, and then the next size up.
        rank = np.argsort(np.lexsort([scene.random.random(len(prices)), prices, groups.owners()]))
        steps = rank - np.add.reduceat(rank * best[groups.column], starts).repeat(groups.length)
        columns = np.concatenate([single, single, groups.column])
        values = np.concatenate([best[single] - 1, best[single] + 1, np.ones(len(prices))])
        distance = np.concatenate([1.0 + (slopes[single] <= 0), 1.0 + (slopes[single] >= 0), np.abs(steps + 0.25)])
        distance += scene.random.random(len(columns)) - np.minimum(np.abs(scene.relaxed - best)[columns], 1.0)
        lower, upper = scene.box[:, columns]
        allowed = (lower <= values) & (values <= upper) & (values != best[columns])
        ranks = dict(zip(zip(columns[allowed].tolist(), values[allowed].tolist()), distance[allowed].tolist()))
        scene.charge(300 + len(ranks))
        return sorted(ranks, key=lambda move: ranks[move] + 2 * self._failed.get(move, 0))
