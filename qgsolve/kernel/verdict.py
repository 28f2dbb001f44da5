"""What is proved. Only this class discards a region or awards a status. All figures minimize.

Every design lies in an open region, or in a part that was discarded here. So the least of the open regions' bounds and
of the discarded parts' bounds holds for the whole model.
"""

import math
from collections import Counter

from qgsolve.kernel.incumbent import Incumbent
from qgsolve.support.arrays import INF


class Verdict:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self.discarded = INF  # no design in a discarded part is better
        self.floor, self.floor_by = -INF, ""  # no design outside those parts is better, as this technique proved
        self.closed: Counter[str] = Counter()  # regions, by the technique whose bound closed them
        self.escape: str | None = None  # a path from the design, checked exactly, that improves without limit

    def cutoff(self) -> float:
        """The incumbent's target, for a technique that will shrink a box to the designs that beat it."""
        target = self._incumbent.target()
        self.record(target)
        return target

    def record(self, bound: float) -> None:
        """Of a part that has left the search."""
        self.discarded = min(self.discarded, self._incumbent.round_up(bound))

    def raise_floor(self, bound: float, by: str) -> None:
        if (bound := self._incumbent.round_up(bound)) > self.floor:
            self.floor, self.floor_by = bound, by

    def is_open(self, bound: float) -> bool:
        """Whether a region with this bound may hold a design that matters."""
        return max(bound, self.floor) < self._incumbent.target()

    def discards(self, bound: float, by: str) -> bool:
        """Whether a region with this bound is discarded, which is then on record."""
        if self.is_open(bound):
            return False
        self.record(max(bound, self.floor))
        self.closed[self.floor_by if self.floor > bound else by] += 1
        return True

    def bound(self, left: float) -> float:
        """Of the whole model, from the least bound of the regions that are left."""
        return min(max(left, self.floor), self.discarded, self._incumbent.best)

    def status(self, left: float) -> str | None:
        """None if the gap is still open."""
        if self._incumbent.is_proved_by(bound := self.bound(left)):
            return "optimal"
        return "infeasible" if bound == INF else "unbounded" if self.escape else None


def sum_of_bounds(bounds: list[float]) -> float:
    """Of independent parts, rounded down."""
    if INF in bounds:
        return INF
    try:
        return math.nextafter(math.fsum(bounds), -INF)
    except OverflowError:
        return -INF
