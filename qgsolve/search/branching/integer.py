"""Reliability branching on integer variables: trial LPs until a variable's pseudocosts can be trusted."""

from __future__ import annotations

import math

import numpy as np

from qgsolve.backends.lp import Solution
from qgsolve.search.branching.pseudocosts import Pseudocosts
from qgsolve.search.region import Split
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.terms.intervals import ROUNDING
from qgsolve.workspace.relaxation import Relaxation

_RELIABLE = 2  # observations in each direction
_MOST_TRIALS = 10
_PATIENCE = 4  # trials without a better candidate


class IntegerBranching:
    def __init__(self, relaxation: Relaxation, pseudocosts: Pseudocosts) -> None:
        self._relaxation, self._pseudocosts = relaxation, pseudocosts
        self._logarithms = dict(relaxation.lifted.logarithms.T.tolist())
        self.by_column = np.zeros(relaxation.lifted.columns)  # how many times each was split

    def choose(self, box: Box, solution: Solution, columns: Array, target: float) -> list[tuple[Split, float]]:
        """The two halves, the more promising first, each with a valid bound. The LP must still hold this box."""
        assert solution.point is not None
        values = solution.point[columns]
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        gains = self._pseudocosts.rates(True, columns) * distances
        floor = 1e-6 * gains.max()
        scores = np.maximum(gains, floor).prod(axis=0)
        unsure = self._pseudocosts.count[1][:, columns].min(axis=0) < _RELIABLE
        bounds = np.full(gains.shape, -INF)
        best = int(np.argmax(np.where(unsure, -1.0, scores)))
        best_score, since_best = -1.0 if unsure[best] else scores[best], 0
        for k in np.flatnonzero(unsure)[np.argsort(-scores[unsure], kind="stable")][:_MOST_TRIALS].tolist():
            for split in self._halves(box, int(columns[k]), float(values[k])):
                bounds[split.direction, k], gains[split.direction, k] = self._trial(split, solution, target)
            score = np.maximum(gains[:, k], 1e-9 * (1 + abs(solution.value))).prod()
            since_best += 1
            if score > best_score or bounds[:, k].max() >= target:
                best, best_score, since_best = k, score, 0
            if since_best == _PATIENCE or bounds[:, k].max() >= target:
                break
        self.by_column[columns[best]] += 1
        halves = list(zip(self._halves(box, int(columns[best]), float(values[best])), bounds[:, best].tolist()))
        return halves[::-1] if distances[0, best] > 0.3 else halves

    def _trial(self, split: Split, parent: Solution, target: float) -> tuple[float, float]:
        lp = self._relaxation.lp
        changes = self._consequences(split)
        before = [(column, lp.box[0, column], lp.box[1, column]) for column, _, _ in changes]
        for change in changes:
            lp.set_bounds(*change)
        solution = self._relaxation.solve()
        for change in before:
            lp.set_bounds(*change)
        gain = min(INF if solution.bound == INF else solution.value, target) - parent.value
        self._pseudocosts.record(split, gain)
        return solution.bound, max(gain, 0.0)

    def _consequences(self, split: Split) -> list[tuple[int, float, float]]:
        """The split's range, and those that follow from it where the LP would not see that."""
        changes = [(split.column, split.lower, split.upper)]
        if (logarithm := self._logarithms.get(split.column)) is not None:
            least, most = np.log([split.lower, split.upper]) * [1 - ROUNDING, 1 + ROUNDING]
            lower, upper = self._relaxation.lp.box[:, logarithm]
            changes.append((logarithm, min(max(lower, least), upper), max(min(upper, most), lower)))
        return changes

    @staticmethod
    def _halves(box: Box, column: int, value: float) -> tuple[Split, Split]:
        lower, upper = box[:, column].tolist()
        below = float(math.floor(value))
        return Split(column, lower, below, 0, value - below, True), Split(
            column, below + 1, upper, 1, below + 1 - value, True
        )
