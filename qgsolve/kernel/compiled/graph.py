"""Subexpressions in steps. A step holds all those of one shape, and comes after the steps of their operands.

Two subexpressions have one shape if they differ only in their numbers, as the residuals of a fit do.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

VARIABLE, SUM, PRODUCT, LARGER, WITHIN, SOLUTION = "variable", "sum", "product", "larger", "within", "solution"
SHARE = "share"  # of x, a rest and their total w·x + rest, with w > 0 for its number: x/total
LOG_SUM = "log-sum"  # of a and b: log(exp(a) + exp(b))
STATE, EARLIER = "state", "earlier"  # rows, by their number, of forms that a tape is given


class Slope(NamedTuple):
    """The range of a function's slopes. That of LARGER is max(x, 0)."""

    function: Any


class Chord(NamedTuple):
    """Of a, b, f(a) − f(b) and a − b: the quotient of the last two. Where a = b, it is the slope there."""

    function: Any
    points: int = 2  # which tells it from a Slope, as tuples compare


class Node(NamedTuple):
    """A subexpression."""

    step: int
    row: int


class Operation(NamedTuple):
    kind: Any  # one of the names above, a class of `terms`, a Slope, a Chord, or a rule of `operations`
    operands: tuple[Node, ...]
    numbers: tuple[float, ...]  # a sum's constant, that constant's size and its weights; a range; a parameter


class Graph:
    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.steps: list[list[Operation]] = [[Operation(VARIABLE, (), ())] for _ in range(variables)]
        self.varies = [True] * variables  # by step: whether there is a variable under it
        self.roundings = 0  # the most that any weight of a sum has been through
        self._nodes: dict[Operation, Node] = {}
        self._shapes: dict[tuple[Any, ...], int] = {}

    def __getitem__(self, node: Node) -> Operation:
        return self.steps[node.step][node.row]

    def number(self, value: float) -> Node:
        return self.add(SUM, (), (value, abs(value)))

    def add(self, kind: Any, operands: Sequence[Node], numbers: Sequence[float] = ()) -> Node:
        operation = Operation(kind, tuple(operands), tuple(numbers))
        if operation not in self._nodes:
            step = self._shapes.setdefault((kind, *(node.step for node in operands)), len(self.steps))
            if step == len(self.steps):
                self.steps.append([])
                self.varies.append(kind in (STATE, EARLIER) or any(self.varies[node.step] for node in operands))
            self._nodes[operation] = Node(step, len(self.steps[step]))
            self.steps[step].append(operation)
        return self._nodes[operation]
