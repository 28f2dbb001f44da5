"""The lifted model: minimize cost·z + offset over linear rows, where tables of terms tie the columns together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.kernel.terms.catalogue import Catalogues
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.kernel.way_back import WayBack
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows

OBJECTIVE = -1  # in place of a constraint's position
_BAND = 32  # levels


def declared_bounds(problem: Problem) -> Box:
    return np.array([[v.lower for v in problem.variables], [v.upper for v in problem.variables]], dtype=float)


class Cone(NamedTuple):
    """Σ weights[u]·u² + constant ≤ first·second, with all of the right side nonnegative: a convex set."""

    weights: dict[int, float]
    constant: float
    first: int
    second: int
    column: int = -1  # the term, a norm or a square over a column, whose lower side this is


class Lifted(NamedTuple):
    stated: Problem  # what was lifted
    variables: int  # the first columns are the user's variables, in their order
    box: Box
    integer: Array  # by column: declared integer
    integral: Array  # by column: whole whenever the integer variables are
    cost: Array
    offset: float
    constraints: Rows
    sources: Array  # by row of `constraints`: its position in the Problem
    sums: Array  # the columns that stand for sums
    definitions: Rows  # by column of `sums`: Σ weight·z − column = −constant
    bilinear: Bilinear
    functions: tuple[Univariate, ...]
    cones: tuple[Cone, ...]
    nonzero: Array  # columns that some expression divides by, or takes the logarithm of
    owners: Array  # by column: the constraint, or OBJECTIVE, that first used it
    depth: int  # the longest chain of columns defined by one another
    levels: Array  # by column: the longest such chain that ends in it
    way_back: WayBack
    least: float = -INF  # of the objective, by the bounds of its variables
    implied: Rows = NO_ROWS  # follow from the rest; they serve the relaxation alone
    catalogues: Catalogues | None = None
    tight: Rows | None = None  # what the LP takes for `constraints`, within the presolved box
    notes: Mapping[str, Any] = {}  # what a reduction hands to the techniques that build on it
    recognized: tuple[str, ...] = ()  # structures, in an engineer's words
    applied: tuple[str, ...] = ()  # the reductions that changed it

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def tables(self) -> tuple[Bilinear | Univariate, ...]:
        return (self.bilinear, *self.functions) if self.bilinear.size else self.functions

    def rows(self) -> Rows:
        return Rows.stack([self.constraints, self.definitions])

    def tight_rows(self) -> Rows:
        return Rows.stack([self.tight or self.constraints, self.definitions])

    def noting(self, *structures: str, **notes: Any) -> Lifted:
        return self._replace(recognized=(*self.recognized, *structures), notes={**self.notes, **notes})

    def with_sums(self, definitions: Rows) -> Lifted:
        """The model with a new column for each of these rows."""
        wider = self.with_columns(definitions.column[definitions.starts()])
        sums = np.append(self.sums, np.arange(self.columns, wider.columns))
        return wider._replace(sums=sums, definitions=Rows.stack([self.definitions, definitions]))

    def with_terms(self, terms: Bilinear, implied: Rows, cones: tuple[Cone, ...] = ()) -> Lifted:
        """The model with a new column for each of these terms, which only the implied rows and cones use."""
        merged = (np.append(getattr(self.bilinear, name), getattr(terms, name)) for name in ("w", "x", "y", "ratio"))
        implied = Rows.stack([self.implied, implied])
        return self.with_columns(terms.first)._replace(
            bilinear=Bilinear(*merged), cones=self.cones + cones, implied=implied
        )

    def with_columns(self, parents: Array) -> Lifted:
        no = np.zeros(len(parents), dtype=bool)
        return self._replace(
            box=np.hstack([self.box, np.tile([[-INF], [INF]], len(parents))]),
            integer=np.append(self.integer, no),
            integral=np.append(self.integral, no),
            cost=np.append(self.cost, no),
            owners=np.append(self.owners, self.owners[parents]),
            depth=self.depth + 1,
            levels=np.append(self.levels, no + self.depth + 1),
        )

    def results(self) -> Array:
        """By term, bilinear ones first: the column that it defines."""
        return np.concatenate([self.bilinear.result, *(table.result for table in self.functions)])

    def slots(self) -> Array:
        """Shape (2, terms): each term's two arguments. A function's one argument fills both."""
        arguments = [table.argument for table in self.functions]
        return np.array([np.concatenate([first, *arguments]) for first in (self.bilinear.first, self.bilinear.y)])

    def bands(self) -> list[Lifted]:
        """The sums and terms, a few levels at a time and lowest first, so that a pass over a deep model is linear."""
        return [self] if self.depth <= _BAND else [self._band(below) for below in range(0, self.depth, _BAND)]

    def _band(self, below: int) -> Lifted:
        inside = (below < self.levels) & (self.levels <= below + _BAND)
        return self._replace(
            sums=self.sums[inside[self.sums]],
            definitions=self.definitions.where(inside[self.sums]),
            bilinear=self.bilinear.take(inside[self.bilinear.result]),
            functions=tuple(table.take(inside[table.result]) for table in self.functions),
            depth=_BAND,
        )

    def links(self) -> tuple[Array, Array]:
        """New columns, and beside each one that it is made of."""
        above = np.concatenate([self.results(), self.results(), self.sums.repeat(self.definitions.length)])
        below = np.concatenate([*self.slots(), self.definitions.column])
        return above[above != below], below[above != below]

    def charge_variables(self, weights: Array) -> Array:
        """Hands each new column's weight down to what it is made of, until all lies on the user's variables."""
        for band in reversed(self.bands()):
            (above, below), given = band.links(), weights
            share = 1 / np.bincount(above, minlength=self.columns)[above]
            for _ in range(band.depth):
                weights = given + np.bincount(below, weights[above] * share, self.columns)
        return weights[: self.variables].copy()

    def arguments(self) -> Array:
        """By column: whether a term takes it as an argument."""
        used = np.zeros(self.columns, dtype=bool)
        used[self.slots()] = True
        return used

    def complete(self, point: Array) -> Array:
        """The point with every new column at its true value."""
        point = point.copy()
        for band in self.bands():
            for _ in range(band.depth):
                if len(band.sums):
                    point[band.sums] = band._sum_values(point)
                for table in band.tables:
                    point[table.result] = table.evaluate(point)
        return point

    def _sum_values(self, point: Array) -> Array:
        rows = self.definitions
        parts = rows.value * point[rows.column]
        ends = rows.length.cumsum()
        parts[ends - 1] = -rows.upper  # the last entry of each row is the column itself
        return np.add.reduceat(parts, ends - rows.length)
