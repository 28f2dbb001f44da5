"""Odd-cycle inequalities are found whenever one is plainly violated, on graphs of any size."""

from itertools import combinations, permutations

import numpy as np

import qgsolve
from qgsolve.techniques.cut.rlt.walks import Forest


def cheapest_cycle(i, j, differ, nodes):
    between = {frozenset(pair): d for *pair, d in zip(i.tolist(), j.tolist(), differ)}
    best = np.inf
    for cycle in (cycle for length in range(3, nodes + 1) for cycle in permutations(range(nodes), length)):
        edges = list(map(frozenset, zip(cycle, cycle[1:] + cycle[:1])))
        if cycle[0] == min(cycle) and all(edge in between for edge in edges):
            d = np.array([between[edge] for edge in edges])
            best = min(best, np.minimum(d, 1 - d).sum() + ((d > 0.5).sum() % 2 == 0) * np.abs(1 - 2 * d).min())
    return best


def test_walks_are_closed_odd_and_cheap_and_are_found_if_there_are_any(random):
    violated = 0
    for _ in range(60):
        i, j = random.permutation(list(combinations(range(6), 2)))[: random.integers(6, 11)].T
        differ = random.beta(0.4, 0.4, len(i))
        number, edge, odd = Forest(np.array([i, j]), differ, 16, 1).odd_walks(100)
        assert (np.bincount(number, odd) % 2 == 1).all()
        assert (np.bincount(np.concatenate([6 * number + i[edge], 6 * number + j[edge]])) % 2 == 0).all()
        assert (np.bincount(number, np.abs(odd - differ[edge])) < 1).all()
        if cheapest_cycle(i, j, differ, 6) < 0.9:
            violated += 1
            assert len(edge) > 2
    assert violated > 20


def test_a_spin_glass_on_a_large_grid_is_proved_at_the_root(random):
    """On a planar graph these inequalities describe the hull."""
    pairs = [(k, k + 1) for k in range(225) if k % 15 < 14] + [(k, k + 15) for k in range(210)]
    terms = " + ".join(f"({random.normal():.3f})*(s[{a}] + s[{b}] - 2*s[{a}]*s[{b}])" for a, b in pairs)
    result = qgsolve.solve(qgsolve.parse(f"var s {{0..224}} binary; maximize cut: {terms};"), node_limit=5)
    assert result.status == "optimal"
