"""The bound from intervals alone: propagate the box, and add up the best ends of the objective's columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qgsolve.kernel.propagate import drop_huge_bounds
from qgsolve.support.arrays import INF
from qgsolve.workspace.state import Node, Workspace

if TYPE_CHECKING:
    from qgsolve.techniques.contract.leading import LeadingTerms

MOVED = 0.1  # of a range, for propagation to go on


class IntervalBound:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._leading: LeadingTerms | None = None

    def improve(self, node: Node) -> bool:
        space = self._space
        if space.lifted.functions and "tightening" in space.options.relaxations and np.isinf(node.box).any():
            if not self._leading:
                from qgsolve.techniques.contract import leading

                self._leading = leading.LeadingTerms(space.lifted, space.box)
            self._leading.tighten(node.box, space.incumbent.cutoff())
        return propagate(self._space, node)


def propagate(space: Workspace, node: Node) -> bool:
    """False proves that the box holds no design worth having."""
    cutoff = space.incumbent.cutoff() if "tightening" in space.options.relaxations else INF
    alive = space.propagator.run(node.box, cutoff, node.effort.propagation_rounds + space.lifted.depth // 2, MOVED)
    if alive:
        node.bound = max(node.bound, space.propagator.objective_bound(node.box))
    drop_huge_bounds(node.box)
    return alive
