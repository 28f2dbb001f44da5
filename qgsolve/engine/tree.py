"""The open regions. It knows nothing of the work at a node."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from qgsolve.engine.region import Region
from qgsolve.support.arrays import INF

MEMORY_LIMIT = 150e6  # bytes of open regions, past which the search goes depth first


class Entry(NamedTuple):
    """A region on its way from one tree to another."""

    region: Region
    soon: bool


class Tree:
    """Best bound first, but for a stack of regions to take sooner: a plunge, or everything when memory is short."""

    def __init__(self, depth_first: bool = False) -> None:
        self._always_depth_first = depth_first
        self._heap: list[tuple[float, int, Region]] = []
        self._stack: list[Region] = []
        self._pushed = 0
        self._bytes = 0
        self.memory_share = 1.0  # less, beside other trees
        self.stuck: list[Region] = []  # could be neither closed nor split; they keep their bounds

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def push(self, region: Region, soon: bool = False) -> None:
        self._bytes += region.size()
        if soon or self.depth_first():
            self._stack.append(region)
        else:
            self._pushed += 1
            # Among regions with no bound the newest goes first, to learn soon whether splitting ever gives one.
            order = -self._pushed if region.bound == -INF else self._pushed
            heapq.heappush(self._heap, (region.bound, order, region))

    def pop(self) -> Region:
        region = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
        self._bytes -= region.size()
        return region

    def take(self, count: int) -> list[Entry]:
        """Removes the next regions, up to this many."""
        stacked = len(self._stack)
        return [Entry(self.pop(), position < stacked) for position in range(min(count, len(self)))]

    def extend(self, entries: Sequence[Entry]) -> None:
        """Adds what `take` gave. Those to take soon keep their order."""
        for region, soon in reversed(entries):
            self.push(region, soon)

    def depth_first(self) -> bool:
        return self._always_depth_first or self._bytes > self.memory_share * MEMORY_LIMIT

    def open_bound(self) -> float:
        return min([self._heap[0][0] if self._heap else INF, *(region.bound for region in self._stack)])

    def worst_regions(self) -> list[Region]:
        """Those that keep the bound where it is: of the stuck ones, or else of the open ones."""
        regions = self.stuck or [region for _, _, region in self._heap]
        least = min((region.bound for region in regions), default=INF)
        return [region for region in regions if region.bound <= least + 1e-9]

    def stuck_bound(self) -> float:
        return min((region.bound for region in self.stuck), default=INF)
