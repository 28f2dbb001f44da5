"""Takes what is to be bounded apart, into the squares and maxima that have multipliers of their own, and the rest."""

from collections import defaultdict
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.graph import LARGER, SUM, WITHIN, Graph, Node, Operation
from qgsolve.kernel.compiled.lagrangian import Goal
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Scaled, Translator, Unsupported
from qgsolve.kernel.terms.exponential import Exp, Log
from qgsolve.kernel.terms.power import Power, Square
from qgsolve.techniques.bound.enclosure.linear import columns_of, linear_variables

_MOST_PARTS = 100_000  # shared sums can make them many more than the model has nodes
_DEEPEST = 4  # sums within sums; the roundings of their weights add up


def goal_of(translator: Translator, value: Scaled, limits: list[Node], unbound: Set[int]) -> Goal:
    """No given form rests on the `unbound` variables."""
    graph = translator.graph
    inner, outer = _peeled(graph, value)
    rest, squares, peaks = _taken_apart(translator, inner)
    by_size: dict[int, list[tuple[list[Node], float]]] = defaultdict(list)
    for peak in peaks:
        by_size[len(peak[0])].append(peak)
    pieces = [nodes[k] for size, block in by_size.items() for k in range(size) for nodes, _ in block]
    others, residuals = [translator.node(translator.sum(rest))], [node for node, _ in squares]
    linear = linear_variables(graph, residuals, unbound, set())
    return Goal(
        size=graph.variables,
        tape=Tape(graph, [others, [] if linear else residuals, pieces, limits]),
        square_weights=np.array([weight for _, weight in squares]).reshape(-1, 1),
        peak_weights=[(size, np.array([[weight] for _, weight in block])) for size, block in by_size.items()],
        outer=outer,
        linear=linear,
        columns=Tape(graph, [others, pieces, *columns_of(graph, residuals, linear, translator.watch)])
        if linear
        else None,
    )


def residuals_of(translator: Translator, value: Scaled) -> list[Node]:
    return [node for node, _ in _taken_apart(translator, _peeled(translator.graph, value)[0]).squares]


def is_a_fit(translator: Translator, node: Node) -> bool:
    """Whether it has more squares and maxima than there are free variables."""
    _, squares, peaks = _taken_apart(translator, _innermost(translator.graph, node)[0])
    return len(squares) + len(peaks) > translator.graph.variables


def _peeled(graph: Graph, value: Scaled) -> tuple[Scaled, Tape | None]:
    """The value as a rising function of something inside it."""
    own, node = Graph(1), Node(0, 0)
    if value.node and value.weight < 0 and graph[value.node].kind is Exp:  # −exp(x) rises with −x
        node = own.add(Exp, (own.add(SUM, (node,), (0.0, 0.0, -1.0)),), (1.0,))
        outer = Tape(own, [[own.add(SUM, (node,), (0.0, 0.0, value.weight))]])
        return Scaled(-1.0, graph[value.node].operands[0]), outer
    if value.node is None or value.weight < 0:
        return value, None
    inner, layers = _innermost(graph, value.node)
    if all(layer.kind in (SUM, WITHIN) for layer in layers):
        return value, None
    for kind, _, numbers in reversed(layers):
        node = own.add(LARGER, (node, own.add(SUM, (), numbers))) if kind == LARGER else own.add(kind, (node,), numbers)
    return inner, Tape(own, [[own.add(SUM, (node,), (0.0, 0.0, value.weight))]])


def _innermost(graph: Graph, node: Node) -> tuple[Scaled, list[Operation]]:
    """What lies inside the node's rising functions, and those functions. A maximum with a number counts as one."""
    layers: list[Operation] = []
    while True:
        kind, operands, numbers = operation = graph[node]
        varying = [operand for operand in operands if graph[operand][:2] != (SUM, ())]
        rises = kind in (Log, Exp, WITHIN, LARGER) or (kind in (SUM, Power) and numbers[-1] > 0)
        if not rises or len(varying) != 1 or (kind == SUM and len(operands) > 1):
            return Scaled(1.0, node), layers
        node = varying[0]
        if kind == LARGER:
            (number,) = set(operands) - {node}
            operation = Operation(LARGER, (), graph[number].numbers)
        layers.append(operation)


class _Terms(NamedTuple):
    rest: list[Scaled]
    squares: list[tuple[Node, float]]  # each residual, with its weight
    peaks: list[tuple[list[Node], float]]  # the pieces of each maximum, with its weight


def _taken_apart(translator: Translator, objective: Scaled) -> _Terms:
    graph, scaled = translator.graph, translator.scaled
    terms, waiting = _Terms([], [], []), [(objective, 0)]
    for _ in range(_MOST_PARTS):
        if not waiting:
            return _Terms(terms.rest, sorted(terms.squares), sorted(terms.peaks))
        translator.watch.check()
        term, depth = waiting.pop()
        kind, operands, numbers = graph[term.node] if term.node else (None, (), ())
        if kind == SUM and depth < _DEEPEST and abs(numbers[0]) == numbers[1]:
            terms.rest.append(scaled(Scaled(numbers[0]), term.weight))
            waiting += [(scaled(Scaled(*inner), term.weight), depth + 1) for inner in zip(numbers[2:], operands)]
        elif kind == WITHIN and graph[operands[0]].kind in (SUM, LARGER, Square):
            waiting.append((term._replace(node=operands[0]), depth))
        elif kind is Square and term.weight > 0:
            terms.squares.append((operands[0], term.weight))
        elif term.node and kind == LARGER and term.weight > 0:
            terms.peaks.append((_pieces(graph, term.node), term.weight))
        else:
            terms.rest.append(term)
    raise Unsupported


def _pieces(graph: Graph, peak: Node) -> list[Node]:
    seen, waiting = {peak}, [peak]
    while waiting:
        kind, operands, _ = graph[waiting.pop()]
        if kind == LARGER:
            waiting += set(operands) - seen
            seen.update(operands)
    return sorted(node for node in seen if graph[node].kind != LARGER)
