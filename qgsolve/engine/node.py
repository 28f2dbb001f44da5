"""The work at one node, as Quesada and Grossmann give it: propagate, bound, look for designs, tighten, and split."""

from typing import NamedTuple

import numpy as np

from qgsolve.engine.cutting import Cutting
from qgsolve.engine.pace import Pace
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.branch.integer import IntegerBranching
from qgsolve.techniques.branch.pseudocosts import pseudocosts_of
from qgsolve.techniques.branch.spatial import PaperBranching, SpatialBranching
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import QUICK, ROOT, TREE
from qgsolve.workspace.ledger import BRANCHING, RELAXATION
from qgsolve.workspace.ledger import TREE as TREE_LAYER
from qgsolve.workspace.node import Node
from qgsolve.workspace.region import Region
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.state import MOVED, Workspace
from qgsolve.workspace.violations import lost_share

_HOPELESS_DEPTH = 60  # for a region that still has no finite bound
_OVERHEAD = 400  # of a node, in work


class RootFindings(NamedTuple):
    """What the root leaves for every later node. It is pickled for workers, which never see the root."""

    box: Box
    cuts: list[Cut]


class NodeWork:
    def __init__(
        self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, incumbent: Incumbent | None = None
    ) -> None:
        self.space = space = Workspace(problem, prepared, options, watch, incumbent)
        self._cutting, self._pace = Cutting(space), Pace()
        self.pseudocosts = space.shared(pseudocosts_of)
        self.spatial = (PaperBranching if options.branching == "paper" else SpatialBranching)(space, self.pseudocosts)
        self.integer = IntegerBranching(space.relaxation, self.pseudocosts)
        self.node = Node(space.box, -INF, WarmStart(), ROOT)  # the one in hand

    def process(self, region: Region) -> list[Region] | None:
        """The children of the region in hand: none if it is discarded, and None if it cannot be split either."""
        space, node = self.space, self.node
        if space.scheduler.run("search", node):
            space.scheduler.beside(node)
            return node.parts
        self._propagate(node)
        if space.is_open(node):
            self._bound(region, node)
        self._learn(region, node)
        if space.verdict.discards(node.bound, node.bound_by):
            return []
        if node.is_root:
            space.rebase(node.box.copy())
        space.ledger.open(BRANCHING)
        return self._split(node, region.depth + 1)

    def root_findings(self) -> RootFindings:
        return RootFindings(self.space.box, self.space.relaxation.root_findings)

    def adopt_root(self, root: RootFindings) -> None:
        """Takes the place of processing the root, where another process has done that."""
        self.space.rebase(root.box)
        self.space.relaxation.others += root.cuts

    def take(self, region: Region) -> Node:
        space = self.space
        space.nodes += 1
        space.ledger.open(RELAXATION)
        space.ledger.charge(_OVERHEAD)
        effort = QUICK if region.splits_whole() and self._pace.may_hurry() else TREE if region.depth else ROOT
        self.node = node = Node(region.box(), region.bound, region.warm.live(), effort)
        node.split_column = region.split.column if region.split else None
        node.region = region
        if node.is_root:
            space.whole = node.box
        return node

    def _propagate(self, node: Node) -> None:
        """What needs no LP of this box, which includes the turns of the techniques beside the tree."""
        self.space.scheduler.run("contract", node)
        self.space.propagate(node)
        self.space.scheduler.beside(node)

    def _bound(self, region: Region, node: Node) -> None:
        space, closed_share = self.space, self.space.incumbent.closed_share
        start = space.ledger.total(TREE_LAYER)
        self._cutting.solve(node)
        if not (space.is_open(node) and region.splits_whole() and self._is_fractional(node)):
            self._bound_thoroughly(node)
            return
        first, solved = node.solution.value, space.ledger.total(TREE_LAYER)
        self._pace.record_split(closed_share(region.parent_value, first), solved - start)
        if node.effort is QUICK and not self._pace.is_thorough_due():
            self._hurry(node)
        else:
            self._bound_thoroughly(node)
            self._pace.record_thorough(closed_share(first, node.bound), space.ledger.total(TREE_LAYER) - solved)

    def _is_fractional(self, node: Node) -> bool:
        point = node.solution.point
        return point is not None and len(self.space.violations.fractional(node.box, point)) > 0

    def _hurry(self, node: Node) -> None:
        """The rows stay as they are, so that the nodes below need only change the LP's bounds."""
        space, before = self.space, node.box.copy()
        node.warm = space.relaxation.warm_start(ages=False)
        if (by := space.scheduler.run("quick", node)) and not space.propagator.settle(node.box, before):
            node.prove_empty(by)

    def _bound_thoroughly(self, node: Node) -> None:
        """From its first LP."""
        space = self.space
        if node.effort is QUICK:
            node.effort = TREE
        for passes_left in reversed(range(node.effort.passes)):
            self._cutting.cut(node)
            self._look_for_designs(node)
            if not (passes_left and space.is_open(node) and self._tighten(node) and space.is_open(node)):
                break
            self._cutting.solve(node)

    def _look_for_designs(self, node: Node) -> None:
        """A heuristic that has had a turn may have changed the LP."""
        if self.space.scheduler.run("bounded", node) and self.space.is_open(node):
            self.space.relaxation.load(node.box, node.warm)

    def _tighten(self, node: Node) -> bool:
        """Whether the box, or the relaxation, has changed enough to bound it again."""
        space, before = self.space, node.box.copy()
        if by := space.scheduler.run("tighten", node):
            if not (node.changed_by or space.propagator.settle(node.box, before)):
                node.prove_empty(by)
            elif node.changed_by:
                space.propagate(node)
            else:
                self._follow_up(node, before, by)
        if node.is_root and not node.changed_by:
            space.scheduler.run("stalled root", node)
        return node.changed_by is not None

    def _follow_up(self, node: Node, before: Box, by: str) -> None:
        """Propagates a large change. The LP is worth solving again if it loses its point, or half a term's range."""
        space, box, point = self.space, node.box, node.solution.point
        watched, slack = space.relaxation.nonconvex_columns, 1e-6 * space.relaxation.lp.scale
        if lost_share(before, box)[watched | space.lifted.integer].max(initial=0.0) > MOVED:
            space.propagate(node)
            cut_off = point is not None and ((point < box[0] - slack) | (point > box[1] + slack)).any()
            if cut_off or lost_share(before, box)[watched].max(initial=0.0) > 0.5:
                node.changed_by = by

    def _learn(self, region: Region, node: Node) -> None:
        if region.split and abs(region.parent_value) < INF:
            value = min(node.solution.value if self.space.is_open(node) else INF, self.space.incumbent.value)
            self.pseudocosts.record(region.split, value - region.parent_value)

    def _split(self, node: Node, depth: int) -> list[Region] | None:
        space, box, solution = self.space, node.box, node.solution
        if space.incumbent.settles(box):
            return []
        if node.bound == -INF and depth > 1 + _HOPELESS_DEPTH + 4 * space.lifted.columns:
            return None
        point = solution.point
        columns = np.zeros(0) if point is None else space.violations.fractional(box, point)
        space.scheduler.run("split", node)
        if node.column_to_split is not None:
            halves = [(split, -INF) for split in self.spatial.split(node, node.column_to_split)]
        elif len(columns) and not self.spatial.outweighs(node, lambda: self.integer.expected_gain(solution, columns)):
            halves = self.integer.choose(box, solution, columns, space.incumbent.target())
        elif pair := self.spatial.choose(node):
            halves = [(split, -INF) for split in pair]
        else:
            return None
        return [
            Region(max(node.bound, space.incumbent.round_up(bound)), depth, box, split, node.warm, solution.value)
            for split, bound in halves
        ]
