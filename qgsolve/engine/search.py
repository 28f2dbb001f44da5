"""Branch and bound: takes regions from the tree until none can hold a better design."""

from qgsolve.engine.node import NodeWork
from qgsolve.engine.tree import Tree
from qgsolve.model.evaluate import Design
from qgsolve.support.arrays import INF
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.ledger import BRANCHING
from qgsolve.workspace.region import Region

_PLUNGE_SHARE = 0.3  # of the gap, by which a child may trail the best bound and still go next


class Search:
    def __init__(self, work: NodeWork, regions: list[Region] | None = None) -> None:
        """Starts from these regions, or else from the root."""
        self.work, self.space, self.tree = work, work.space, Tree()
        self.incumbent, self.verdict = work.space.incumbent, work.space.verdict
        self.nodes, self.node_limit = 0, INF
        self.in_hand: Region | None = None
        root = Region(work.space.lifted.least, 0, work.space.box, None, WarmStart())
        for region in [root] if regions is None else regions:
            self.tree.push(region)

    def has_work(self) -> bool:
        return self.verdict.is_open(self.open_bound())

    def step(self) -> None:
        """Takes the next region, and puts back what is left of it."""
        region = self.tree.pop()
        if self.verdict.discards(region.bound, BRANCHING.name):
            return
        self.in_hand, node = region, self.work.take(region)
        node.most_nodes = self._spare_nodes()
        try:
            children = self._process(region)
        except BaseException:
            self.tree.push(region._replace(bound=node.bound))
            raise
        finally:
            self.in_hand = None
        self.nodes += node.count
        self.space.nodes += node.count - 1
        if children is None:
            self.tree.stuck.append(region._replace(bound=node.bound, warm=WarmStart()))
        else:
            self._push([child for child in children if not self.verdict.discards(child.bound, BRANCHING.name)])
        if node.asks_for_restart:
            self._restart()

    def left(self) -> float:
        """The least bound of the regions that have not been discarded, at any moment."""
        return min(self.open_bound(), self.tree.stuck_bound(), self.work.node.bound if self.in_hand else INF)

    def bound(self) -> float:
        """No design is better than this."""
        return self.verdict.bound(self.left())

    def open_bound(self) -> float:
        return self.tree.open_bound()

    def open_regions(self) -> int:
        return len(self.tree)

    def warnings(self) -> tuple[str, ...]:
        """What the user should know of how the search ran. One process has nothing to tell."""
        return ()

    def ranking(self) -> tuple[tuple[Design, ...], bool]:
        """The designs kept, and whether none is missing, from a search that keeps several."""
        return (), False

    def _restart(self) -> None:
        """The root's box, with the bound that the open regions have reached, takes their place."""
        if self.has_work() and not self.tree.stuck:
            root = Region(self.open_bound(), 1, self.space.box, None, WarmStart.of(self.space.root_cuts))
            self.tree.take(len(self.tree))
            self.tree.push(root)

    def _spare_nodes(self) -> float:
        return self.node_limit - self.nodes

    def _process(self, region: Region) -> list[Region] | None:
        return self.work.process(region)

    def _push(self, children: list[Region]) -> None:
        """Whole-number designs lie deep in the tree, where best-first search comes late. So it plunges after them."""
        if children:
            first, best = children[0], self._plunge_baseline()
            is_near = not first.bound - best > _PLUNGE_SHARE * (self.incumbent.value - best)
            for child in children[:0:-1]:
                self.tree.push(child)
            is_plunging = first.splits_whole() and is_near if self.work.node.parts is None else not first.split
            self.tree.push(first, is_plunging)

    def _plunge_baseline(self) -> float:
        return self.tree.open_bound()
