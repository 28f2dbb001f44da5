"""What the heuristics of a long search share."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.support.arrays import NO_ROWS, Array, Rows
from qgsolve.techniques.find.given import given_values
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.techniques.find.rounding import Rounding
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace


class Scene:
    def __init__(self, space: Workspace, local: LocalSearch, seed: int) -> None:
        self.space, self.local, self.rounding = space, local, Rounding(local)
        self.random = np.random.default_rng(seed)
        self.box = space.box  # of the root: it holds every design that is better than the incumbent
        self.cuts: Rows = NO_ROWS  # of the root
        self.relaxed: Array = representative(space.box[0], space.box[1], 0.5)  # the point of a recent LP
        self.has_relaxed = False
        self.given = local.completed(np.nan_to_num(given_values(space)))  # the user's start, or else 0
        self.is_nonconvex = bool((space.relaxation.nonconvex_columns & ~space.lifted.integral).any())  # integers aside
        self.work = 0.0  # counted, local solves aside

    def observe(self, node: Node, cuts: Rows) -> None:
        self.cuts = cuts
        self.box = node.box if node.effort is ROOT else self.space.box
        if node.solution.point is not None:
            self.relaxed, self.has_relaxed = node.solution.point, True
