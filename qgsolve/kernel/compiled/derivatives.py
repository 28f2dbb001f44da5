"""Adds partial derivatives to a graph. Over a box, their ranges hold the slopes of every chord."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from qgsolve.kernel.compiled.graph import LARGER, PRODUCT, SHARE, SUM, WITHIN, Chord, Graph, Node, Slope
from qgsolve.kernel.terms.quotients import Reciprocal
from qgsolve.support.stopping import Watch

Partials = dict[Node, Node]  # by input, where it is not 0


def partials(graph: Graph, nodes: Sequence[Node], is_input: Callable[[Node], bool], watch: Watch) -> list[Partials]:
    """A node that is held within a range counts as if it were not."""
    one = graph.number(1.0)
    known: dict[Node, Partials] = {}

    def of(node: Node) -> Partials:
        if node not in known:
            watch.check()
            known[node] = {node: one} if is_input(node) else chained(node)
        return known[node]

    def chained(node: Node) -> Partials:
        kind, operands, numbers = graph[node]
        inner = [of(operand) for operand in operands]
        if not any(inner):
            return {}
        terms: dict[Node, list[tuple[Node, float]]] = defaultdict(list)
        for k, (own, rate) in enumerate(zip(inner, rates(node))):
            if rate:
                for each, partial in own.items():
                    terms[each].append((times(rate, partial), numbers[k + 2] if kind == SUM else 1.0))
        return {each: added(parts) for each, parts in terms.items()}

    def rates(node: Node) -> Sequence[Node | None]:
        """By operand, but for the weights of a sum. None for one that only tells of a range."""
        kind, operands, numbers = graph[node]
        if kind in (SUM, WITHIN):
            return [one] * len(operands)
        if kind == PRODUCT:
            return operands[::-1]
        if kind == LARGER:
            gaps = [graph.add(SUM, operands, (0.0, 0.0, sign, -sign)) for sign in (1.0, -1.0)]
            return [graph.add(Slope(LARGER), [gap]) for gap in gaps]
        if kind == SHARE:
            inverse = graph.add(Reciprocal, operands[2:], (-1.0,))
            left = added([(one, 1.0), (node, -numbers[0])])
            return [times(left, inverse), added([(times(node, inverse), -1.0)]), None]
        if type(kind) is Chord:
            inverse = graph.add(Reciprocal, operands[3:], (-1.0,))
            return [None, None, inverse, added([(times(node, inverse), -1.0)])]
        return [graph.add(Slope(kind), operands, numbers)]

    def times(a: Node, b: Node) -> Node:
        return a if b == one else b if a == one else graph.add(PRODUCT, sorted((a, b)))

    def added(terms: list[tuple[Node, float]]) -> Node:
        if len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        numbers = [weight for node, weight in terms if node == one]
        terms = sorted(term for term in terms if term[0] != one)
        constant = math.fsum(numbers), math.fsum(map(abs, numbers))
        return graph.add(SUM, [node for node, _ in terms], [*constant, *(weight for _, weight in terms)])

    return [of(node) for node in nodes]
