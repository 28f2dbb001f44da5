"""Boxes around the incumbent or the relaxation's point that are small enough for a MIP solver.

Each kind frees more variables after a box that was exhausted in vain, and fewer after one that was not exhausted.
"""

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.local import Found
from qgsolve.techniques.find.scene import Searcher
from qgsolve.techniques.find.submip import SubMip
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace

_PATIENCE = 6
_FIRST_BUDGET = 120_000.0
_PRICE_OF_LONG_CURVES = 500_000.0  # so that the dive for a first design goes first


class Neighbourhood(Searcher):
    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._mip = space.shared(SubMip)
        if self._scene.has_long_curve and space.incumbent.design is None:
            self.price = _PRICE_OF_LONG_CURVES
        self._free = 0.3  # of the integer variables, that stay free
        self._budget = _FIRST_BUDGET
        self._searches = 0

    def _search(self, box: Box, revisit: bool = False) -> bool:
        incumbent = self._scene.space.incumbent
        exhausted, found = self._mip.search(box, self._budget, incumbent.target(), revisit)
        self._searches += 1
        if not exhausted and incumbent.point is None:
            self._budget *= 1.5
        elif not exhausted:
            self._free, self._budget = max(self._free / 1.4, 0.02), 1.05 * self._budget
        elif not found:
            self._free = min(1.2 * self._free, 1.0)
        return True

    def _fixing(self, centre: Array, freedom: Array) -> Box:
        """Fixes the integer variables that have the least `freedom`. A group is fixed by its choice alone."""
        scene, box, values = self._scene, self._scene.box.copy(), centre.round()
        movable = (box[0] < box[1]) & (box[0] <= values) & (values <= box[1])
        columns = np.flatnonzero(scene.space.lifted.integer & movable & ~(scene.rounding.grouped & (values == 0)))
        kept = columns[np.argsort(freedom[columns])[: int((1 - self._free) * len(columns))]]
        box[:, kept] = values[kept]
        return box

    def _closeness(self) -> Array:
        """By column: the heat that has spread to it, through rows and terms, from a few random variables."""
        lifted, random = self._scene.space.lifted, self._scene.random
        rows, free = lifted.rows(), self._scene.box[0] < self._scene.box[1]
        terms = np.vstack([lifted.slots(), lifted.results()]).T
        column = np.append(rows.column, terms)
        owner = np.append(rows.owners(), rows.size + np.arange(len(terms)).repeat(3))
        column, owner = column[free[column]], owner[free[column]]
        length, degree = np.bincount(owner)[owner], np.maximum(np.bincount(column, minlength=lifted.columns), 1)
        heat = np.zeros(lifted.columns)
        if len(sources := column[column < lifted.variables]):
            heat[random.choice(sources, random.integers(1, 4))] = 1.0
        for _ in range(8):
            heat += 0.5 * np.bincount(column, np.bincount(owner, heat[column])[owner] / length, len(heat)) / degree
        self._scene.charge(200 + 0.2 * len(column))
        return (heat + 1e-30) * random.uniform(0.5, 1.0, len(heat))


class Agreement(Neighbourhood):
    """Fixes where the relaxation agrees with the incumbent (RINS) or, without one, is whole (RENS) or nothing."""

    share = Share(most=0.8, patience=1)

    def attempt(self) -> bool:
        scene = self._scene
        best, relaxed = scene.space.incumbent.point, scene.relaxed
        centre = relaxed.round() if best is None else best
        distance = np.abs(relaxed - centre)
        box = self._fixing(centre, distance + 0.1 * scene.random.random(len(centre)))
        if best is None:
            box = scene.box.copy() if self._searches % 2 else np.where(distance < 1e-6, box, scene.box)
        return scene.space.point is not None and self._search(box)


class Cluster(Neighbourhood):
    """Frees the variables that the rows tie most closely to a few random ones, in boxes that are quick to search.

    Where that stops paying it forces two of them to change, and descends from the worse design that follows.
    """

    share = Share(most=1.4, patience=5)
    _best: Array | None = None
    _here: Found | None = None
    _stale = 0  # searches from here in vain

    def attempt(self) -> bool:
        scene, incumbent = self._scene, self._scene.space.incumbent
        if incumbent.point is None or scene.space.point is None:
            return False
        kick = self._stale >= _PATIENCE and incumbent.point is self._best
        if self._here is None or incumbent.point is not self._best or (kick and scene.random.random() < 0.5):
            self._best, self._here = incumbent.point, Found(incumbent.point, incumbent.value)
        start, centre = self._mip.work, self._here.point
        box = self._fixing(centre, self._closeness())
        free = np.flatnonzero(scene.space.lifted.integer & (box[0] < box[1]))
        if kick and len(free):
            columns = scene.random.choice(free, 2)
            box[:, columns] = centre[columns].round() + np.where(centre[columns] + 0.5 < box[1, columns], 1, -1)
        exhausted, found = self._mip.search(
            box, self._budget, INF if kick else incumbent.target_below(self._here.value)
        )
        self._here, self._stale = (found, 0) if found else (self._here, self._stale + 1)
        quick = exhausted and self._mip.work - start < self._budget / 2
        self._free = min(1.1 * self._free, 1.0) if quick else max(self._free / 1.2, 0.02)
        return True


class Factors(Neighbourhood):
    """Fixes a factor of each product, and the arguments of other nonconvex terms, so that the relaxation is exact.

    The factors are chosen anew each time, so the search alternates between them.
    """

    share = Share(most=0.6, patience=2)
    _centre: Array | None = None

    def attempt(self) -> bool:
        scene, lifted = self._scene, self._scene.space.lifted
        best = scene.space.incumbent.point
        centre = scene.local.last_point if best is None else best
        if centre is None or (best is None and centre is self._centre) or scene.space.point is None:
            return False
        self._centre = centre
        box = scene.box.copy() if best is None else self._fixing(best, self._closeness())
        cover = self._cover() & ~lifted.integral & np.isfinite(centre)
        reach = scene.random.choice([1e-7, 1e-7, 0.03, 0.15]) * np.minimum(box[1] - box[0], 1 + 2 * np.abs(centre))
        box[:, cover] = np.clip([centre - reach, centre + reach], *box)[:, cover]
        return self._search(box, revisit=True)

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
