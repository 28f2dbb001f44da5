"""Finds the parameters that enter a fit's residuals linearly, and writes each residual as b + Σ parameter·column."""

from collections import Counter
from collections.abc import Sequence, Set

from qgsolve.kernel.compiled.derivatives import partials
from qgsolve.kernel.compiled.graph import PRODUCT, SUM, WITHIN, Graph, Node
from qgsolve.kernel.terms.quotients import Reciprocal
from qgsolve.support.stopping import Watch


def divisors(graph: Graph) -> set[int]:
    """The free variables that appear only as their reciprocals, as a resistance may."""
    uses = {(node.step, step[0].kind is Reciprocal) for step in graph.steps for node in step[0].operands}
    return {j for j in range(graph.variables) if (j, True) in uses and (j, False) not in uses}


def linear_variables(graph: Graph, residuals: Sequence[Node], among: Set[int], inverted: Set[int]) -> list[int]:
    """Some in which the residuals are linear all at once. The `inverted` count by their reciprocals."""
    if len(residuals) <= graph.variables:
        return []
    under = [{j} for j in range(graph.variables)]  # by step, like `clashes`
    clashes: list[set[tuple[int, int]]] = [set() for _ in under]  # pairs of which at most one is linear
    for kind, operands, _ in (step[0] for step in graph.steps[graph.variables :]):
        steps = {node.step for node in operands}
        under.append(set().union(*(under[step] for step in steps)))
        clashes.append(set().union(*(clashes[step] for step in steps)))
        if kind == PRODUCT:
            clashes[-1] |= {(i, j) for i in under[operands[0].step] for j in under[operands[1].step]}
        elif kind not in (SUM, WITHIN) and not (kind is Reciprocal and steps <= inverted):
            clashes[-1] |= {(j, j) for j in under[-1]}
    steps = {node.step for node in residuals}
    found, pairs = set().union(*(under[step] for step in steps)), set().union(*(clashes[step] for step in steps))
    found = (found & among) - {i for i, j in pairs if i == j}
    while counts := Counter(j for pair in sorted(pairs) if found.issuperset(pair) for j in pair):
        found.remove(counts.most_common(1)[0][0])
    return sorted(found)


def columns_of(graph: Graph, residuals: Sequence[Node], linear: Sequence[int], watch: Watch) -> list[list[Node]]:
    """For each linear variable its coefficients in the residuals, and then the residuals where all those are 0."""
    zero = graph.number(0.0)
    known = {Node(j, 0): zero for j in linear}

    def left_of(node: Node) -> Node:
        if node not in known:
            kind, operands, numbers = graph[node]
            parts = tuple(map(left_of, operands)) if kind in (SUM, PRODUCT, WITHIN) else operands
            if parts == operands:
                known[node] = node
            elif kind == SUM:
                terms = {k: part for k, part in enumerate(parts, 2) if part != zero}
                known[node] = graph.add(SUM, [*terms.values()], [*numbers[:2], *(numbers[k] for k in terms)])
            else:
                known[node] = parts[0] if kind == WITHIN else zero if zero in parts else graph.add(PRODUCT, parts)
        return known[node]

    rows = partials(graph, residuals, lambda node: node.step in linear, watch)
    return [*([row.get(Node(j, 0), zero) for row in rows] for j in linear), [*map(left_of, residuals)]]
