"""The one queue of open boxes."""

import heapq
from typing import Generic, Protocol, TypeVar

from qgsolve.support.arrays import INF


class Bounded(Protocol):
    @property
    def bound(self) -> float: ...

    def size(self) -> int:
        """Roughly the bytes that it keeps alive."""
        ...


Item = TypeVar("Item", bound=Bounded)


class Queue(Generic[Item]):
    """Best bound first, but for a stack of items to take sooner: a plunge, or everything when memory is short."""

    def __init__(self, memory: float) -> None:
        self._heap: list[tuple[float, int, Item]] = []
        self._stack: list[Item] = []
        self._pushed, self._bytes, self._memory = 0, 0, memory
        self.memory_share = 1.0  # less, beside other queues

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def push(self, item: Item, soon: bool = False) -> None:
        self._bytes += item.size()
        if soon or self.depth_first():
            self._stack.append(item)
        else:
            self._pushed += 1
            # Among items with no bound the newest goes first, to learn soon whether splitting ever gives one.
            bound = item.bound
            heapq.heappush(self._heap, (bound, -self._pushed if bound == -INF else self._pushed, item))

    def pop(self) -> Item:
        item = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
        self._bytes -= item.size()
        return item

    def items(self) -> list[Item]:
        """In no order."""
        return [*(item for _, _, item in self._heap), *self._stack]

    def depth_first(self) -> bool:
        return self._bytes > self.memory_share * self._memory

    def open_bound(self) -> float:
        return min([self._heap[0][0] if self._heap else INF, *(item.bound for item in self._stack)])
