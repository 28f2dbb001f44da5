"""Items that are shared out among groups get the optimum that listing every point gives, and never a bound above it."""

from itertools import product

import numpy as np
import pytest

from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.dynamic import sharing
from qgsolve.techniques.bound.dynamic.cover import Cover
from qgsolve.techniques.bound.dynamic.sharing import Assignment, Clustering
from tests.differential.formulas import text, value
from tests.differential.kinds import KINDS
from tests.helpers.sampling import prepared, solved
from tests.techniques.bound.test_elimination import true_optimum

RINGS = """set N := 1..%d; set P := {i in N, j in N: i < j}; var apart {P} binary;
    param flow {(i, j) in P} := 1 + (7*i*j + 3*i + j*j) mod 23;
    minimize crossing: sum {(i, j) in P} flow[i, j]*apart[i, j];
    a {(i, j) in P, k in j + 1..card(N)}: apart[i, j] <= apart[i, k] + apart[j, k];
    b {(i, j) in P, k in j + 1..card(N)}: apart[i, k] <= apart[i, j] + apart[j, k];
    c {(i, j) in P, k in j + 1..card(N)}: apart[j, k] <= apart[i, j] + apart[i, k];
    size {k in N}: sum {(i, j) in P: i = k or j = k} (1 - apart[i, j]) <= 3;"""


@pytest.mark.parametrize(("kind", "program"), [("shared_jobs", Assignment), ("clusters", Clustering)])
def test_the_bound_is_the_optimum(kind, program):
    exact = 0
    for model in map(KINDS[kind], range(40)):
        if (found := program(*prepared(text(model), ["convex", "rlt"]), Watch())).work < INF:
            (bound, point), optimum = found.solve(Watch()), true_optimum(model)
            assert bound <= optimum, text(model)
            reached = model.sense * value(model.objective, point[: len(model.variables)])
            assert max(abs(reached - optimum), optimum - bound) <= 1e-9 * (1 + abs(optimum)), text(model)
            exact += 1
    assert exact >= 25


@pytest.mark.parametrize("work", [0, 2e3, INF])
def test_a_cover_is_the_cheapest_and_its_floor_holds_at_any_stop(random, work):
    empty = 0
    for _ in range(40):
        sets = [random.integers(32, size=4) & random.integers(32, size=4) for _ in range(4)]
        costs = [random.integers(-9, 9, 4) * random.choice([1.0, 1.0, 1e6], 4) for _ in sets]

        def cost(options, sets=sets, costs=costs):
            held = [*map(np.take, sets, options)]
            return sum(map(np.take, costs, options)) if sum(held) == np.bitwise_or.reduce(held) == 31 else INF

        best, cover = min(map(cost, product(range(4), repeat=4))), Cover(sets, costs, 5, Watch())
        cover.search(work)
        empty += best == INF
        assert cover.floor <= best
        if work == INF:
            assert cover.floor >= best - 0.01 and (cost(cover.chosen) if cover.chosen else INF) == best
    assert 3 < empty < 30


def test_clusters_of_four_agree_with_a_recursion_over_subsets():
    count, inside = 12, {(): 0}
    flow = {(i, j): 1 + (7 * i * j + 3 * i + j * j) % 23 for i in range(1, count + 1) for j in range(i + 1, count + 1)}

    def most_inside(items):
        if items not in inside:
            groups = {tuple(sorted({items[0], *others})) for others in product(items, repeat=3)}
            inside[items] = max(
                sum(flow.get(pair, 0) for pair in product(group, group))
                + most_inside(tuple(k for k in items if k not in group))
                for group in groups
            )
        return inside[items]

    result = solved(RINGS % count, node_limit=50)
    assert (result.status, result.objective) == ("optimal", sum(flow.values()) - most_inside((*range(1, count + 1),)))


def test_triangles_that_order_items_are_not_taken_for_clusters():
    ordering = (RINGS % 6).replace(
        "apart[i, j] <= apart[i, k] + apart[j, k]", "apart[i, j] + apart[j, k] <= apart[i, k] + 1"
    )
    assert Clustering(*prepared(RINGS % 6), Watch()).work < Clustering(*prepared(ordering), Watch()).work == INF


def test_a_second_clustering_that_is_settled_costs_the_first_no_term():
    model = (RINGS % 5).replace("flow[i, j]*apart", "-flow[i, j]*apart")
    model += """var u {1..3} binary; p: u[1] + u[2] <= u[3] + 1; q: u[1] + u[3] <= u[2] + 1;
        r: u[2] + u[3] <= u[1] + 1;"""
    lifted, box = prepared(model, ["convex", "rlt"])
    box[:, 10:13] = 1.0
    assert Clustering(lifted, box, Watch()).solve(Watch())[0] == pytest.approx(lifted.cost.sum())


def test_many_rows_on_a_group_are_not_all_kept_as_tables(monkeypatch):
    model = """var x {1..14, 1..3} binary; one {i in 1..14}: sum {k in 1..3} x[i, k] = 1;
        load {k in 1..3, r in 1..90}: sum {i in 1..14} (1 + (i*i*r + 7*k*i + r*r) mod 29)*x[i, k] <= 115;
        minimize f: sum {i in 1..14, k in 1..3} ((7*i*k + i*i) mod 13)*x[i, k];"""
    program, most = Assignment(*prepared(model, ["convex", "rlt"]), Watch()), []
    at_once, total = program.solve(Watch())[0], sharing.total
    monkeypatch.setattr(sharing, "_MOST_ENTRIES", 2**16)
    monkeypatch.setattr(sharing, "total", lambda *a: most.append(sum(t.values.size for t in a[0])) or total(*a))
    program.work = INF
    assert program.solve(Watch())[0] == pytest.approx(at_once) and at_once < INF
    assert max(most) < 2**17
