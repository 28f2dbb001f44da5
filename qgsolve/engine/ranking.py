"""One tree for the best configurations: its cutoff is the last of the list, and not the first."""

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.kernel.shortlist import Shortlist
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import Array
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.ledger import BRANCHING
from qgsolve.workspace.node import Node
from qgsolve.workspace.region import Region, Split

_FIXED_AT_ONCE = 16  # each child keeps a box of its own


class RankingSearch(Search):
    def __init__(self, problem: Problem, prepared: Prepared, options: Options, watch: Watch) -> None:
        self._shortlist = Shortlist(problem, prepared.lifted, options, watch)
        super().__init__(_RankingWork(problem, prepared, options, watch, self._shortlist))

    def ranking(self) -> tuple[tuple[Design, ...], bool]:
        return self._shortlist.designs(), not (self.has_work() or any(map(self._is_open, self.tree.stuck)))

    def _process(self, region: Region) -> list[Region] | None:
        self._shortlist.least = max(self._shortlist.least, self.bound())
        with self._shortlist.within(region.box()):
            return [] if self.verdict.discards(region.bound, BRANCHING.name) else super()._process(region)

    def _is_open(self, region: Region) -> bool:
        with self._shortlist.within(region.box()):
            return self.verdict.is_open(region.bound)


class _RankingWork(NodeWork):
    def __init__(self, problem: Problem, prepared: Prepared, options: Options, watch: Watch, kept: Shortlist) -> None:
        super().__init__(problem, prepared, options, watch, kept)
        self._shortlist = kept

    def _split(self, node: Node, depth: int) -> list[Region] | None:
        """No split of the continuous variables can close a region while it holds a listed design and its rivals."""
        discrete, point = self._shortlist.discrete, node.solution.point
        lower, upper = node.box[:, discrete]
        with self._shortlist.within(node.box):
            if self.space.verdict.discards(node.bound, node.bound_by):
                return []
            if (lower == upper).all() or point is None or len(self.space.violations.fractional(node.box, point)):
                return super()._split(node, depth)
            values = np.clip(point[discrete].round(), lower, upper)
            self._shortlist.offer(point)
            children = None if self._shortlist.holds(values) else super()._split(node, depth)
        return self._apart_from(values, node, depth) if children is None else children

    def _apart_from(self, values: Array, node: Node, depth: int) -> list[Region]:
        """The part of the box with these values, and then the rest, by the first variable that differs (Lawler)."""
        box, regions = node.box.copy(), []
        free = [(j, x) for j, x in zip(self._shortlist.discrete, values.tolist()) if box[0, j] < box[1, j]]
        for column, value in free[:_FIXED_AT_ONCE]:
            parent, (lower, upper) = box.copy(), box[:, column].tolist()
            for split in (Split(column, lower, value - 1), Split(column, value + 1, upper)):
                if split.lower <= split.upper:
                    regions.append(Region(node.bound, depth, parent, split, node.warm))
            box[:, column] = value
        return [Region(node.bound, depth, box, None, node.warm), *regions]
