"""The open regions. It knows nothing of the work at a node."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qgsolve.support.arrays import INF
from qgsolve.support.queue import Queue
from qgsolve.workspace.region import Region

MEMORY_LIMIT = 150e6  # bytes of open regions, past which the search goes depth first


class Entry(NamedTuple):
    """A region on its way from one tree to another."""

    region: Region
    soon: bool


class Tree(Queue[Region]):
    def __init__(self, depth_first: bool = False) -> None:
        super().__init__(-INF if depth_first else MEMORY_LIMIT)
        self.stuck: list[Region] = []  # could be neither closed nor split; they keep their bounds
        self.lent: Callable[[], list[Entry]] = list  # those that workers hold, which return if no report comes

    def entries(self) -> list[Entry]:
        """What `take` would give, but that they stay."""
        waiting = [Entry(region, False) for _, _, region in sorted(self._heap)]
        return [*(Entry(region, True) for region in reversed(self._stack)), *waiting]

    def take(self, count: int) -> list[Entry]:
        """Removes the next regions, up to this many."""
        stacked = len(self._stack)
        return [Entry(self.pop(), position < stacked) for position in range(min(count, len(self)))]

    def extend(self, entries: Sequence[Entry]) -> None:
        """Adds what `take` gave. Those to take soon keep their order."""
        for region, soon in reversed(entries):
            self.push(region, soon)

    def worst_regions(self) -> list[Region]:
        """Those that keep the bound where it is: of the stuck ones, or else of the open ones."""
        regions = self.stuck or [region for _, _, region in self._heap]
        least = min((region.bound for region in regions), default=INF)
        return [region for region in regions if region.bound <= least + 1e-9]

    def stuck_bound(self) -> float:
        return min((region.bound for region in self.stuck), default=INF)
