"""A model as a coloured graph, each automorphism of which permutes the variables without changing the model.

A vertex is a variable, an expression, one side of a constraint or the objective. Its colour and its coloured edges to
its operands determine its value, and equal vertices are one. Numbers are compared exactly, and nothing is multiplied
out or dropped, so domains are kept too.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from qgsolve.model.expression import Call, Constant, Expression, Power, Sum, Variable, operands
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, indices
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

_EVEN = ("abs", "cos", "cosh")


class Graph(NamedTuple):
    colour: Array  # by vertex; the variables come first
    parent: Array  # by edge
    child: Array
    label: Array


def graph_of(problem: Problem, kinds: Sequence[Hashable], watch: Watch) -> Graph:
    """Only variables of one kind can take each other's place."""
    builder = _Builder(kinds, watch)
    for _, body, lower, upper, _ in problem.constraints:
        watch.check()
        for sign, side in ((1.0, upper), (-1.0, -lower)):
            if side < INF or lower == -upper:
                builder.signed(body, sign, ("at most", side))
    if problem.objective:
        builder.signed(problem.objective.body, 1.0, "objective")
    edges = [edges for _, edges in builder.vertices]
    parent = indices(range(len(edges))).repeat([len(each) for each in edges])
    child, label = zip(*chain(*edges)) if len(parent) else ((), ())
    return Graph(_numbered(colour for colour, _ in builder.vertices), parent, indices(child), _numbered(label))


def _numbered(values: Iterable[Hashable]) -> Array:
    numbers: dict[Hashable, int] = {}
    return indices([numbers.setdefault(value, len(numbers)) for value in values])


class _Builder:
    def __init__(self, kinds: Sequence[Hashable], watch: Watch) -> None:
        self.vertices: list[tuple[Hashable, tuple[tuple[int, float], ...]]] = [(("variable", k), ()) for k in kinds]
        self._by_content: dict[Hashable, int] = {}
        self._by_node: ByIdentity[int] = ByIdentity()
        self._watch = watch

    def signed(self, node: Expression, sign: float, role: Hashable = "sum") -> int:
        constant, weights, terms = node if type(node) is Sum else (0.0, (1.0,), (node,))
        return self._add((role, sign * constant), [(self._vertex(t), sign * w) for w, t in zip(weights, terms)])

    def _vertex(self, node: Expression) -> int:
        if type(node) is Variable:
            return node.position
        if node not in self._by_node:
            self._watch.check()
            self._by_node[node] = self._new_vertex(node)
        return self._by_node[node]

    def _new_vertex(self, node: Expression) -> int:
        if type(node) is Constant:
            return self._add(node.value, [])
        if type(node) is Sum:
            return self.signed(node, 1.0)
        parts = operands(node)
        name: Hashable = node.function if type(node) is Call else type(node).__name__
        even = name in _EVEN
        if type(node) is Power and type(node.exponent) is Constant:
            name, parts, even = ("Power", node.exponent.value), parts[:1], node.exponent.value % 2 == 0
        ordered = name not in ("Product", "min", "max")

        def spelled(sign: float) -> int:
            inner = [self.signed(part, sign) if type(part) is Sum else self._vertex(part) for part in parts]
            return self._add((name,), [(vertex, place * ordered) for place, vertex in enumerate(inner)])

        # (x − y)² and (x − y)·(u − v) keep their values when the sums change sign.
        sums = sum(type(part) is Sum for part in parts)
        if sums and (even or (name == "Product" and sums % 2 == 0)):
            return self._add("either", [(spelled(1.0), 0), (spelled(-1.0), 0)])
        return spelled(1.0)

    def _add(self, colour: Hashable, edges: list[tuple[int, float]]) -> int:
        content = colour, tuple(sorted(edges))
        vertex = self._by_content.setdefault(content, len(self.vertices))
        if vertex == len(self.vertices):
            self.vertices.append(content)
        return vertex
