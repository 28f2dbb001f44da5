"""The Newton systems of the barrier method, [H + diag(d), Jᵀ; J, −diag(e)] with e > 0, by sparse LDLᵀ.

The step descends if the matrix has as many positive pivots as there are variables. If not, d is raised until it has.
"""

from typing import Any

import numpy as np
import qdldl  # type: ignore[import-not-found]
from scipy.sparse import csc_matrix  # type: ignore[import-untyped]

from qgsolve.backends.program import Program
from qgsolve.support.arrays import Array

_LEAST_SHIFT, _MOST_SHIFT = 1e-9, 1e12
_MOST_ENTRIES = 4e7  # of the envelope, which is a few times what the factor needs


def fits_in_memory(program: Program, variables: int) -> bool:
    """The factor's size is known only once it is allocated, so this goes by the envelope of a banded ordering."""
    size = variables + len(program.lower)
    if size * size / 4 < _MOST_ENTRIES:
        return True
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # type: ignore[import-untyped]

    pairs = _positions(program, variables)
    dense = np.bincount(pairs.ravel(), minlength=size) > size**0.5  # these are eliminated last
    pairs = pairs[:, ~dense[pairs].any(axis=0)]
    place = np.argsort(reverse_cuthill_mckee(csc_matrix((np.ones(pairs.shape[1]), pairs), (size, size)).tocsr()))
    widths = np.zeros(size, dtype=np.intp)
    np.maximum.at(widths, place[pairs].max(axis=0), np.ptp(place[pairs], axis=0))
    return bool(widths.sum() + size * dense.sum() < _MOST_ENTRIES)


def _positions(program: Program, variables: int) -> Array:
    """Of the diagonal, H and J in the lower triangle."""
    row, column = program.jacobian_pattern
    every = np.arange(variables + len(program.lower))
    return np.hstack([[every, every], program.hessian_pattern, [variables + row, column]])


class NewtonSystem:
    def __init__(self, program: Program, variables: int) -> None:
        self._variables, size = variables, variables + len(program.lower)
        column, row = _positions(program, variables)
        keys, self._slot = np.unique(column * size + row, return_inverse=True)
        self._upper = csc_matrix((np.ones(len(keys)), keys % size, np.searchsorted(keys, size * np.arange(size + 1))))
        self._lower = self._upper.T  # shares its entries
        self._diagonal = self._slot[:size]
        self._solver: Any = None
        self._factor_work = self._solve_work = self._last_shift = 0.0
        self.work = 2.0 * len(keys)

    def factor(self, d: Array, e: Array, hessian: Array, jacobian: Array) -> bool:
        entries, diagonal = self._upper.data, self._diagonal[: self._variables]
        entries[:] = np.bincount(self._slot, np.concatenate([d, -e, hessian, jacobian]))
        unshifted, shift = entries[diagonal], _LEAST_SHIFT
        while shift < _MOST_SHIFT:
            entries[diagonal] = unshifted + shift
            if self._has_right_pivots():
                self._last_shift = shift if shift > _LEAST_SHIFT else self._last_shift
                return True
            shift = max(self._last_shift / 3, 1e-7) if shift == _LEAST_SHIFT else 8 * shift
        return False

    def solve(self, side: Array) -> Array:
        """With iterative refinement, since the pivots were chosen for sparsity alone."""
        step, residual, size = np.zeros(len(side)), side, np.abs(side).max()
        for count in range(4):
            trial = step + self._solver.solve(residual)
            residual = side - (self._upper @ trial + self._lower @ trial - self._upper.data[self._diagonal] * trial)
            self.work += self._solve_work
            if count and not np.abs(residual).max() < size:
                break
            step, size = trial, np.abs(residual).max()
            if size < 1e-11 * np.abs(side).max():
                break
        return step

    def _has_right_pivots(self) -> bool:
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            return False
        factor, pivots, _ = self._solver.factors()
        if not self._factor_work:
            counts = np.diff(factor.indptr).astype(float)
            self._factor_work = 150 + 0.012 * factor.nnz + 0.0003 * (counts @ counts)
            self._solve_work = 40 + 0.005 * factor.nnz + 0.01 * len(pivots)
        self.work += self._factor_work
        return bool(np.count_nonzero(pivots > 0) == self._variables and np.isfinite(pivots).all() and pivots.all())
