"""The `convex` family's eigenvector cuts. For any v, (v₀ + Σ vᵢ·xᵢ)² ≥ 0 is linear in the squares and products.

On a clique of columns whose squares and products all exist, the best v is the eigenvector of the most negative
eigenvalue of the matrix [1 x'; x X] at the relaxation's point.
"""

import numpy as np

from qgsolve.support.arrays import Array, Box, Rows, indices
from qgsolve.workspace.structure import Structure

_LARGEST_CLIQUE = 8
_MOST_CLIQUES = 400


class Moments:
    def __init__(self, model: Structure) -> None:
        index = model.products
        squared = set(index.x[(index.x == index.y) & (index.w != index.x)].tolist())
        neighbours: dict[int, set[int]] = {j: set() for j in sorted(squared)}
        for x, y in zip(index.x.tolist(), index.y.tolist()):
            if x != y and x in squared and y in squared:
                neighbours[x].add(y)
        by_size: dict[int, list[list[int]]] = {}
        for clique in _covering_cliques(neighbours):
            by_size.setdefault(len(clique), []).append(clique)
        self._groups = []
        for cliques in by_size.values():
            members = indices(cliques)
            self._groups.append((members, index.find(members[:, :, None], members[:, None, :])))
        self.size = len(self._groups)
        self.work = sum(80 + 0.6 * products.size for _, products in self._groups)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        found = []
        for members, products in self._groups:
            x = point[members]
            unit = np.minimum(box[1][members] - box[0][members], 1 + np.abs(x)) + 1e-6 * (1 + np.abs(x))
            # With v₀ = −v·x*, the cut's value at the point is v'(X − x·x')v.
            spread = (point[products] - x[:, :, None] * x[:, None, :]) / (unit[:, :, None] * unit[:, None, :])
            values, vectors = np.linalg.eigh(np.nan_to_num(spread, posinf=0.0, neginf=0.0))
            clique, k = np.nonzero(values[:, :2] < -1e-4)
            v = vectors[clique, :, k]
            v = np.where(np.abs(v) > 0.02, v, 0.0) / unit[clique]
            constant = -(v * x[clique]).sum(axis=1)
            i, j = np.triu_indices(members.shape[1])
            columns = np.hstack([members[clique], products[clique][:, i, j]])
            weights = np.hstack([-2 * constant[:, None] * v, -v[:, i] * v[:, j] * np.where(i == j, 1.0, 2.0)])
            found.append(Rows.at_most(columns, weights, constant * constant))
        return found


def _covering_cliques(neighbours: dict[int, set[int]]) -> list[list[int]]:
    """Greedy cliques that between them hold every edge."""
    uncovered = {x: set(others) for x, others in neighbours.items()}
    cliques: list[list[int]] = []
    for x, waiting in uncovered.items():
        while waiting and len(cliques) < _MOST_CLIQUES:
            clique, common = [x], neighbours[x]
            while common and len(clique) < _LARGEST_CLIQUE:
                clique.append(min(common & uncovered[clique[-1]] or common))
                common = common & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(clique)
    return cliques
