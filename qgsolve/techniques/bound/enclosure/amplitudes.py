"""An amplitude, as c in c·exp(w·k) with a number w for each data point.

Far out, an endless c meets a vanishing exponential, and ranges say nothing. So the search takes the curve's height
h = c·(exp(u·k) + exp(v·k)) in place of c, where u and v are the least and the greatest w. Then
c·exp(w·k) = h/(exp((u − w)·k) + exp((v − w)·k)), which has a limit as k runs out. A power c·x^k is such a term too.
Without this, a decay or an Arrhenius law that is fitted without bounds keeps a bound of 0.
Within bounds it pays where the exponentials all move together, as over the temperatures of an Arrhenius law: good
values of c and k then lie in a narrow, curved valley, and those of h and k do not.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.graph import PRODUCT, SUM, VARIABLE, Graph, Node
from qgsolve.kernel.compiled.translate import Scaled, Translator
from qgsolve.kernel.terms.exponential import Exp
from qgsolve.kernel.terms.quotients import Reciprocal
from qgsolve.support.arrays import INF, Box
from qgsolve.support.stopping import Watch

_STEEP = 5.0  # of an exponent's range


class Amplitude(NamedTuple):
    height: Node  # the free variable
    source: Node  # the free variable of the rate k
    is_inverse: bool  # whether k is its reciprocal
    extremes: tuple[float, float]  # u and v

    def times(self, graph: Graph, other: Node | None) -> Node | None:
        """c times this exponential of k, or c itself for None. None for any other node."""
        rate, weight, constant = _exponent(graph, other) if other else (self._rate(graph), 0.0, (0.0, 0.0))
        if rate != self._rate(graph):
            return None
        share = graph.add(Reciprocal, [self._ends(graph, weight, constant)], (-1.0,))
        return graph.add(PRODUCT, (self.height, share))

    def of_factor(self, graph: Graph) -> Node:
        """h, if the free variable stands for c."""
        return graph.add(PRODUCT, (self.height, self._ends(graph, 0.0, (0.0, 0.0))))

    def _rate(self, graph: Graph) -> Node:
        return graph.add(Reciprocal, [self.source], (-1.0,)) if self.is_inverse else self.source

    def _ends(self, graph: Graph, weight: float, constant: tuple[float, ...]) -> Node:
        """(exp(u·k) + exp(v·k))/exp(w·k + b)"""
        terms, rate = [], self._rate(graph)
        for extreme in self.extremes:
            # As a sum without terms, the difference carries the rounding of both weights.
            difference = graph.add(SUM, (), (extreme - weight, (abs(extreme) + abs(weight)) * (extreme != weight)))
            exponent = graph.add(SUM, [graph.add(PRODUCT, (difference, rate))], (-constant[0], constant[1], 1.0))
            terms.append(graph.add(Exp, [exponent], (1.0,)))
        return graph.add(SUM, terms, (0.0, 0.0, 1.0, 1.0))


class Heights(Translator):
    """Some free variables stand for their curves' heights, and some, which are no rates, for their reciprocals."""

    def __init__(
        self, free: list[int], box: Box, watch: Watch, amplitudes: dict[int, Amplitude], inverted: list[int]
    ) -> None:
        super().__init__(free, box, watch)
        self.enter({j: Translator._reciprocal(self, self.variables[j]) for j in inverted})
        self._inverses = {self.variables[j].node for j in inverted}
        self.enter({j: Scaled(1.0, each.times(self.graph, None)) for j, each in amplitudes.items()})
        self._amplitudes = {self.variables[j].node: each for j, each in amplitudes.items()}

    def _reciprocal(self, value: Scaled) -> Scaled:
        if value.node and value.node in self._inverses:
            return super()._reciprocal(value._replace(node=None))._replace(node=self.graph[value.node].operands[0])
        return super()._reciprocal(value)

    def _joined(self, x: Node, other: Node) -> Node | None:
        return self._amplitudes[x].times(self.graph, other) if x in self._amplitudes else super()._joined(x, other)


def find_amplitudes(graph: Graph, variables: list[int], box: Box) -> list[Amplitude]:
    """Among these free variables. A rate is a free variable, or the reciprocal of one, and no amplitude itself."""
    weights: dict[tuple[Node, Node], set[float]] = defaultdict(set)
    for kind, operands, _ in (operation for step in graph.steps for operation in step):
        if kind == PRODUCT and operands[0].step in variables:
            rate, weight, _ = _exponent(graph, operands[1])
            if rate and weight:
                weights[operands[0], rate].add(weight)
    found: dict[Node, Amplitude] = {}
    for (height, rate), seen in weights.items():
        source = graph[rate].operands[0] if graph[rate].kind is Reciprocal else rate
        if len(seen) > 1 and graph[source].kind == VARIABLE and all(source != other for other, _ in weights):
            least, most = sorted((abs(min(seen)), abs(max(seen))))
            ends = box[:, source.step] if source == rate else 1 / box[:, source.step]
            together = min(seen) * max(seen) > 0 and 2 * least > most and least * np.ptp(ends) > _STEEP
            if together or np.ptp(box[:, height.step]) == INF:
                found.setdefault(height, Amplitude(height, source, source != rate, (min(seen), max(seen))))
    return list(found.values())


def _exponent(graph: Graph, node: Node) -> tuple[Node | None, float, tuple[float, ...]]:
    """Of exp(w·k + b): k, w, and b with its size."""
    kind, operands, _ = graph[node]
    if kind is not Exp:
        return None, 0.0, ()
    kind, terms, numbers = graph[operands[0]]
    return (terms[0], numbers[2], numbers[:2]) if kind == SUM and len(terms) == 1 else (operands[0], 1.0, (0.0, 0.0))
