"""The alternating direction method: Y is projected in turn on the rows and on the semidefinite matrices.

The steps are inexact, and only guess multipliers.
"""

import numpy as np

from qgsolve.kernel.moments.moments import ANCHOR, Lines, Moments
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.moments.separation import Separation

_STEPS, _INNER_STEPS = 25, 12
_OVERSHOOT, _CALMING = 1.6, 0.3
_BALANCE = 0.3  # of the two residuals


class Splitting:
    def __init__(self, moments: Moments) -> None:
        self.moments, self._separation, self._rows = moments, Separation(moments), moments.rows
        equations = moments.equations.weights.toarray()
        self._inverse = np.linalg.pinv(equations, 1e-9)
        shares, directions = np.linalg.eigh(self._inverse @ equations)
        self._face = directions[:, shares < 0.5].astype(np.float32) if len(equations) else None
        self._cost = moments.objective.weights.toarray()[0]
        self._unit = float(np.linalg.norm(self._cost[1:])) or 1.0
        self._penalty = 0.5 * self._unit / moments.size
        self._primal, self._dual = np.zeros((2, len(self._cost)))
        self._prices = np.zeros(len(self._rows.mass))
        self.matrix = moments.matrix(self._primal)
        self.rounds, self._balance, self._last = 0, _BALANCE, -INF
        self.work = 1e4 + 2 * len(moments.centre) + 0.3 * moments.size**2

    def advance(self, watch: Watch) -> float:
        """A round of cuts and steps. Returns a bound on the objective in the box."""
        if self.rounds:
            self._renew_cuts()
        self.rounds += 1
        rows, size = _Polyhedron(self._rows, self.moments.exact), self.moments.size
        for _ in range(_STEPS):
            watch.check()
            before, penalty = self._primal, self._penalty
            near, prices = rows.nearest(before + (self._dual - self._cost) / penalty, self._prices / penalty)
            aim = before + _OVERSHOOT * (near - before) - self._dual / penalty
            self._primal = self._semidefinite(aim)
            self._dual, self._prices = penalty * (self._primal - aim), penalty * prices
        self.work += 3000 + (_STEPS + 2) * (100 + 0.1 * size**2 + _INNER_STEPS * rows.work)
        norm = np.linalg.norm
        ratio = norm(near - self._primal) * norm(self._dual) / (penalty * norm(self._primal - before) * norm(near))
        self._penalty *= float(np.clip(np.sqrt(self._balance * ratio), 0.6, 1.6)) if ratio > 0 else 1.0
        bound = self.moments.bound(self._rows, self._prices, self._dual[0], self._inverse)
        if bound < self._last:  # the multipliers swing, so their steps become shorter for good
            self._penalty, self._balance = _CALMING * self._penalty, _CALMING**2 * self._balance
        self._last = bound
        return bound

    def _renew_cuts(self) -> None:
        kept = np.flatnonzero((self._prices > 0) | (np.arange(len(self._prices)) < len(self.moments.exact)))
        cuts = self._separation.cuts(self.matrix)
        self._rows = Lines.stack([self._rows.take(kept), cuts])
        self._prices = np.append(self._prices[kept], np.zeros(len(cuts.mass)))
        self.work += self._separation.work

    def _semidefinite(self, packed: Array) -> Array:
        matrix, face = self.moments.matrix(packed).astype(np.float32), self._face
        values, vectors = np.linalg.eigh(matrix if face is None else face.T @ matrix @ face)
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        root = root if face is None else face @ root
        self.matrix = (root @ root.T).astype(float)
        return self.moments.packed(self.matrix)


class _Polyhedron:
    """The matrices that meet the rows, and have v₀² in their corner."""

    def __init__(self, rows: Lines, exact: Array) -> None:
        self._weights = rows.weights.copy()
        self._constants = ANCHOR**2 * self._weights[:, 0].toarray().ravel()
        self._weights.data[self._weights.indices == 0] = 0.0
        self._weights.eliminate_zeros()
        self._transposed = self._weights.T.tocsr()
        self._least = np.zeros(len(rows.mass))
        self._least[np.flatnonzero(exact)] = -INF
        self.work = 25 + 0.002 * self._weights.nnz + 0.006 * len(rows.mass)
        # Safe steps by row, lengthened as far as the largest eigenvalue allows.
        self._step = 1 / np.maximum(abs(self._weights) @ (abs(self._transposed) @ np.ones(len(rows.mass))), 1e-3)
        probe = np.cos(np.arange(len(rows.mass)) ** 2.0)
        for _ in range(12):
            probe = self._step * (self._weights @ (self._transposed @ (probe / np.linalg.norm(probe))))
        self._step /= np.fmin(1.0, 1.15 * np.linalg.norm(probe) + 1e-3)

    def nearest(self, point: Array, prices: Array) -> tuple[Array, Array]:
        """Roughly, by accelerated steps on the multipliers, which start from these."""
        slack, ahead = self._weights @ point + self._constants, prices
        for k in range(_INNER_STEPS):
            moved = np.maximum(ahead - self._step * (slack + self._weights @ (self._transposed @ ahead)), self._least)
            prices, ahead = moved, moved + k / (k + 3) * (moved - prices)
        point = point + self._transposed @ prices
        point[0] = ANCHOR**2
        return point, prices
