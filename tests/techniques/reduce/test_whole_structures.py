"""Modes, lists, patterns and ranked units: each is recognized, and the optimum is that of an enumeration."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import qgsolve
from qgsolve.reductions.presolve.components import split
from tests.helpers.sampling import excess, prepared, solved
from tests.techniques.reduce.test_integer_rows import first_bound

WIDTHS, NEEDS = np.array([550, 685, 810]), np.array([7, 9, 5])
ROLLS = """set I := 1..3; set J := 1..3; param width {I}; param need {I};
    var runs {J} integer >= 0, <= 8; var n {I, J} integer >= 0, <= 4; var used {J} binary;
    minimize f: sum {j in J} (runs[j] + %s*used[j]);
    fit {j in J}: 1900 <= sum {i in I} width[i]*n[i,j] <= 2200; on {j in J}: runs[j] <= 8*used[j];
    meet {i in I}: sum {j in J} runs[j]*n[i,j] >= need[i];
    data; param width := 1 550 2 685 3 810; param need := 1 7 2 9 3 5;"""
PATTERNS = [p for p in product(range(5), repeat=3) if 1900 <= WIDTHS @ p <= 2200]


def least_cost_of_rolls(costs):
    runs = np.array(list(product(range(9), repeat=3)))
    enough = [(runs @ np.array(each) >= NEEDS).all(axis=1) for each in combinations_with_replacement(PATTERNS, 3)]
    runs = runs[np.any(enough, axis=0)]
    return (runs.sum(axis=1) + np.sort(runs > 0)[:, ::-1] @ np.sort(costs)).min()


@pytest.mark.parametrize(("cost", "costs"), [("j/10", [0.1, 0.2, 0.3]), ("(2 - j)/4", [0.25, 0, -0.25])])
def test_rolls_whose_costs_only_rank_them(cost, costs):
    result = qgsolve.solve(qgsolve.parse(ROLLS % cost), explain=True)
    expected = least_cost_of_rolls(np.maximum(costs, 0)) + np.minimum(costs, 0).sum()
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))
    assert {"patterns", "symmetry"} <= {entry["name"] for entry in result.explanation["techniques"]}


def test_units_that_differ_in_more_than_their_costs_keep_no_order():
    model = (ROLLS % "j/10").replace("runs[j] <= 8*used[j]", "runs[j] <= 8*used[j]; few: runs[1] + runs[2] <= 1")
    assert solved(model).objective == pytest.approx(solved(model, without="symmetry").objective)


def test_the_patterns_are_those_that_fit():
    lifted, box = prepared(ROLLS % "j/10")
    for _, ends, amounts in lifted.notes["patterns"]:
        assert sorted(map(tuple, ends[0, :, 1:].tolist())) == PATTERNS
        assert (box[1, amounts] > 0).all()


def test_a_count_is_rounded_up_at_the_root():
    assert solved(ROLLS % "0.001*j", node_limit=1).root_bound >= np.ceil(WIDTHS @ NEEDS / 2200)


MODES = """var feed >= 0, <= 10; var made >= 0, <= 40; var b {1..3} binary; one: sum {k in 1..3} b[k] %s 1;
    minimize f: 2*feed - 1.5*made + sum {k in 1..3} 4*k*b[k]; runs: made <= 40*sum {k in 1..3} b[k];
    most {k in 1..3}: made - (1 + k/2)*feed <= 99*(1 - b[k]);
    least {k in 1..3}: (1 + k/2)*feed - made <= 99*(1 - b[k]);"""


@pytest.mark.parametrize("relation", ["=", "<="])
def test_the_least_big_ms_keep_every_design(relation):
    designs = [[feed, (1.5 + k / 2) * feed, *np.eye(3)[k]] for k in range(3) for feed in (0, 3, 10)]
    designs += [[feed, 0, 0, 0, 0] for feed in (0, 10) if relation == "<="]
    assert (excess(prepared(MODES % relation).lifted.tight, np.array(designs)) <= 1e-14).all()


def test_big_m_rows_in_one_plane_become_their_hull():
    assert first_bound(MODES % "=") == pytest.approx(20 - 1.5 * 25 + 12)


PIPE = """param size {k in 1..4} := 0.05*k + 0.1; var b {1..4} binary; one: sum {k in 1..4} b[k] = 1;
    var d >= %s, <= 1; pick: d = sum {k in 1..4} size[k]*b[k]; var bore; same: 1000*d = bore;
    minimize f: 900*d^1.5 + bore/100; loss: 0.002/d^4.87 <= 3;"""


@pytest.mark.parametrize(("least", "best"), [(0, 0.25), (0.27, 0.3)])
def test_a_size_from_a_list_is_tabulated_unless_its_bounds_exclude_items(least, best):
    result = solved(PIPE % least)
    assert result.objective == pytest.approx(900 * best**1.5 + 10 * best)
    assert (result.variables["d"], result.variables["bore"]) == pytest.approx((best, 1000 * best))
    assert bool(prepared(PIPE % least).lifted.functions) == bool(least)


def test_roots_of_listed_squares_become_a_product_of_lists():
    model = """var b {1..2, 1..4} binary; one {i in 1..2}: sum {k in 1..4} b[i,k] <= 1; var x {1..2} >= 1;
        pick {i in 1..2}: x[i] = 1 + sum {k in 1..4} k*(k + 2)*b[i,k]; need: sqrt(x[1]*x[2]) >= 10.5;
        minimize f: sum {i in 1..2, k in 1..4} (i + 1)*k*b[i,k];"""
    result = solved(model)
    assert result.objective == min(2 * m + 3 * n for m, n in product(range(5), repeat=2) if (m + 1) * (n + 1) > 10)
    assert not prepared(model).lifted.functions


def test_idle_rows_and_products_with_zero_tie_no_parts():
    problem = qgsolve.parse(
        """var x >= 0, <= 2; var y >= 0, <= 2; var n integer >= 0, <= 1; minimize f: -x^2 - y^2;
        idle: x + y <= 9; zero: x + n*y <= 1;"""
    )
    assert split(problem, {2: 0.0}, {0, 1}) is None
    assert split(problem, {2: 1.0}, {0, 1}, {0}) is None
    assert [part.rows for part in split(problem, {2: 0.0}, {0, 1}, {0}).components] == [[1], []]


def test_a_whole_size_from_a_list_leaves_every_configuration_to_be_listed():
    model = """var b {1..3} binary; var x integer >= 0, <= 10; var y >= 0, <= 4;
        minimize f: x*sin(3*y) + sqrt(x); one: sum {k in 1..3} b[k] = 1; pick: x = 2*b[1] + 5*b[2] + 7*b[3];"""
    result = solved(model, designs=5, node_limit=200)
    assert result.message is None
    assert [each["objective"] for each in result.designs] == pytest.approx([x**0.5 - x for x in (7, 5, 2)], abs=1e-3)


def test_products_that_only_their_rows_hold_at_zero_are_still_enforced():
    model = """var x {1..5} >= -3, <= 3; var y {1..5} >= -3, <= 3; var n integer >= 0, <= 3;
        maximize f: n + sum {i in 1..5} (x[i] + 0.9*y[i]); room: n + x[1] + y[2] <= 9.5/2;
        apart {i in 1..5, j in 1..5: i != j}: x[i]*y[j] = 0;"""
    assert prepared(model).lifted.constraints.size == 21
    assert solved(model).objective == pytest.approx(16.75, rel=1e-4)


def test_a_row_is_not_idle_by_the_bound_that_it_gives_its_own_term():
    model = "var x; var y; minimize f: x*sin(3*x) + y*cos(2*y + 1); near: sqrt(x^2 + y^2 + 1) <= 7;"
    result = solved(model, node_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-9.44455, rel=1e-4))
