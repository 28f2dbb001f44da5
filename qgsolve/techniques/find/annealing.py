"""Population annealing of a sparse quadratic in binary variables. Those that share no product are flipped together."""

from itertools import count, pairwise

import numpy as np
from scipy.sparse import csr_matrix  # type: ignore[import-untyped]

from qgsolve.support.arrays import Array, indices
from qgsolve.techniques.find.multilinear import Polynomial
from qgsolve.techniques.find.scene import Scene

_HOT, _COLD = 0.6, 0.05  # temperatures, as shares of a typical flip's cost
_FIRST_STAGES, _MOST_STAGES, _SWEEPS = 10, 120, 10
_MOST_BITS, _MOST_POINTS = 30_000, 64


class Annealing:
    def __init__(self, scene: Scene, objective: Polynomial) -> None:
        self._scene, self._stages, size = scene, _FIRST_STAGES, scene.space.lifted.variables
        products = {monomial: a for monomial, a in objective.items() if len(monomial) == 2}
        pairs = indices([sorted(monomial) for monomial in products]).reshape(-1, 2)
        own, other, weight = pairs.ravel(), pairs[:, ::-1].ravel(), np.repeat(list(products.values()), 2)
        unit, colour = np.sqrt(weight @ weight / size) / 2, _colours(own, other, size)
        self._linear = np.array([[objective.get(frozenset([j]), 0.0) / unit] for j in range(size)], dtype=np.float32)
        self._matrix = csr_matrix((weight / unit, (own, other)), (size, size), np.float32)
        classes = (np.flatnonzero(colour == k) for k in range(colour.max() + 1))
        self._classes = [(members, self._matrix[members]) for members in classes]
        self.pays = size > 8 * len(self._classes)

    def cooled(self) -> Array:
        """Each run takes longer than the last. Between temperatures, points are copied by their Boltzmann weights."""
        scene, random, size = self._scene, self._scene.random, len(self._linear)
        points = min(1 + _MOST_BITS // size, _MOST_POINTS)
        x = random.integers(2, size=(size, points)).astype(np.float32)
        for temperature, colder in pairwise(np.linspace(_HOT, _COLD, self._stages + 1).tolist()):
            scene.space.watch.check()
            for heat in temperature * random.standard_exponential((_SWEEPS, size, points), np.float32):
                for members, rows in self._classes:
                    values = x[members]
                    x[members] = values != ((self._linear[members] + rows @ x) * (1 - 2 * values) < heat[members])
            energy = (x * (self._linear + self._matrix @ x / 2)).sum(axis=0, dtype=float)
            best: Array = x[:, energy.argmin()] > 0
            shares = np.exp((energy.min() - energy) * (1 / colder - 1 / temperature))
            x = x.take(shares.cumsum().searchsorted((np.arange(points) + 0.5) / points * shares.sum()), axis=1)
            scene.charge(_SWEEPS * (25 * len(self._classes) + points * (0.01 * size + 3e-4 * self._matrix.nnz)))
        self._stages = min(2 * self._stages, _MOST_STAGES)
        return best


def _colours(own: Array, other: Array, size: int) -> Array:
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for j, k in zip(own.tolist(), other.tolist()):
        neighbours[j].append(k)
    colour = [-1] * size
    for j, around in enumerate(neighbours):
        taken = {colour[k] for k in around}
        colour[j] = next(k for k in count() if k not in taken)
    return indices(colour)
