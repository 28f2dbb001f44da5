"""Reliability branching on integer variables: trial LPs until a variable's pseudocosts can be trusted."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qgsolve.backends.lp import Solution
from qgsolve.kernel.intervals import ROUNDING
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.techniques.branch.pseudocosts import Pseudocosts
from qgsolve.workspace.region import Split
from qgsolve.workspace.relaxation import Relaxation

_RELIABLE = 2  # observations in each direction
_EXPERIENCED = 20  # observations in all, after which their average stands for an untried variable's
_LEAST_WEIGHT = 1e-4
_MOST_TRIALS, _MOST_WORK = 10, 200_000
_FEW_PIVOTS, _MOST_PIVOTS = 15, 60  # of a trial
_PATIENCE = 4  # trials without a better candidate


class IntegerBranching:
    def __init__(self, relaxation: Relaxation, pseudocosts: Pseudocosts) -> None:
        self._relaxation, self._pseudocosts = relaxation, pseudocosts
        self._logarithms = relaxation.lifted.notes.get("logarithms", {})
        self._catalogues = catalogues = relaxation.lifted.catalogues
        self._lines: dict[int, int] = {}  # by binary, and by the column that orders its group
        self._first_picks: dict[int, int] = {}
        for line, (column, picks) in enumerate(zip(catalogues.result, catalogues.picks)) if catalogues else ():
            if picks[0] not in self._lines:
                self._lines |= dict.fromkeys([column, *picks], line)
                self._first_picks[column] = picks.min()
        self.by_column = np.zeros(relaxation.lifted.columns)  # how many times each was split

    def choose(self, box: Box, solution: Solution, columns: Array, target: float) -> list[tuple[Split, float]]:
        """The two halves, the more promising first, each with a valid bound. The LP must still hold this box."""
        assert solution.point is not None
        point = solution.point
        columns, lists = self._candidates(box, point, columns)
        below = point[columns] % 1
        if lists:
            below[-len(lists) :] = [low.distance for low, _ in lists.values()]
        distances = np.array([below, 1 - below])

        def pair(k: int) -> tuple[Split, Split]:
            return lists.get(int(columns[k])) or self._halves(box, int(columns[k]), float(point[columns[k]]))

        gains = self._pseudocosts.rates(True, columns) * distances
        floor = 1e-6 * gains.max()
        scores = np.maximum(gains, floor).prod(axis=0)
        unsure = self._pseudocosts.count[1][:, columns].min(axis=0) < _RELIABLE
        bounds, trials = np.full(gains.shape, -INF), unsure.nonzero()[0].tolist()
        trials.sort(key=lambda k: -scores[k])
        scores[unsure] = -1.0
        best = int(scores.argmax())
        best_score, since_best = scores[best], 0
        enough, basis = self._relaxation.lp.work + _MOST_WORK, self._relaxation.lp.basis() if trials else None
        for k in trials[:_MOST_TRIALS]:
            for split in pair(k):
                bounds[split.direction, k], gains[split.direction, k] = self._trial(split, solution, target, basis)
            score = np.maximum(gains[:, k], 1e-9 * (1 + abs(solution.value))).prod()
            since_best += 1
            if score > best_score or bounds[:, k].max() >= target:
                best, best_score, since_best = k, score, 0
            if since_best == _PATIENCE or self._relaxation.lp.work > enough or bounds[:, k].max() >= target:
                break
        self.by_column[self._first_picks.get(columns[best], columns[best])] += 1
        halves = list(zip(pair(best), bounds[:, best].tolist()))
        return halves[::-1] if distances[0, best] > 0.3 else halves

    def expected_gain(self, solution: Solution, columns: Array) -> float:
        """Of splitting them all, by the geometric mean over each one's halves. Infinite while little has been tried."""
        count = self._pseudocosts.count[1]
        if solution.point is None or not (count[:, columns].all() or count.sum() >= _EXPERIENCED):
            return INF
        share = solution.point[columns] % 1
        return float(np.sqrt(self._pseudocosts.rates(True, columns).prod(axis=0) * share * (1 - share)).sum())

    def _candidates(self, box: Box, point: Array, columns: Array) -> tuple[Array, dict[int, tuple[Split, Split]]]:
        """The columns to split. The last ones each stand for all the binaries of a catalogue, and have their halves."""
        if not self._lines:
            return columns, {}
        lines = [self._lines.get(column, -1) for column in columns.tolist()]
        halves = {line: self._list_halves(box, point, line) for line in dict.fromkeys(lines) if line >= 0}
        lists = {pair[0].column: pair for pair in halves.values() if pair}
        return indices([*columns[[not halves.get(line) for line in lines]], *lists]), lists

    def _list_halves(self, box: Box, point: Array, line: int) -> tuple[Split, Split] | None:
        """The smaller items and the larger ones, with the point's weight shared between them as evenly as it can be."""
        assert self._catalogues
        column, values = int(self._catalogues.result[line]), self._catalogues.values[line]
        below = point[self._catalogues.picks[line]].cumsum()[:-1]
        balance = np.minimum(below, 1 - below) * (np.diff(values) > 1e-9 * np.abs(values[1:]))
        k = int(balance.argmax())
        if balance[k] < _LEAST_WEIGHT:
            return None
        last, first = values[k] + ROUNDING * abs(values[k]), values[k + 1] - ROUNDING * abs(values[k + 1])
        lower, upper = box[:, column].tolist()
        return Split(column, lower, last, 0, 1 - below[k], True), Split(column, first, upper, 1, below[k], True)

    def _trial(self, split: Split, parent: Solution, target: float, basis: Any) -> tuple[float, float]:
        """A half's bound, and its gain. A trial that went far is undone, lest the next one start from there."""
        lp = self._relaxation.lp
        before, box, pivots = lp.box, lp.box.copy(), lp.iterations
        for column, lower, upper in self._consequences(split):
            box[:, column] = lower, upper
        lp.set_box(box)
        solution = self._relaxation.glance(target, _MOST_PIVOTS)
        lp.set_box(before)
        if lp.iterations - pivots > _FEW_PIVOTS:
            lp.set_basis(basis)
        gain = min(solution.bound if solution.bound > -INF else solution.value, target) - parent.value
        self._pseudocosts.record(split, gain)
        return solution.bound, max(gain, 0.0)

    def _consequences(self, split: Split) -> list[tuple[int, float, float]]:
        """The split's range, and those that follow from it where the LP would not see that."""
        changes = [(split.column, split.lower, split.upper)]
        if (logarithm := self._logarithms.get(split.column)) is not None:
            least, most = np.log([split.lower, split.upper]) * [1 - ROUNDING, 1 + ROUNDING]
            lower, upper = self._relaxation.lp.box[:, logarithm]
            changes.append((logarithm, min(max(lower, least), upper), max(min(upper, most), lower)))
        if self._catalogues and split.column in self._first_picks:
            line = self._lines[split.column]
            excluded = self._catalogues.outside(line, split.lower, split.upper)
            changes += [(pick, 0.0, 0.0) for pick in self._catalogues.picks[line][excluded].tolist()]
        return changes

    @staticmethod
    def _halves(box: Box, column: int, value: float) -> tuple[Split, Split]:
        lower, upper = box[:, column].tolist()
        below = float(math.floor(value))
        return Split(column, lower, below, 0, value - below, True), Split(
            column, below + 1, upper, 1, below + 1 - value, True
        )
