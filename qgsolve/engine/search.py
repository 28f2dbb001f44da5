"""Branch and bound: takes regions from the tree until none can hold a better design."""

from __future__ import annotations

from qgsolve.engine.node import NodeWork
from qgsolve.engine.region import Region
from qgsolve.engine.tree import Tree
from qgsolve.model.evaluate import Design
from qgsolve.workspace.active import WarmStart

_PLUNGE_SHARE = 0.3  # of the gap, by which a child may trail the best bound and still go next


class Search:
    def __init__(self, work: NodeWork, regions: list[Region] | None = None) -> None:
        """Starts from these regions, or else from the root."""
        self.work, self.incumbent, self.tree = work, work.space.incumbent, Tree()
        self.nodes = 0
        root = Region(work.space.lifted.least, 0, work.space.box, None, WarmStart())
        for region in [root] if regions is None else regions:
            self.tree.push(region)

    def bound(self) -> float:
        """No design is better than this. It holds at every moment between steps, and after a step that was stopped."""
        in_the_tree = max(min(self.open_bound(), self.tree.stuck_bound()), self.work.floor)
        return min(in_the_tree, self.incumbent.discarded, self.incumbent.value)

    def open_bound(self) -> float:
        return self.tree.open_bound()

    def open_regions(self) -> int:
        return len(self.tree)

    def counted_work(self) -> float:
        return self.work.space.work

    def warnings(self) -> tuple[str, ...]:
        """What the user should know of how the search ran. One process has nothing to tell."""
        return ()

    def ranking(self) -> tuple[tuple[Design, ...], bool]:
        """The designs kept, and whether none is missing, from a search that keeps several."""
        return (), False

    def has_work(self) -> bool:
        return self.open_bound() < self.incumbent.target()

    def step(self) -> None:
        tree, incumbent = self.tree, self.incumbent
        region = tree.pop()
        if region.bound >= incumbent.target():
            incumbent.discard(region.bound)
            return
        try:
            children = self._process(region)
        except BaseException:
            tree.push(region._replace(bound=self.work.node.bound))
            raise
        self.nodes += 1
        if children is None:
            tree.stuck.append(region._replace(bound=self.work.node.bound, warm=WarmStart()))
            return
        promising = []
        for child in children:
            if child.bound < incumbent.target():
                promising.append(child)
            else:
                incumbent.discard(child.bound)
        if promising:
            soon = self._worth_plunging(promising[0])
            for child in promising[:0:-1]:
                tree.push(child)
            tree.push(promising[0], soon)

    def _process(self, region: Region) -> list[Region] | None:
        return self.work.process(region)

    def _plunge_baseline(self) -> float:
        return self.tree.open_bound()

    def _worth_plunging(self, child: Region) -> bool:
        """Whole-number designs lie deep in the tree, where best-first search comes late."""
        if not (child.split and child.split.whole):
            return False
        best = self._plunge_baseline()
        return not child.bound - best > _PLUNGE_SHARE * (self.incumbent.value - best)
