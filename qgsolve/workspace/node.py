"""The region in hand."""

from qgsolve.backends.lp import FAILED
from qgsolve.support.arrays import INF, Box
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import ROOT, Effort
from qgsolve.workspace.ledger import RELAXATION
from qgsolve.workspace.region import Region


class Node:
    """Techniques shrink its box in place and raise its bound, which is valid at every moment."""

    def __init__(self, box: Box, bound: float, warm: WarmStart, effort: Effort) -> None:
        self.box, self.bound, self.warm, self.effort = box, bound, warm, effort
        self.is_root = effort is ROOT
        self.solution = FAILED  # of its last LP
        self.bound_by = RELAXATION.name  # the technique that gave the bound
        self.changed_by: str | None = None  # one that has since given the LP reason to do better
        self.split_column: int | None = None  # whose split made it, until a technique has followed that up
        self.column_to_split: int | None = None  # if a technique asks for one
        self.region = Region(bound, 0, box, None, warm)  # that it was taken from
        self.parts: list[Region] | None = None  # what is left, if a technique has searched it by itself
        self.count, self.most_nodes = 1, INF  # the nodes that this took, and that it might take
        self.asks_for_restart = False  # of the whole tree

    def raise_bound(self, bound: float, by: str) -> None:
        if bound > self.bound:
            self.bound, self.bound_by = bound, by

    def prove_empty(self, by: str) -> None:
        """Of designs that beat the verdict's cutoff."""
        self.raise_bound(INF, by)
