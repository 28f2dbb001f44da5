"""Takes the objective apart, into the squares and maxima that have multipliers of their own, and the rest."""

from __future__ import annotations

from typing import NamedTuple

from qgsolve.enclosure.graph import LARGER, SUM, WITHIN, Graph, Node, Operation, Tape
from qgsolve.enclosure.translate import Scaled, Unsupported, scaled
from qgsolve.terms.exponential import Exp, Log
from qgsolve.terms.power import Power, Square

_MOST_PARTS = 100_000  # shared sums can make them many more than the model has nodes
_DEEPEST = 4  # sums within sums; the roundings of their weights add up


def peeled(graph: Graph, objective: Scaled) -> tuple[Scaled, Tape | None]:
    """The objective as a rising function of something inside it. A maximum with a number counts as such a function."""
    if objective.node is None or objective.weight < 0:
        return objective, None
    inner, layers = objective.node, [Operation(SUM, (), (0.0, 0.0, objective.weight))]
    while True:
        kind, operands, numbers = operation = graph[inner]
        varying = [node for node in operands if graph[node][:2] != (SUM, ())]
        rises = kind in (Log, Exp, WITHIN, LARGER) or (kind in (SUM, Power) and numbers[-1] > 0)
        if not rises or len(varying) != 1 or (kind == SUM and len(operands) > 1):
            break
        inner = varying[0]
        if kind == LARGER:
            (number,) = set(operands) - {inner}
            operation = Operation(LARGER, (), graph[number].numbers)
        layers.append(operation)
    if all(layer.kind in (SUM, WITHIN) for layer in layers):
        return objective, None
    own, node = Graph(1), Node(0, 0)
    for kind, _, numbers in reversed(layers):
        node = own.add(LARGER, (node, own.add(SUM, (), numbers))) if kind == LARGER else own.add(kind, (node,), numbers)
    return Scaled(1.0, inner), Tape(own, [[node]])


class Terms(NamedTuple):
    rest: list[Scaled]
    squares: list[tuple[Node, float]]  # each residual, with its weight
    peaks: list[tuple[list[Node], float]]  # the pieces of each maximum, with its weight


def taken_apart(graph: Graph, objective: Scaled) -> Terms:
    terms, waiting = Terms([], [], []), [(objective, 0)]
    for _ in range(_MOST_PARTS):
        if not waiting:
            return Terms(terms.rest, sorted(terms.squares), sorted(terms.peaks))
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
