"""How far a relaxation's point is from the true terms, charged to the columns whose splitting would help."""

import numpy as np

from qgsolve.backends.lp import Solution
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.reductions.notes import perspectives_of
from qgsolve.reductions.sides import cut_sides
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.workspace.structure import Structure

_WHOLE = 1e-6
_FAR = 100  # times a value, for a range


class Violations:
    def __init__(self, model: Structure, incumbent: Incumbent) -> None:
        lifted, sides, self._units = model.lifted, model.sides, model.units
        self._lifted, self._incumbent, self._cut_convex = lifted, incumbent, "tangents" in model.techniques
        self.result = lifted.results()
        self._under, self._over = sides.under[self.result], sides.over[self.result]
        # A term's error is charged to its arguments, and for a ratio in part to the ratio itself.
        self.slots = np.vstack([lifted.slots(), self.result])
        self._favour = np.ones(self.slots.shape)
        self._favour[2] = 0.0
        self._favour[2, np.flatnonzero(lifted.bilinear.ratio)] = 0.3
        # Of two factors, the one that is in more products is better split: fewer such columns make all of them exact.
        products = np.flatnonzero(~lifted.bilinear.ratio)
        degrees = np.bincount(self.slots[:2, : lifted.bilinear.size].ravel())[self.slots[:2, products]]
        self._favour[:2, products] = (degrees / degrees.max(axis=0)) ** 3
        self._cut_side = cut_sides(lifted)[self.result]
        self._perspectives = perspectives_of(lifted)
        self._term_of = np.zeros(lifted.columns, dtype=np.intp)
        self._term_of[self.result] = np.arange(len(self.result))
        self._integer = np.flatnonzero(lifted.integer)
        self.rebase(model.box)

    def rebase(self, box: Box) -> None:
        """Takes this box's ranges as the units of widths and errors, or for a far wider one its size in the design."""
        width = box[1] - box[0]
        if self._incumbent.point is not None:
            value = np.abs(self._incumbent.point)  # a 0 says nothing of a column's size
            size = self._units + value
            width = np.where((width >= _FAR * size) & (value > 1e-3 * self._units), 10 * size, width)
        self.unit = np.where((width > 0) & (width < INF), width, self._units)

    def errors(self, box: Box, point: Array) -> tuple[Array, Array]:
        """By term: the error on a side that the model needs, and whether cuts alone can remove it."""
        lifted = self._lifted
        if not len(self.result):
            return np.zeros(0), np.zeros(0, dtype=bool)
        estimate = point[self.result]
        shortfall = np.concatenate([table.evaluate(point) for table in lifted.tables]) - estimate
        for result, scale, numerators, table, side in self._perspectives:  # their inner columns may be idle
            term = self._term_of[result]
            whole = side * (point[scale] * table.value(numerators.activity(point) / point[scale]) - point[result])
            shortfall[term] = side * np.where(whole > 0, whole, np.minimum(side * shortfall[term], 0.0))
        size = np.fmin(np.abs(shortfall), 1e30)
        needed = np.where(shortfall > 0, self._under, self._over) | ~np.isfinite(shortfall)
        errors = np.where(needed & (size > 1e-12 * np.abs(estimate)), size, 0.0)
        shape = np.zeros(len(errors))
        if self._cut_convex:
            end = lifted.bilinear.size
            for table in lifted.functions:
                shape[end : end + table.size] = table.shape(*box.take(table.argument, axis=1))
                end += table.size
        return errors, (shape * shortfall > 0) | (self._cut_side * shortfall > 0)

    def weights(self, errors: Array, solution: Solution) -> Array:
        """By term: its error at the LP's prices, plus a part for the error alone.

        Prices are often 0, and the priced terms can be made exact with the gap still wide, so that part grows with it.
        """
        assert solution.price is not None and solution.point is not None
        result = self.result
        gap = self._incumbent.value - solution.value
        priced = np.fmin(errors * solution.price[result], 1e200 * (errors > 0))
        plain = errors / np.minimum(self.unit[result], 1e3 * (self._units[result] + np.abs(solution.point[result])))
        worth = max(0.05 * priced.max(), 0.5 * gap if gap < INF else 0.0, 1e-100)
        return priced + plain / plain.max() * worth

    def only_convex(self, box: Box, point: Array) -> bool:
        """Whether the point is whole, and breaks next to nothing but what cuts can mend."""
        if len(self.fractional(box, point)):
            return False
        errors, convex = self.errors(box, point)
        errors = errors / self.unit[self.result]
        return bool(errors.any() and errors[~convex].sum() <= 1e-3 * errors.sum())

    def fractional(self, box: Box, point: Array) -> Array:
        """The integer variables that the point leaves between two whole numbers of the box."""
        integer = self._integer
        if not len(integer):
            return integer
        values = np.minimum(np.maximum(point[integer], box[0][integer]), box[1][integer])
        found: Array = integer[np.abs(values - values.round()) > _WHOLE]
        return found

    def relative_widths(self, box: Box) -> Array:
        """By column: the share of its first range that is left; 0 if it is too narrow, or too far out, to split."""
        width = box[1] - box[0]
        near = np.abs(np.minimum(np.maximum(0.0, box[0]), box[1]))
        narrowest = 1e-10 * near + 1e-13 * np.minimum(self.unit, np.minimum(self._units, 1.0))
        splittable = np.where(width < INF, width > narrowest, near < 1e15 * np.maximum(self._units, 1.0))
        return np.where(splittable, np.where(width < INF, np.minimum(width / self.unit, 1.0), 100.0), 0.0)

    def by_column(self, weights: Array, widths: Array) -> Array:
        """Shares each term's weight between its arguments, the wider taking more."""
        shares = widths[self.slots] * self._favour
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        return np.bincount(self.slots.ravel(), (shares * weights).ravel(), len(widths))


def lost_share(before: Box, after: Box) -> Array:
    """By column: the share of its range that is gone."""
    return np.fmax(1 - (after[1] - after[0]) / (before[1] - before[0]), 0.0)
