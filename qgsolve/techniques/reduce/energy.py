"""The `rlt` family's identities among products that it creates: a structure's energy balance.

For a term w = x·y with x ≥ 0, the new product p = w·y = x·y² satisfies the convex w² ≤ x·p. Multiplying the model's
equations by its variables can tie these products together. In a truss, equilibrium times the displacements and
compatibility times the forces give Σ force·stretch = load·displacement, and so a convex limit on the compliance.

Such an identity exists exactly when Σ λ·(w − w°)(y − y°) vanishes on the solutions of the linear equations, where °
is any one of them. That is a null space of a small matrix, and whatever rounding leaves over goes into the row's sides.
"""

import numpy as np

from qgsolve.kernel.intervals import multiply
from qgsolve.kernel.lifted import Cone, Lifted
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.stopping import Watch

_LARGEST = 700  # columns in the equations; the linear algebra is dense
_WEAK = 1e-5  # a direction that the equations hold less firmly than this is taken as free, which is the safe side


def with_energy_identities(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    """The model with the new products, their cones and their identities; None if there are none."""
    terms = lifted.bilinear
    w, x, y = (np.concatenate(parts) for parts in ((terms.w, terms.w), (terms.x, terms.y), (terms.y, terms.x)))
    equations = lifted.rows()
    size = np.abs(box).max(axis=0)
    bounded = np.maximum.reduceat(size[equations.column], equations.starts()) < INF
    equations = equations.where((equations.lower == equations.upper) & bounded)
    tied = np.bincount(equations.column, minlength=lifted.columns) > 0
    chosen = (box[0][x] >= 0) & (box[0][y] < 0) & tied[w] & tied[y]
    if not 2 <= chosen.sum() <= _LARGEST or max(tied.sum(), equations.size) > _LARGEST:
        return None
    w, x, y = w[chosen], x[chosen], y[chosen]
    found = _identities(equations, np.where(size > 0, size, 1.0), w, y)
    if found is None:
        return None
    weights, origin, error = found
    used = weights.any(axis=0)
    w, x, y, weights = w[used], x[used], y[used], weights[:, used]
    p = lifted.columns + np.arange(len(w))
    rows = []
    for weight, slack in zip(weights, error.tolist()):
        row = np.bincount(np.r_[p, w, y], np.r_[weight, -weight * origin[y], -weight * origin[w]])
        side = -float(weight @ (origin[w] * origin[y]))
        rows.append(({int(j): float(row[j]) for j in np.flatnonzero(row)}, side - slack, side + slack))
    ranges = np.array([np.zeros(len(w)), multiply(box[:, w], box[:, y])[1] * (1 + 1e-14)])
    products = Bilinear(p, w, y, np.zeros(len(p), dtype=bool))
    cones = tuple(Cone({i: 1.0}, 0.0, j, k) for i, j, k in zip(w.tolist(), x.tolist(), p.tolist()))
    return lifted.with_terms(products, Rows.of(rows), cones).noting("an energy balance"), np.hstack([box, ranges])


def _identities(equations: Rows, size: Array, w: Array, y: Array) -> tuple[Array, Array, Array] | None:
    """The weights λ of each identity, a solution of the equations, and a bound on each identity's error in the box."""
    columns, place = np.unique(equations.column, return_inverse=True)
    matrix = np.zeros((equations.size, len(columns)))
    matrix[equations.owners(), place] = equations.value * size[equations.column]
    norms = np.linalg.norm(matrix, axis=1)
    left, values, right = np.linalg.svd(matrix / norms[:, None])
    rank = int(np.count_nonzero(values > _WEAK))
    particular = right[:rank].T @ (left[:, :rank].T @ (equations.upper / norms) / values[:rank])
    free_w, free_y = right[rank:, columns.searchsorted(w)], right[rank:, columns.searchsorted(y)]
    mixed = free_w.T @ free_y
    squares, vectors = np.linalg.eigh((free_w.T @ free_w) * (free_y.T @ free_y) + mixed * mixed.T)
    weights = _sparse_basis(vectors[:, squares < 1e-13].T)
    weights = weights[(weights >= 0).all(axis=1) & (np.count_nonzero(weights, axis=1) > 1)]
    if not len(weights):
        return None
    reach = len(columns) + particular @ particular  # of the squared distance from the origin of the free directions
    residuals = [np.linalg.norm(form + form.T) for weight in weights for form in [(free_w * weight) @ free_y.T]]
    error = reach * (np.array(residuals) + 1e-14 / values[rank - 1] * weights.sum(axis=1))
    origin = np.zeros(len(size))
    origin[columns] = particular * size[columns]
    return weights / (size[w] * size[y]), origin, error


def _sparse_basis(vectors: Array) -> Array:
    """Row echelon form, which separates identities that share no product, such as those of two load cases."""
    vectors = vectors.copy()
    for k in range(len(vectors)):
        pivot = np.abs(vectors[k]).argmax()
        row = vectors[k] / vectors[k, pivot]
        vectors -= np.outer(vectors[:, pivot], row)
        vectors[k] = row
    return np.where(np.abs(vectors) > 1e-9, vectors, 0.0)
