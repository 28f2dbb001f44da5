"""A model that falls apart is solved part by part, and one that only seems to is left whole."""

import numpy as np
import pytest

import qgsolve
from qgsolve.model.evaluate import Evaluator
from qgsolve.reductions.presolve.components import split
from tests.helpers.sampling import solved

PLANTS = """param need {k in 1..6} := 9 + 1.3*k;
    var x {1..6, 1..3} >= 0, <= 10; var on {1..6, 1..3} binary;
    var cost = sum {k in 1..6, i in 1..3} ((2 + i)*on[k,i] + (5 - i)*x[k,i]^0.6);
    only {k in 1..6, i in 1..3}: x[k,i] <= (5 + i)*on[k,i];
    meet {k in 1..6}: sum {i in 1..3} x[k,i] >= need[k];"""
PAIRS = "var x >= 0, <= 2; var y >= 0, <= 3; var u >= 1, <= 4; var v >= 1, <= 5; var t; a: x + y <= 4; b: u*v >= 2;"


def least_cost_of_the_plants():
    """A concave cost is least where all units but one are full or off."""
    total = 0.0
    for need in 9 + 1.3 * np.arange(1, 7):
        costs = []
        for order in ((1, 2, 3), (1, 3, 2), (2, 1, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)):
            loads = np.diff(np.minimum(np.cumsum([0, *(5 + i for i in order)]), need))
            costs.append(sum(2 + i + (5 - i) * load**0.6 for i, load in zip(order, loads) if load))
        total += min(costs)
    return total


@pytest.mark.parametrize(
    ("goal", "factor"),
    [
        ("minimize f: cost;", 1),
        ("maximize f: -cost/4;", -0.25),
        ("var t; minimize f: t; total: 2*t >= cost;", 0.5),
        ("var t; maximize f: 3*t; total: t + cost = 0;", -3),
    ],
)
def test_the_parts_add_up_to_the_optimum(goal, factor):
    result, least = solved(PLANTS + goal, node_limit=100), least_cost_of_the_plants()
    assert result.status == "optimal"
    assert result.objective / factor == pytest.approx(least, rel=1e-4)
    assert result.bound / factor <= least


@pytest.mark.parametrize("limit", [2, 4, 7, 9])
def test_a_stop_among_the_parts_keeps_a_valid_bound(limit):
    result = solved(PLANTS + "minimize f: cost;", node_limit=limit, gap=0)
    assert result.nodes <= limit
    assert result.bound <= least_cost_of_the_plants()


def test_one_infeasible_part_makes_the_whole_infeasible():
    odd = "var n {1..4} integer >= 0, <= 9; odd: (n[1] + n[2])^2 + 2*n[3]*n[4] - n[1] - n[2] = 37;"
    assert solved(PLANTS + odd + "minimize f: cost;").status == "infeasible"


@pytest.mark.parametrize(
    "rest",
    [
        "minimize f: -x*y + u/v; c: x + u <= 4;",
        "minimize f: -x*y + u/v + y*v;",
        "minimize f: sqrt(x*y + u/v);",
        "minimize f: t; c: t >= x*y + u/v; d: t <= 9 - x;",
        "minimize f: t; c: t <= x*y + u/v;",
        "minimize f: t; c: t + t*x >= x*y + u/v;",
    ],
)
def test_a_tie_keeps_the_model_whole(rest):
    assert split(qgsolve.parse(PAIRS + rest), {}, {0, 2}) is None


def test_the_parts_objectives_add_up_and_a_fixed_variable_ties_nothing(random):
    problem = qgsolve.parse(PAIRS + "minimize f: 7 + (t*x*y - 3*(u/v + y))/4 + t; c: x + t <= 4; d: u - t >= 0;")
    components = split(problem, {4: 0.5}, {0, 2}).components
    point = np.append(random.uniform(1, 2, 4), 0.5)
    shares = [Evaluator(point[c.positions].tolist()).value(c.problem.objective.body) for c in components]
    assert [(c.positions, c.rows) for c in components] == [([0, 1, 4], [0, 2]), ([2, 3, 4], [1, 3])]
    assert sum(shares) == pytest.approx(Evaluator(point.tolist()).value(problem.objective.body))
