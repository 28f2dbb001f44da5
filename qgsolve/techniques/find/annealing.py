"""Simulated annealing of a sparse quadratic in binary variables. Those that share no product are flipped together."""

from itertools import count

import numpy as np

from qgsolve.support.arrays import Array, indices
from qgsolve.techniques.find.multilinear import Polynomial
from qgsolve.techniques.find.scene import Scene

_HOT, _COLD = 0.6, 0.05  # temperatures, as shares of a typical flip's cost
_FIRST_SWEEPS, _MOST_SWEEPS = 300, 5000


class Annealing:
    def __init__(self, scene: Scene, objective: Polynomial) -> None:
        self._scene, size = scene, scene.space.lifted.variables
        products = {monomial: a for monomial, a in objective.items() if len(monomial) == 2}
        pairs = indices([sorted(monomial) for monomial in products]).reshape(-1, 2)
        own, other, weight = pairs.ravel(), pairs[:, ::-1].ravel(), np.repeat(list(products.values()), 2)
        linear = np.array([objective.get(frozenset([j]), 0.0) for j in range(size)])
        colour = _colours(own, other, size)
        self._classes = []
        for k in range(colour.max() + 1):
            members, edges = np.flatnonzero(colour == k), colour[own] == k
            self._classes.append(
                (members, linear[members], members.searchsorted(own[edges]), other[edges], weight[edges])
            )
        self._unit = float(np.sqrt(weight @ weight / size)) / 2
        self._sweep_work = 12 * len(self._classes) + 0.015 * size + 0.004 * len(own)
        self._sweeps = _FIRST_SWEEPS
        self.pays = size > 8 * len(self._classes)

    def cooled(self) -> Array:
        """Each run takes longer than the last."""
        scene, random = self._scene, self._scene.random
        x = random.integers(2, size=scene.space.lifted.variables).astype(float)
        for temperature in self._unit * np.linspace(_HOT, _COLD, self._sweeps):
            scene.space.watch.check()
            for members, linear, place, other, weight in self._classes:
                values = x[members]
                cost = (linear + np.bincount(place, weight * x[other], len(members))) * (1 - 2 * values)
                x[members] = values != (cost < temperature * random.standard_exponential(len(members)))
        scene.charge(self._sweeps * self._sweep_work)
        self._sweeps = min(2 * self._sweeps, _MOST_SWEEPS)
        return x > 0


def _colours(own: Array, other: Array, size: int) -> Array:
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for j, k in zip(own.tolist(), other.tolist()):
        neighbours[j].append(k)
    colour = [-1] * size
    for j, around in enumerate(neighbours):
        taken = {colour[k] for k in around}
        colour[j] = next(k for k in count() if k not in taken)
    return indices(colour)
