"""Where to split a case: a fractional whole atom by reliability branching, or else an argument of a broken term."""

import math
from typing import NamedTuple

import numpy as np

from qgsolve.backends.lp import Solution
from qgsolve.proving.relaxation import Relaxation
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.branch.pseudocosts import Pseudocosts
from qgsolve.techniques.branch.spatial import split_point
from qgsolve.workspace.region import Split

_RELIABLE, _TRIALS, _PIVOTS = 2, 8, 60
_BROKEN = 1e-9  # of a term's value


class Choice(NamedTuple):
    """column ≤ at, or column > at. For a `term` that is 0: the column is 0, or else its partner is."""

    column: int
    at: float
    distances: tuple[float, float] = (0.0, 0.0)
    is_fractional: bool = False
    term: int = -1
    is_idle: bool = False  # a continuous column's, where the LP's point breaks nothing


class Branching:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._layout = relaxation, relaxation.layout
        layout, terms = self._layout, self._layout.products
        self.pseudocosts = Pseudocosts(layout.size)
        is_atom = np.array([layout.algebra.powers[column] == ((column, 1),) for column in layout.columns])
        named = np.array([c in layout.algebra.sums for c in layout.columns])
        self._integers = np.flatnonzero(layout.whole & is_atom & ~named)
        curves = layout.curves
        self._results = np.concatenate([terms.w, *(table.result for table in curves)])
        self._arguments = np.array([np.concatenate([x, *(t.argument for t in curves)]) for x in (terms.x, terms.y)])
        self._at_zero = np.zeros(layout.size, dtype=bool)
        self._at_zero[terms.y[terms.ratio]] = True
        for table in curves:
            self._at_zero[table.argument] |= table.bends_at_zero
        self._first_widths = np.ones(layout.size)

    def rebase(self, box: Box) -> None:
        """Takes the root's ranges as the units of widths."""
        self._first_widths = np.where(np.isfinite(width := box[1] - box[0]), width, 1e6)

    def fractional(self, point: Array) -> Array:
        values = point[self._integers]
        return self._integers[np.abs(values - values.round()) > 1e-6]

    def errors(self, box: Box, point: Array) -> tuple[Array, Array]:
        """By term: by how much the point breaks it where that matters, and whether a tangent can mend that."""
        layout, terms = self._layout, self._layout.products
        true = np.concatenate([point[terms.x] * point[terms.y], *(table.evaluate(point) for table in layout.curves)])
        miss = np.nan_to_num(true - point[self._results], posinf=1e6, neginf=-1e6)
        shapes = [np.ones(table.size) * table.shape(*box[:, table.argument]) for table in layout.curves]
        matters = np.where(miss > 0, layout.under[self._results], layout.over[self._results])
        matters[: terms.size] |= terms.ratio
        matters &= np.abs(miss) > _BROKEN * np.abs(point[self._results]) + 1e-14 * self._relaxation.units[self._results]
        return np.abs(miss) * matters, miss * np.concatenate([np.zeros(terms.size), *shapes]) > 0

    def prices(self, solution: Solution) -> Array:
        """By term: how much the LP's value depends on it."""
        assert solution.price is not None
        return solution.price[self._results] + 1e-9 * solution.price.max(initial=1.0)

    def costs(self, box: Box, solution: Solution) -> Array:
        """By term: its error if it is not convex, at its price in the LP."""
        if solution.point is None or solution.price is None:
            return np.zeros(len(self._results))
        errors, is_convex = self.errors(box, solution.point)
        return errors * ~is_convex * (self._relaxation.envelope_prices(solution) + 0.1 * self.prices(solution))

    def charges(self, box: Box, solution: Solution) -> Array:
        """By column: the costs of the terms that it is an argument of."""
        weights = self.costs(box, solution)
        widths = self.widths(box)[self._arguments]
        shares = np.nan_to_num(widths / widths.sum(axis=0))
        return np.bincount(self._arguments.ravel(), (weights * shares).ravel(), self._layout.size).astype(float)

    def widths(self, box: Box) -> Array:
        """As shares of those at the root; 0 for a range that is too narrow to split."""
        width, size = box[1] - box[0], np.abs(box).min(axis=0)
        share = np.where(width == INF, 10.0, np.minimum(width / self._first_widths, 1.0))
        return np.where(
            (width > np.minimum(1e-9 * size, np.where(self._layout.whole, 0.5, INF)) + 1e-13 * self._relaxation.units)
            & ~((width == INF) & (size < INF) & (size > 1e13)),
            share,
            0.0,
        )

    def arguments(self, box: Box) -> Array:
        """Of the terms that a smaller box relaxes more tightly."""
        layout, terms = self._layout, self._layout.products
        wanted = np.zeros(layout.size, dtype=bool)
        chosen = terms.ratio | layout.under[terms.w] | layout.over[terms.w]
        wanted[terms.x[chosen]] = wanted[terms.y[chosen]] = wanted[terms.w[terms.ratio]] = True
        for table in layout.curves:
            shape = table.shape(*box[:, table.argument])
            under, over = layout.under[table.result], layout.over[table.result]
            wanted[table.argument[(under & (shape <= 0)) | (over & (shape >= 0))]] = True
        return wanted & ~(layout.whole & (box[1] - box[0] <= 1)) & (self.widths(box) > 0)

    def choose(self, box: Box, solution: Solution) -> Choice | None:
        """None if the LP has no point, or one that breaks nothing."""
        if (point := solution.point) is None:
            return None
        if len(columns := self.fractional(point)):
            return self._fractional(solution, columns)
        charges = self.charges(box, solution)
        if not len(columns := np.flatnonzero(charges)):
            return None
        rates = self.pseudocosts.rates(False, columns).prod(axis=0) ** 0.35
        return self._spatial(box, point, int(columns[(charges[columns] * rates).argmax()]), charges)

    def widest(self, box: Box, point: Array | None) -> Choice | None:
        """Where nothing is broken, a smaller box may still cure the LP. Whole atoms go first, for the sake of ties."""
        weights, widths = np.zeros(self._layout.size), self.widths(box)
        weights[self._arguments], weights[self._integers] = 1.0, 1e3
        j = int((widths * weights).argmax())
        at = math.nan if point is None else float(point[j])
        is_idle = point is not None and not self._layout.whole[j]
        return self._halves(box, j, at, 0.0)._replace(is_idle=is_idle) if widths[j] * weights[j] > 0 else None

    def learn(self, choice: Choice, direction: int, gain: float) -> None:
        split = Split(choice.column, 0.0, 0.0, direction, choice.distances[direction], choice.is_fractional)
        self.pseudocosts.record(split, gain)

    def _fractional(self, solution: Solution, columns: Array) -> Choice:
        assert solution.point is not None
        values, costs = solution.point[columns], self.pseudocosts
        distances = np.array([values % 1, 1 - values % 1])
        choices = [
            Choice(j, math.floor(x), (x % 1, 1 - x % 1), True) for j, x in zip(columns.tolist(), values.tolist())
        ]
        gains, room = costs.rates(True, columns) * distances, self._relaxation.cutoff() - solution.value
        order = np.argsort(-_score(gains), kind="stable")
        untried = order[costs.count[1][:, columns[order]].min(axis=0) < _RELIABLE][:_TRIALS]
        for k in untried.tolist() if len(columns) > 1 and abs(solution.value) < INF else ():
            for direction, value in enumerate(self._relaxation.trials(choices[k].column, choices[k].at, _PIVOTS)):
                gains[direction, k] = gain = min(max(value - solution.value, 0.0), room)
                self.learn(choices[k], direction, gain)
            if gains[:, k].max() >= room:
                return choices[k]
        return choices[int(_score(np.minimum(gains, min(room, 1e100))).argmax())]

    def _spatial(self, box: Box, point: Array, column: int, charges: Array) -> Choice:
        """But a product with an endless range is mended by fixing a whole factor, and x·y = 0 by its two cases."""
        terms, width, whole = self._layout.products, box[1] - box[0], self._layout.whole
        broken = self.errors(box, point)[0][: terms.size] > 0
        for term in np.flatnonzero(broken & ((terms.x == column) | (terms.y == column))).tolist():
            other = int(terms.x[term] + terms.y[term] - column)
            if width[column] == INF and whole[other] and 0 < width[other] < INF:
                return self._halves(box, other, math.nan, 0.0)
            ends = box[:, [column, other]]
            if not box[:, terms.w[term]].any() and (ends[0] <= 0).all() and (ends[1] >= 0).all():
                inside = [j for j in (column, other) if box[0, j] < 0 < box[1, j]]
                return Choice(inside[0], 0.0) if inside else Choice(column, 0.0, term=term)
        return self._halves(box, column, float(point[column]), float(charges[column]))

    def _halves(self, box: Box, column: int, at: float, distance: float) -> Choice:
        lower, upper = box[:, column].tolist()
        unit = float(self._relaxation.units[column])
        cut = unit * split_point(lower / unit, upper / unit, at / unit, bool(self._at_zero[column]), 0.5, 0.2)
        return Choice(column, min(math.floor(cut), upper - 1) if self._layout.whole[column] else cut, (distance,) * 2)


def _score(gains: Array) -> Array:
    return (gains + 1e-3 * gains.mean() + 1e-12).prod(axis=0)
