"""Boxes around the incumbent or the relaxation's point that are small enough for a MIP solver.

Each kind frees more variables after a box that was exhausted in vain, and fewer after one that was not exhausted.
"""

from __future__ import annotations

import numpy as np

from qgsolve.heuristics.scene import Scene
from qgsolve.heuristics.submip import SubMip
from qgsolve.support.arrays import Array, Box

_FIRST_BUDGET = 120_000.0


def neighbourhoods(scene: Scene) -> list[Neighbourhood]:
    mip = SubMip(scene)
    found = [Agreement(scene, mip), Cluster(scene, mip)] if len(scene.local.integer) else []
    return [*found, Factors(scene, mip)] if scene.is_nonconvex else found


class Neighbourhood:
    weight = 1.0

    def __init__(self, scene: Scene, mip: SubMip) -> None:
        self._scene, self._mip = scene, mip
        self._share = 0.3  # of the integer variables, that stay free
        self._budget = _FIRST_BUDGET
        self._searches = 0

    def attempt(self) -> bool:
        incumbent = self._scene.space.incumbent
        target = incumbent.target()
        if not self._scene.has_relaxed or (exhausted := self._search()) is None:
            return False
        self._searches += 1
        if not exhausted and incumbent.point is None:
            self._budget *= 1.5
        elif not exhausted:
            self._share, self._budget = max(self._share / 1.4, 0.02), 1.05 * self._budget
        elif incumbent.value >= target:
            self._share = min(1.2 * self._share, 1.0)
        return True

    def _search(self) -> bool | None:
        """Whether the box was exhausted. None if there is none to search."""
        raise NotImplementedError

    def _fixing(self, centre: Array, freedom: Array) -> Box:
        """Fixes the integer variables that have the least `freedom`. A group is fixed by its choice alone."""
        scene, box, values = self._scene, self._scene.box.copy(), centre.round()
        movable = (box[0] < box[1]) & (box[0] <= values) & (values <= box[1])
        columns = np.flatnonzero(scene.space.lifted.integer & movable & ~(scene.rounding.grouped & (values == 0)))
        kept = columns[np.argsort(freedom[columns])[: int((1 - self._share) * len(columns))]]
        box[:, kept] = values[kept]
        return box


class Agreement(Neighbourhood):
    """Fixes where the relaxation agrees with the incumbent (RINS) or, without one, is whole (RENS) or nothing."""

    def _search(self) -> bool:
        scene = self._scene
        best, relaxed = scene.space.incumbent.point, scene.relaxed
        centre = relaxed.round() if best is None else best
        distance = np.abs(relaxed - centre)
        box = self._fixing(centre, distance + 0.1 * scene.random.random(len(centre)))
        if best is None:
            box = scene.box.copy() if self._searches % 2 else np.where(distance < 1e-6, box, scene.box)
        return self._mip.search(box, self._budget)


class Cluster(Neighbourhood):
    """Frees the variables that the rows tie most closely to a few random ones."""

    weight = 1.5

    def _search(self) -> bool | None:
        best = self._scene.space.incumbent.point
        return None if best is None else self._mip.search(self._fixing(best, self._closeness()), self._budget)

    def _closeness(self) -> Array:
        lifted, random = self._scene.space.lifted, self._scene.random
        rows, free = lifted.rows(), self._scene.box[0] < self._scene.box[1]
        terms = np.vstack([lifted.slots(), lifted.results()]).T
        column = np.append(rows.column, terms)
        owner = np.append(rows.owners(), rows.size + np.arange(len(terms)).repeat(3))
        column, owner = column[free[column]], owner[free[column]]
        length, degree = np.bincount(owner)[owner], np.maximum(np.bincount(column, minlength=lifted.columns), 1)
        heat = np.zeros(lifted.columns)
        if len(column):
            heat[random.choice(column[column < lifted.variables], random.integers(1, 4))] = 1.0
        for _ in range(8):
            heat += 0.5 * np.bincount(column, np.bincount(owner, heat[column])[owner] / length, len(heat)) / degree
        self._scene.work += 200 + 0.2 * len(column)
        return (heat + 1e-30) * random.uniform(0.5, 1.0, len(heat))


class Factors(Cluster):
    """Fixes a factor of each product, and the arguments of other nonconvex terms, so that the relaxation is exact.

    The factors are chosen anew each time, so the search alternates between them.
    """

    weight = 0.8
    _centre: Array | None = None

    def _search(self) -> bool | None:
        scene, lifted = self._scene, self._scene.space.lifted
        best = scene.space.incumbent.point
        centre = scene.local.last_point if best is None else best
        if centre is None or (best is None and centre is self._centre):
            return None
        self._centre = centre
        box = scene.box.copy() if best is None else self._fixing(best, self._closeness())
        cover = self._cover() & ~lifted.integral & np.isfinite(centre)
        reach = scene.random.choice([1e-7, 1e-7, 0.03, 0.15]) * np.minimum(box[1] - box[0], 1 + 2 * np.abs(centre))
        box[:, cover] = np.clip([centre - reach, centre + reach], *box)[:, cover]
        return self._mip.search(box, self._budget, revisit=True)

    def _cover(self) -> Array:
        space, random = self._scene.space, self._scene.random
        terms, (first, second) = space.lifted.bilinear, space.lifted.slots()
        first[: terms.size] = terms.x
        exact = space.lifted.integral & (self._scene.box[1] - self._scene.box[0] <= 1)
        curved = space.relaxation.nonconvex & ~exact[first] & ~exact[second]
        pairs = np.stack([first, second], axis=1)[curved]
        cover = np.zeros(space.lifted.columns, dtype=bool)
        cover[pairs[pairs[:, 0] == pairs[:, 1], 0]] = True
        degree = np.bincount(pairs.ravel(), minlength=len(cover))
        liking = random.choice([-1.0, 1.0]) * (degree + np.arange(len(cover)) / len(cover))
        if random.random() < 0.3:
            liking = random.random(len(cover))
        pairs = pairs[~cover[pairs].any(axis=1)]
        cover[np.where(liking[pairs[:, 0]] > liking[pairs[:, 1]], *pairs.T)] = True
        return cover
