"""A node of the tree: a box, a bound and a warm start."""

from typing import NamedTuple

from qgsolve.support.arrays import Box
from qgsolve.workspace.active import WarmStart


class Split(NamedTuple):
    """The range that one column has in a child."""

    column: int
    lower: float
    upper: float
    direction: int = 0  # 0 for the lower part, 1 for the upper
    distance: float = 0.0  # how much of the parent's violation it removes; 0 teaches the pseudocosts nothing
    whole: bool = False  # whether it separates whole numbers


class Region(NamedTuple):
    bound: float
    depth: int
    parent_box: Box  # shared by the two children
    split: Split | None
    warm: WarmStart
    parent_value: float = 0.0  # the parent's LP value, to measure the gain from the split

    def box(self) -> Box:
        box = self.parent_box.copy()
        if self.split:
            box[:, self.split.column] = self.split.lower, self.split.upper
        return box

    def splits_whole(self) -> bool:
        """Whether a split between whole numbers made it."""
        return bool(self.split and self.split.whole)

    def size(self) -> int:
        """Roughly the bytes that it keeps alive."""
        cuts = self.warm.cuts
        return 1500 + 2 * self.parent_box.nbytes + 16 * len(cuts.value) + 30 * cuts.size + 3 * len(self.warm.places)
