"""What a technique that takes turns looks like to the scheduler."""

from qgsolve.support.arrays import INF, Array
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace


class Step:
    """A technique at work. It is built for its first turn."""

    share: Share | None = None  # without one, it takes every turn of its stage
    price = 0.0  # what its next turn is likely to cost. Infinite if it has no more to do, and negative for an advance

    def __init__(self, space: Workspace, name: str) -> None:
        self.space, self.name = space, name

    def step(self, node: Node) -> bool | None:
        """Proposes something for the node. False if it has nothing to try now, so that the turn does not count."""
        raise NotImplementedError


class WholeBound(Step):
    """Bounds the whole model on boxes of its own."""

    floor = -INF  # no design is better, but for those that the verdict's cutoff has given up
    outlook = 1.0  # a gain that it expects, and that its floor does not show yet

    def saved(self) -> dict[str, Array]:
        """Between its turns, for a checkpoint: its open boxes, which hold every design that beats the target."""
        return {}

    def resume(self, saved: dict[str, Array]) -> None:
        """From what `saved` gave for the same lifting, if it has not begun and has the same coordinates."""
