"""The order in which to eliminate decisions, and what that will cost.

Eliminating one leaves a table over all that share a table with it. Where that would not fit in memory, a few decisions
are fixed at each of their settings in turn.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qgsolve.kernel.tables.tables import Scope, entries, union
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Watch

_MOST_ENTRIES = 2**21  # of a table; several are alive at once
_MOST_TERM_ENTRIES = 2**21  # of all columns and rows together
_MOST_CHOICES = 2**26  # the best settings, which are kept to the end
_MOST_BLOCKS = 1000
_HOPELESS = 2**30  # entries of a table

_Graph = list[set[int]]
_Rank = Callable[[_Graph, int], int]


class Plan(NamedTuple):
    work: float
    order: list[int]  # of the decisions, with the fixed ones first
    fixed: int


def best_plan(scopes: list[Scope], sizes: Sequence[int], steps: int, watch: Watch) -> Plan | None:
    """The better of the order with least fill and the order as written, which suits stages and grids."""
    if any(entries(scope, sizes) > _HOPELESS for scope in scopes):
        return None
    orders = [_order(scopes, sizes, rank, watch) for rank in (_fill, lambda graph, decision: 0)]
    return min((_plan(order, scopes, sizes, steps, watch) for order in orders if order), default=None)


def _fill(graph: _Graph, decision: int) -> int:
    near = graph[decision]
    return len(near) * (len(near) - 1) - sum([len(near & graph[other]) for other in near])


def _order(scopes: list[Scope], sizes: Sequence[int], rank: _Rank, watch: Watch) -> dict[int, Scope] | None:
    """Each decision in its turn, with its neighbours by then."""
    graph: _Graph = [set() for _ in sizes]
    for scope in set(scopes):
        for decision in scope:
            graph[decision].update(other for other in scope if other != decision)

    def key(decision: int) -> tuple[bool, int, int]:
        watch.check()
        hopeless = len(graph[decision]) >= _HOPELESS.bit_length() or entries(graph[decision], sizes) > _HOPELESS
        return hopeless, 0 if hopeless else rank(graph, decision), decision

    keys = [key(decision) for decision in range(len(sizes))]
    heap, order = sorted(keys), {}
    while heap:
        hopeless, _, decision = first = heapq.heappop(heap)
        if decision in order or first != keys[decision]:
            continue
        if hopeless:
            return None
        order[decision] = neighbours = tuple(graph[decision])
        for other in neighbours:
            graph[other] |= graph[decision]
            graph[other] -= {other, decision}
        for other in neighbours:
            if (new := key(other)) != keys[other]:
                keys[other] = new
                heapq.heappush(heap, new)
    return order


def _plan(order: dict[int, Scope], scopes: list[Scope], whole_sizes: Sequence[int], steps: int, watch: Watch) -> Plan:
    sizes = list(whole_sizes)
    fixed: list[int] = []
    while crowded := _crowded(scopes, list(order.values()), sizes):
        watch.check()
        load: Counter[int] = Counter()
        for scope in crowded:
            load.update(dict.fromkeys((decision for decision in scope if sizes[decision] > 1), entries(scope, sizes)))
        if not load or entries(fixed, whole_sizes) > _MOST_BLOCKS:
            return Plan(INF, [], 0)
        fixed.append(load.most_common(1)[0][0])
        sizes[fixed[-1]] = 1
    turns = fixed + [decision for decision in order if decision not in fixed]
    place = {decision: k for k, decision in enumerate(turns)}
    renumbered = [union([(place[j] for j in scope if sizes[j] > 1)]) for scope in {*scopes, *order.values()}]
    additions = _additions(renumbered, [sizes[decision] for decision in turns])
    work = 25 * steps + 0.02 * sum(entries(scope, sizes) for scope in scopes) + additions
    return Plan(entries(fixed, whole_sizes) * work, turns, len(fixed))


def _crowded(terms: list[Scope], left: list[Scope], sizes: list[int]) -> list[Scope]:
    """The tables that are too large together."""
    if sum(entries(scope, sizes) for scope in terms) > _MOST_TERM_ENTRIES:
        return terms
    counts = [entries(scope, sizes) for scope in left]
    return left if max(counts) > _MOST_ENTRIES or sum(counts) > _MOST_CHOICES else []


def _additions(scopes: list[Scope], sizes: list[int]) -> float:
    """The work of the elimination itself. A table is added to a sum over the decisions from its own second on."""
    buckets: dict[int, list[Scope]] = {}
    for scope in filter(None, scopes):
        buckets.setdefault(scope[0], []).append(scope[1:])
    work = 0.0
    for decision, bucket in buckets.items():
        left = union(bucket)
        added = sum(entries(left[left.index(scope[0]) :], sizes) for scope in bucket if scope)
        work += sizes[decision] * (30 + 10 * len(bucket) + 0.0015 * added + 0.003 * entries(left, sizes))
    return work
