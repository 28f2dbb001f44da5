"""A quadratic model over a box, as rows on the matrix Y = v·vᵀ.

Each free variable is centre + v·(half its range), and v₀ is a constant. The centre is the point nearest to the middle
that meets the linear equations. They then keep Y to a subspace, in which its trace has a sharp bound.
Y is stored as its upper triangle, with √2 times the entries off the diagonal, so that lengths agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack  # type: ignore[import-untyped]

from qgsolve.kernel.moments.quadratic import Quadratic
from qgsolve.support.arrays import EPS, INF, Array, Box, spans

ANCHOR = 2.0  # v₀
# For each column, each entry of Y and each row. LAPACK is trusted to find an eigenvalue within that share of the norm.
ENTRY_ROUNDING = 4 * EPS


class Lines(NamedTuple):
    """Linear functions, of v or of Y."""

    weights: csr_matrix
    mass: Array  # at least the sum of the sizes of all that went into a value, so its rounding is a share of this

    @staticmethod
    def stack(blocks: Sequence[Lines]) -> Lines:
        return Lines(vstack([each.weights for each in blocks], "csr"), np.concatenate([each.mass for each in blocks]))

    def take(self, chosen: Array) -> Lines:
        return Lines(self.weights[chosen], self.mass[chosen])

    def combined(self, shares: csr_matrix) -> Lines:
        return Lines((shares @ self.weights).tocsr(), abs(shares) @ self.mass)

    def scaled(self, factors: Array) -> Lines:
        return self.combined(diags(factors, shape=(len(factors), len(factors)), format="csr")) if len(factors) else self

    def plus(self, other: Lines, sign: float = 1.0) -> Lines:
        return Lines(self.weights + sign * other.weights, self.mass + other.mass)

    def of_unit_length(self) -> Lines:
        """Apart from the constant, which is first."""
        lengths = np.sqrt(self.weights.power(2) @ np.sign(np.arange(self.weights.shape[1])))
        return self.scaled(1 / np.maximum(lengths, 1e-8 * self.mass + 1e-100))


class Moments:
    def __init__(self, model: Quadratic, box: Box) -> None:
        lifted, variables = model.lifted, model.variables
        self.free = free = model.free(box)
        self.size = len(free) + 1
        self.rounding = ENTRY_ROUNDING * (lifted.columns + self.size**2)  # as a share of a mass
        self._upper = np.triu_indices(self.size)
        self._place = np.zeros((self.size, self.size), dtype=np.intp)
        self._place[self._upper] = self._place.T[self._upper] = np.arange(len(self._upper[0]))
        self._stretch = np.where(self._upper[0] == self._upper[1], 1.0, np.sqrt(2.0))

        self.centre, self.half = np.zeros(lifted.columns + 1), (box[1, free] - box[0, free]) / 2
        self.centre[variables], self.centre[-1] = box[:, variables].mean(axis=0), 1.0
        on_free = model.equations[:, free].toarray() * self.half
        self.centre[free] -= self.half * np.linalg.lstsq(on_free, model.equations @ self.centre, rcond=1e-9)[0]
        self._ends = (box[:, free] - self.centre[free]) / self.half
        self.reach = np.append(ANCHOR, np.abs(self._ends).max(axis=0, initial=0.0)) * (1 + self.rounding)  # of v
        columns = self._columns(variables)

        self._one = columns.take(np.array([-1]))
        ones = self.ones(len(free))
        self.above = columns.take(free).plus(ones.scaled(box[0, free]), -1).scaled(0.5 / self.half)  # from 0 to 1
        self.below = ones.plus(self.above, -1)
        self.linear, self.equations = columns.combined(model.linear), columns.combined(model.equations).of_unit_length()
        values = self.products(columns.take(model.factors[0]), columns.take(model.factors[1]))
        self.objective = values.combined(model.objective)
        slacks = columns.combined(model.two_valued)
        rows = [self.products(slacks, self.ones(len(slacks.mass)).plus(slacks, -1))]
        rows += [self.products(self.above, self.below), values.combined(model.curved)]
        self.rows = Lines.stack(rows).of_unit_length()  # at least 0, and the `exact` ones just 0
        binary = lifted.integer[free] & (self.half == 0.5) & (box[0, free] % 1 == 0)
        self.exact = np.concatenate([np.ones(len(slacks.mass), bool), binary, np.zeros(model.curved.shape[0], bool)])

    def ones(self, count: int) -> Lines:
        return self._one.take(np.zeros(count, dtype=np.intp))

    def products(self, left: Lines, right: Lines) -> Lines:
        """Of functions of v, line by line."""
        one, other = left.weights, right.weights
        line = np.arange(len(left.mass)).repeat(np.diff(one.indptr))
        count = np.diff(other.indptr)[line]
        first, second = np.arange(len(line)).repeat(count), spans(other.indptr[line], count)
        place = self._place[one.indices[first], other.indices[second]]
        values = one.data[first] * other.data[second] / self._stretch[place]
        weights = csr_matrix((values, (line[first], place)), shape=(len(left.mass), len(self._stretch)))
        return Lines(weights, left.mass * right.mass)

    def matrix(self, packed: Array) -> Array:
        found: Array = (packed / self._stretch)[self._place]
        return found

    def packed(self, matrix: Array) -> Array:
        found: Array = matrix[self._upper] * self._stretch
        return found

    def bound(self, rows: Lines, prices: Array, corner: float, inverse: Array) -> float:
        """On the objective in the box, whatever the prices y are. The rows are its own, and then any that are ≥ 0.

        At a design the objective is at least vᵀ·(C − Σ yₖ·Aₖ)·v, and as v₀ is known, that matrix may have any corner.
        """
        prices = np.where(np.pad(self.exact, (0, len(prices) - len(self.exact))), prices, np.maximum(prices, 0.0))
        rest = self.objective.weights.toarray()[0] - rows.weights.T @ prices
        constant, rest[0] = ANCHOR**2 * (rest[0] - corner), corner
        mass = self.objective.mass[0] + np.abs(prices) @ rows.mass + abs(constant)
        bound = constant + self.least(self.matrix(rest), inverse)
        bound -= (self.rounding + ENTRY_ROUNDING * len(prices)) * (mass + abs(bound))
        return float(bound) if bound < INF else -INF

    def least(self, matrix: Array, inverse: Array) -> float:
        """A bound on vᵀ·matrix·v. It holds whatever `inverse` is, and is sharp for that of the equations E.

        E·v = 0, so K·E + (K·E)ᵀ may be taken from the matrix, and Eᵀ·μ from the slope of a secant over |v|².
        """
        equations, sizes = self.equations.weights.toarray(), self.equations.mass
        shifts = matrix @ inverse
        shifts -= 0.5 * inverse @ (equations @ shifts)
        rest = matrix - shifts @ equations - (shifts @ equations).T
        slope = np.append(0.0, self._ends.sum(axis=0))
        prices = slope @ inverse
        trace = ANCHOR**2 - self._ends.prod(axis=0).sum() + np.abs(slope - prices @ equations) @ self.reach
        trace += self.rounding * (np.abs(prices) @ sizes + 4 * self.reach @ self.reach)
        lowest = min(np.linalg.eigvalsh(rest)[0], 0.0) - self.rounding * (np.linalg.norm(matrix) + np.linalg.norm(rest))
        return float(lowest * trace - 4 * self.rounding * self.reach @ np.abs(shifts) @ sizes)

    def _columns(self, variables: Array) -> Lines:
        """The variables and the number 1 as functions of v, each in its column's place."""
        count, known = len(self.centre), np.append(variables, len(self.centre) - 1)
        places = np.append(known, self.free), np.append(0 * known, np.arange(1, self.size))
        weights = csr_matrix((np.append(self.centre[known] / ANCHOR, self.half), places), shape=(count, self.size))
        weights.eliminate_zeros()
        return Lines(weights, abs(weights) @ self.reach)
