"""The best configurations of generated discrete models, against enumeration."""

import itertools
import math
import random

import pytest

import qgsolve

GAP = 2e-4


def generated(seed):
    """A model, and the optimum of each feasible configuration in the sense of minimizing, in closed form."""
    rng = random.Random(seed)
    ranges = [range(low, low + rng.choice([2, 2, 3, 4])) for low in (rng.choice([0, 0, -1]) for _ in range(4))]
    costs = [rng.choice([0, rng.randint(-5, 5), round(rng.uniform(-5, 5), 2)]) for _ in ranges]
    pair, weights = rng.randint(-3, 3), [rng.randint(1, 4) for _ in ranges]
    room, sign, mixed = rng.randint(4, 12), rng.choice([1, -1]), seed % 3
    text = "".join(f"var n{j} integer >= {r[0]}, <= {r[-1]};" for j, r in enumerate(ranges))
    cost = "40 + " + " + ".join(f"{c} * n{j}" for j, c in enumerate(costs)) + f" + {pair} * n0 * n1"
    text += "s.t. room: " + " + ".join(f"{w} * n{j}" for j, w in enumerate(weights)) + f" <= {room};"
    if mixed:  # x + y is least at x = y, and the concave term at an end
        text += "var x >= 0.1, <= 9; var y >= 0.1, <= 9; var u >= -1, <= 2; s.t. area: x * y >= 3 + n2;"
        cost += " + x + y - (u - n3)^2"
    if mixed == 2:
        text, cost = text + f"var t; s.t. epigraph: t >= {cost};", "t"
    text += f"minimize f: {cost};" if sign > 0 else f"maximize f: -({cost});"
    optima = {}
    for n in itertools.product(*ranges):
        if sum(w * k for w, k in zip(weights, n)) <= room:
            optima[n] = 40 + sum(c * k for c, k in zip(costs, n)) + pair * n[0] * n[1]
            optima[n] += (2 * math.sqrt(3 + n[2]) - max((1 + n[3]) ** 2, (2 - n[3]) ** 2)) if mixed else 0
    return qgsolve.parse(text), sign, optima


def configurations(result):
    return [tuple(round(design["variables"][f"n{j}"]) for j in range(4)) for design in result.designs]


@pytest.mark.parametrize("seed", range(18))
def test_the_list_holds_the_best_configurations_at_their_optima(seed):
    problem, sign, optima = generated(seed)
    size = (1, 3, 7, 12)[seed % 4]
    result = qgsolve.solve(problem, designs=size)
    values, keys = [sign * design["objective"] for design in result.designs], configurations(result)
    assert (result.status, result.complete) == ("optimal", True)
    assert values == sorted(values) == pytest.approx(sorted(optima.values())[:size], rel=GAP)
    assert values == pytest.approx([optima[key] for key in keys], rel=GAP)
    assert len(set(keys)) == len(keys)
    assert (result.objective, result.variables) == (result.designs[0]["objective"], result.designs[0]["variables"])


@pytest.mark.parametrize("seed", range(20, 32))
def test_within_lists_exactly_the_close_configurations(seed):
    problem, _, optima = generated(seed)
    share = (0, 0.05, 0.125)[seed // 3 % 3]
    result = qgsolve.solve(problem, designs="all", within=share)
    limit = min(optima.values()) + share * abs(min(optima.values()))
    assert result.complete
    assert set(configurations(result)) == {key for key, value in optima.items() if value <= limit + 1e-9}


def test_a_share_above_one_is_measured_from_the_optimum():
    problem = qgsolve.parse("var n integer >= -4, <= 20; var x >= 0, <= 1; minimize f: n + x^2;")
    result = qgsolve.solve(problem, designs="all", within=2)
    assert result.complete
    assert [design["variables"]["n"] for design in result.designs] == list(range(-4, 5))


def test_a_variable_that_changes_nothing_still_makes_designs_distinct():
    text = "var a binary; var b binary; var idle binary; var x >= 1, <= 2; minimize f: x + a + b;"
    result = qgsolve.solve(qgsolve.parse(text), designs="all")
    assert result.complete
    assert [design["objective"] for design in result.designs] == pytest.approx([1, 1, 2, 2, 2, 2, 3, 3])


@pytest.mark.parametrize("nodes", [1, 3, 10])
def test_a_list_that_is_cut_short_is_not_complete(nodes):
    problem, sign, optima = generated(4)
    result = qgsolve.solve(problem, designs="all", node_limit=nodes)
    assert not result.complete
    assert result.status == "node_limit" or "node limit" in result.message
    assert sign * result.bound <= min(optima.values()) + 1e-9
    for design, key in zip(result.designs, configurations(result)):
        assert sign * design["objective"] >= optima[key] - 1e-5


def test_an_infeasible_model_has_a_complete_empty_list_and_an_unbounded_one_has_not():
    none = qgsolve.solve(qgsolve.parse("var n integer >= 0, <= 3; minimize f: n; s.t. c: n^2 = 2;"), designs=2)
    endless = qgsolve.solve(qgsolve.parse("var n binary; var x; minimize f: n + x;"), designs=2, ranges=0.1)
    assert (none.status, none.designs, none.complete) == ("infeasible", [], True)
    assert (endless.status, endless.designs, endless.complete, endless.ranges) == ("unbounded", [], False, {})


def test_a_catalogue_makes_designs_distinct_and_a_condition_does_not():
    text = """var d in {0.5, 0.8, 2, 3.5}; var t in 1..2 by 0.5; var x >= 0, <= 9;
        minimize f: 2 * d + 3 * t + (if x > 1 then x + 1 else 2 * x); s.t. c: d * t * x >= 2 or x >= 8;"""
    result = qgsolve.solve(qgsolve.parse(text), designs=7)
    needs = {(d, t): 2 / (d * t) for d in (0.5, 0.8, 2, 3.5) for t in (1, 1.5, 2)}
    optima = {(d, t): 2 * d + 3 * t + min(x + 1, 2 * x) for (d, t), x in needs.items()}
    listed = {(design["variables"]["d"], design["variables"]["t"]): design["objective"] for design in result.designs}
    assert result.complete
    assert listed == pytest.approx({key: optima[key] for key in sorted(optima, key=optima.get)[:7]}, rel=GAP)


def test_within_admits_the_whole_absolute_gap_in_a_model_with_edges():
    model = "var n integer in [0, 10]; var x in [0, 1]; minimize f: 100 + n + (if x > 0.5 then 1 else x);"
    result = qgsolve.solve(qgsolve.parse(model), designs="all", within=0.01, abs_gap=8.5)
    assert ([design["variables"]["n"] for design in result.designs], result.complete) == ([*range(9)], True)


def test_a_design_on_the_very_edge_of_the_absolute_gap_is_listed():
    problem = qgsolve.parse("var n integer in [0, 5]; minimize f: n;")
    result = qgsolve.solve(problem, designs="all", within=0, abs_gap=2)
    assert ([design["objective"] for design in result.designs], result.complete) == ([0, 1, 2], True)
