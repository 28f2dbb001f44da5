"""The rows, each at least 0, that a matrix of moments breaks most."""

import numpy as np

from qgsolve.kernel.moments.moments import Lines, Moments
from qgsolve.support.arrays import Array, lowest

_CUTS_PER_VARIABLE = 10
_MOST_PAIRS = 3_000_000
_ENTRIES_PER_CUT = 16  # on average
_SIGNS = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class Separation:
    def __init__(self, moments: Moments) -> None:
        self._moments, self._most = moments, _CUTS_PER_VARIABLE * moments.size
        self._bounds = Lines.stack([moments.above, moments.below]).of_unit_length()
        slacks = Lines.stack([self._bounds, moments.linear.of_unit_length()])
        self._slacks = slacks.take(np.arange(min(len(slacks.mass), _MOST_PAIRS // len(self._bounds.mass))))
        self._spins = moments.above.plus(moments.below, -1)  # from −1 to 1
        self.work = 5000 + 60 * moments.size + 0.008 * len(self._slacks.mass) * moments.size + 0.001 * moments.size**3

    def cuts(self, matrix: Array) -> Lines:
        return Lines.stack([self._bound_products(matrix), self._triangles(matrix)]).of_unit_length()

    def _bound_products(self, matrix: Array) -> Lines:
        """The slack of a bound, times that of another or of a linear row."""
        values = self._bounds.weights @ (self._slacks.weights @ matrix).T
        values[np.tril_indices(len(values))] = 0.0
        bound, slack = np.divmod(lowest(values.ravel(), -1e-3, 2 * self._most), values.shape[1])
        short = 2 * np.diff(self._slacks.weights.indptr)[slack].cumsum() <= 2 * self._most * _ENTRIES_PER_CUT
        return self._moments.products(self._bounds.take(bound[short]), self._slacks.take(slack[short]))

    def _triangles(self, matrix: Array) -> Lines:
        """1 ± a·b ± a·c ± b·c for three spins, with an even number of minus signs."""
        moments, spins = self._moments, self._spins
        pairs = (spins.weights @ (spins.weights @ matrix).T).astype(np.float32)
        values, triples = [], []
        for first, line in enumerate(pairs):
            near, far = line[first + 1 :], pairs[first + 1 :, first + 1 :]
            least = 1 + np.minimum(far - np.abs(near[:, None] + near), -far - np.abs(near[:, None] - near))
            second, third = np.nonzero(np.triu(least < -0.01, 1))
            values.append(least[second, third])
            triples.append(first + np.array([0 * second, second + 1, third + 1]))
        a, b, c = np.hstack(triples)[:, lowest(np.concatenate(values), 0.0, self._most)]
        signs = _SIGNS[(_SIGNS @ [pairs[a, b], pairs[a, c], pairs[b, c]]).argmin(axis=0)].T
        found = moments.products(moments.ones(len(a)), moments.ones(len(a)))
        for sign, one, other in zip(signs, (a, a, b), (b, c, c)):
            found = found.plus(moments.products(spins.take(one), spins.take(other)).scaled(sign))
        return found
