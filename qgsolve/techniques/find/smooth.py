"""The lifted model as a smooth program with exact sparse derivatives, for local solves.

A term that only rows use is replaced by its value. A term that another term uses stays a variable, with the equation
f(arguments) − variable = 0. A short sum of the user's variables is worked out from them. So every function is linear in
variables and in terms of such sums, and its derivatives come straight from the tables.
"""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import INF, Array, Box, Lookup, Rows, indices, spans

_NO_VALUE = 1e30  # stands for a term at its pole
# In the solver's units. Larger figures make its factorizations loop, and come only from useless iterates.
_LARGEST_VALUE, _STEEPEST = 1e15, 1e10
_LONGEST_SUM = 4


class Smooth:
    """Works on the values (columns, then terms). Row 0 is the objective. `rescale` sets the solver's units."""

    def __init__(self, lifted: Lifted, free: Array | None = None) -> None:
        """A column that is not `free` keeps the value that `rescale` gives it."""
        self._bilinear, self._functions = lifted.bilinear, lifted.functions
        n = lifted.columns
        results = lifted.results()
        inner = lifted.arguments()[results]
        value_of = np.arange(n)
        value_of[results[~inner]] = n + np.flatnonzero(~inner)
        short = _short_sums(lifted)
        self._sums, sums = lifted.sums[short], lifted.definitions.where(short)
        self._parts = sums._replace(value=sums.value * (sums.column < lifted.variables))
        self._part_starts = sums.starts()
        kept = (value_of < n) & (True if free is None else free)
        kept[self._sums] = False
        self.columns = np.flatnonzero(kept)
        costly = np.flatnonzero(lifted.cost) if lifted.cost.any() else indices([0])
        objective = Rows.at_most(costly[None], lifted.cost[costly][None], np.full(1, INF))
        rows = Rows.stack([objective, lifted.constraints, lifted.definitions.where(~short)])
        pairs = np.stack([n + np.flatnonzero(inner), results[inner]], axis=1)
        ties = Rows.at_most(pairs, np.tile([1.0, -1.0], (len(pairs), 1)), np.zeros(len(pairs)))
        self._rows = Rows.stack([rows._replace(column=value_of[rows.column]), ties._replace(lower=ties.upper)])
        self._starts, self._owners = self._rows.starts(), self._rows.owners()
        self.lower, self.upper = self._rows.lower[1:], self._rows.upper[1:]
        self._values = np.zeros(n + len(results))
        self._at: bytes | None = None
        self._lay_out_derivatives(n, len(results))

    def _lay_out_derivatives(self, n: int, terms: int) -> None:
        bilinear, count = self._bilinear, len(self.columns)
        place = np.full(n, -1)
        place[self.columns] = np.arange(count)
        # The chain rule's links: a column moves with the solver's variable `to`, at this rate.
        parts = place[self._parts.column] >= 0
        links = Lookup(np.append(self.columns, self._sums.repeat(self._parts.length)[parts]), n)
        to = place[np.append(self.columns, self._parts.column[parts])]
        rate = np.append(np.ones(count), self._parts.value[parts])
        arguments = np.concatenate([indices([]), *(table.argument for table in self._functions)])
        # The partials of each value: one for a column, two for a bilinear term, one for a function.
        partials = np.concatenate([np.ones(n, np.intp), np.full(bilinear.size, 2), np.ones(len(arguments), np.intp)])
        by = np.concatenate([np.arange(n), np.stack([bilinear.first, bilinear.y], axis=1).ravel(), arguments])
        length = partials[self._rows.column]
        partial = spans((partials.cumsum() - partials)[self._rows.column], length)
        live, link = links.find(by[partial])
        self._partial, self._partials = partial[live], np.ones(len(by))
        self._weight = self._rows.value.repeat(length)[live] * rate[link]
        keys, self._slot = np.unique(self._owners.repeat(length)[live] * count + to[link], return_inverse=True)
        self._row_of, self._column_of = np.divmod(keys, count)
        self._split = int(np.count_nonzero(self._row_of == 0))
        self.jacobian_pattern = (self._row_of[self._split :] - 1), self._column_of[self._split :]
        ratios = np.flatnonzero(bilinear.ratio)
        left = np.concatenate([bilinear.first, bilinear.y[ratios], arguments])
        right = np.concatenate([bilinear.y, bilinear.y[ratios], arguments])
        second, one = links.find(left)
        pair, other = links.find(right[second])
        self._live, one = second[pair], one[pair]
        # Second derivatives are h·(a·bᵀ + b·aᵀ), and half of that for a term's one argument.
        self._rates = rate[one] * rate[other] * (1 + (to[one] == to[other])) / (1 + (self._live >= bilinear.size))
        self._curved = (
            n + np.concatenate([np.arange(bilinear.size), ratios, np.arange(bilinear.size, terms)])[self._live]
        )
        cells = np.maximum(to[one], to[other]) * count + np.minimum(to[one], to[other])
        keys, self._cell = np.unique(cells, return_inverse=True)
        self._cell_row, self._cell_column = np.divmod(keys, count)
        self.hessian_pattern = self._cell_row, self._cell_column

    def rescale(self, point: Array, scale: Array) -> Array:
        """Measures the columns in these units, and the rows so that their slopes at the point are near 1."""
        self.scale = scale[self.columns]
        self._values[: len(point)] = point
        self._jacobian_scale = self.scale[self._column_of]
        self._at = None
        start: Array = point[self.columns] / self.scale
        steepest = np.zeros(self._rows.size)
        np.maximum.at(steepest, self._row_of, np.abs(self._derivatives(start)))
        self.row_scale = 1 / np.clip(np.where(steepest > 0, steepest, 1.0), 1e-6, 1e25)
        self._jacobian_scale = self._jacobian_scale * self.row_scale[self._row_of]
        self._hessian_scale = self.scale[self._cell_row] * self.scale[self._cell_column]
        self.lower, self.upper = (self._rows.lower * self.row_scale)[1:], (self._rows.upper * self.row_scale)[1:]
        self._at = None
        return start

    def has_values(self, x: Array) -> bool:
        self._activities(x)
        return bool(np.abs(self._values).max() < _NO_VALUE)

    def bounds(self, box: Box) -> Box:
        scaled: Box = box[:, self.columns] / self.scale
        return scaled

    def objective(self, x: Array) -> float:
        return min(max(float(self._activities(x)[0] * self.row_scale[0]), -_LARGEST_VALUE), _LARGEST_VALUE)

    def constraints(self, x: Array, out: Array) -> None:
        out[:] = _tame(self._activities(x) * self.row_scale, _LARGEST_VALUE)[1:]

    def gradient(self, x: Array, out: Array) -> None:
        out[:] = 0.0
        out[self._column_of[: self._split]] = _tame(self._derivatives(x)[: self._split], _STEEPEST)

    def jacobian(self, x: Array, out: Array) -> None:
        out[:] = _tame(self._derivatives(x)[self._split :], _STEEPEST)

    def hessian(self, x: Array, weight: float, multipliers: Array, out: Array) -> None:
        self._activities(x)
        values, bilinear = self._values, self._bilinear
        by_row = np.concatenate([[weight], multipliers[: len(self.lower)]]) * self.row_scale
        by_value = np.bincount(self._rows.column, self._rows.value * by_row[self._owners], len(values))
        mixed, pure = bilinear.hessian(values)
        seconds = [mixed, pure[bilinear.ratio], *(table.second(values[table.argument]) for table in self._functions)]
        entries = _tame(np.concatenate(seconds)[self._live]) * by_value[self._curved] * self._rates
        out[:] = _tame(np.bincount(self._cell, entries, len(self._hessian_scale)) * self._hessian_scale, _STEEPEST)

    def _activities(self, x: Array) -> Array:
        x = x[: len(self.columns)]
        if (at := x.tobytes()) != self._at:
            values = self._values
            values[self.columns] = x * self.scale
            if len(self._sums):
                parts = self._parts
                values[self._sums] = (
                    np.add.reduceat(parts.value * values[parts.column], self._part_starts) - parts.upper
                )
            terms = np.concatenate(
                [self._bilinear.evaluate(values), *(table.evaluate(values) for table in self._functions)]
            )
            values[len(values) - len(terms) :] = _tame(terms)
            self._activity: Array = np.add.reduceat(self._rows.value * values[self._rows.column], self._starts)
            self._at = at
            self._slopes: Array | None = None
        return self._activity

    def _derivatives(self, x: Array) -> Array:
        self._activities(x)
        if self._slopes is None:
            values, partials = self._values, self._partials
            slopes = [np.stack(self._bilinear.gradient(values), axis=1).ravel()]
            found = np.concatenate(slopes + [table.slope(values[table.argument]) for table in self._functions])
            partials[len(partials) - len(found) :] = _tame(found)
            self._slopes = np.bincount(self._slot, self._weight * partials[self._partial]) * self._jacobian_scale
        return self._slopes


def objective_slopes(lifted: Lifted, point: Array) -> Array:
    """By column: the objective's derivative at a completed point, through all the columns that are made of it."""
    total = lifted.cost
    for band in reversed(lifted.bands()):
        sums, terms, given = band.definitions, band.bilinear, total
        owners = band.sums.repeat(sums.length)
        above = np.concatenate([owners, terms.result, band.results()])
        below = np.concatenate([sums.column, terms.first, band.slots()[1]])
        slopes = (table.slope(point[table.argument]) for table in band.functions)
        partials = np.concatenate([sums.value * (sums.column != owners), *terms.gradient(point), *slopes])
        partials = _tame(partials, _STEEPEST)
        for _ in range(band.depth):
            total = given + np.bincount(below, total[above] * partials, lifted.columns)
    return total


def _short_sums(lifted: Lifted) -> Array:
    """By sum: it has only a few of the user's variables, and no range or pole that a solver must respect."""
    sums = lifted.definitions
    unlimited: Array = np.isinf(lifted.box[0]) & np.isinf(lifted.box[1])
    unlimited[lifted.nonzero] = False
    for table in lifted.functions:
        unlimited[table.argument] &= table.smallest == -INF
    others = np.bincount(sums.owners(), sums.column >= lifted.variables, sums.size)
    short: Array = (sums.length <= 1 + _LONGEST_SUM) & (others == 1) & unlimited[lifted.sums]
    return short


def _tame(values: Array, limit: float = _NO_VALUE) -> Array:
    """Keeps infinities and NaN away from the solver."""
    return np.fmax(np.fmin(values, limit), -limit)
