"""The work at one node: each bound in turn, the cheapest first, and then a split of what is left."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from qgsolve.engine.region import Region
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.batches import BatchBound
from qgsolve.techniques.bound.cutting import Cutting
from qgsolve.techniques.bound.elimination import EliminationBound
from qgsolve.techniques.bound.intervals import IntervalBound
from qgsolve.techniques.bound.linear import LinearBound
from qgsolve.techniques.bound.semidefinite import SemidefiniteBound
from qgsolve.techniques.branch.integer import IntegerBranching
from qgsolve.techniques.branch.pseudocosts import Pseudocosts
from qgsolve.techniques.branch.spatial import SpatialBranching
from qgsolve.techniques.cut.families import Separator
from qgsolve.techniques.find.schedule import Schedule
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import ROOT, TREE
from qgsolve.workspace.state import Node, Workspace

_HOPELESS_DEPTH = 60  # for a region that still has no finite bound


class Bound(Protocol):
    def improve(self, node: Node) -> bool:
        """Raises the node's bound, or shrinks its box. False proves that it holds no design worth having."""
        ...


class RootFindings(NamedTuple):
    """What the root leaves for every later node. It is pickled for workers, which never see the root."""

    box: Box
    separators: list[Separator]


class NodeWork:
    def __init__(
        self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, incumbent: Incumbent | None = None
    ) -> None:
        self.space = space = Workspace(problem, prepared, options, watch, incumbent)
        self.on_root_bound: Callable[[], None] = lambda: None  # the root can be long, and this shows its progress
        self.heuristics = Schedule(space)
        self.batches = BatchBound(space, self.heuristics.starts, lambda: self.on_root_bound())
        self._elimination = EliminationBound(space)
        self._semidefinite = SemidefiniteBound(space, self.heuristics, lambda: self.on_root_bound())
        cutting = Cutting(space, self.heuristics, self._semidefinite.improve)
        self._linear = LinearBound(space, self.heuristics, cutting, self._between_root_passes)
        whole_model = self._elimination, self._semidefinite
        self._bounds: list[Bound] = [self.batches, IntervalBound(space), *whole_model, self._linear]
        self.payoff = self._linear.payoff
        self.pseudocosts = Pseudocosts(space.lifted.columns)
        self.spatial = SpatialBranching(space, self.pseudocosts)
        self.integer = IntegerBranching(space.relaxation, self.pseudocosts)
        self.node = Node(space.box, -INF, WarmStart(), ROOT)  # the one in hand

    @property
    def floor(self) -> float:
        """From the bounds that cover the whole model. No design is better, but for those known to be discarded."""
        return max(self.batches.floor, self._elimination.floor, self._semidefinite.floor)

    def root_findings(self) -> RootFindings:
        return RootFindings(self.space.box, self._linear.root_separators)

    def adopt_root(self, root: RootFindings) -> None:
        """Takes the place of processing the root, where another process has done that."""
        self.space.rebase(root.box)
        self.space.relaxation.others += root.separators
        self.space.work_elsewhere = -INF

    def process(self, region: Region) -> list[Region] | None:
        """The region's children: none if it is closed, and None if it can be neither closed nor split."""
        space = self.space
        space.nodes += 1
        self.node = node = Node(region.box(), region.bound, region.warm, TREE if region.depth else ROOT)
        alive = all(bound.improve(node) for bound in self._bounds)
        if region.split and abs(region.parent_value) < INF:
            value = min(node.solution.value if alive else INF, space.incumbent.value)
            self.pseudocosts.record(region.split, value - region.parent_value)
        if not alive:
            return []
        if not region.depth:
            space.rebase(node.box.copy())
        return self._children(node, region.depth + 1)

    def _between_root_passes(self, node: Node) -> bool:
        self.on_root_bound()
        return self.batches.improve(node) and self._elimination.improve(node)

    def _children(self, node: Node, depth: int) -> list[Region] | None:
        space, box, solution = self.space, node.box, node.solution
        if self._is_one_point(box):
            return []
        if node.bound == -INF and depth > 1 + _HOPELESS_DEPTH + 4 * space.lifted.columns:
            return None
        point = solution.point
        if (
            point is not None
            and len(columns := space.violations.fractional(box, point))
            and not self.spatial.outweighs(node, lambda: self.integer.expected_gain(point, columns))
        ):
            halves = self.integer.choose(box, solution, columns, space.incumbent.target())
        elif pair := self.spatial.choose(node):
            halves = [(split, -INF) for split in pair]
        else:
            return None
        return [
            Region(max(node.bound, space.incumbent.round_up(bound)), depth, box, split, node.warm, solution.value)
            for split, bound in halves
        ]

    def _is_one_point(self, box: Box) -> bool:
        """Whether the box fixes every variable. Its one point is then checked, and needs no bound."""
        lifted = self.space.lifted
        lower, upper = box[:, : lifted.variables]
        return not (lower < upper).any() and self.space.incumbent.settles(lifted.complete(np.clip(0.0, *box)))
