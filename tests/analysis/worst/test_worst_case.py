"""Designs for uncertain values, against closed forms and dense scans."""

import math
import random
from pathlib import Path

import numpy as np
import pytest

import qgsolve

PROBLEMS = Path(__file__).parents[3] / "problems"
U = "param u default 1; var x >= 0, <= 20; minimize f: x;"
PEAK = "set T := {0, 1, 2}; param p {t in T} default 3*t*(2 - t) + 1;"


def solved(text, uncertain, **options):
    return qgsolve.solve(qgsolve.parse(text), uncertain=uncertain, **options)


def assert_optimum(result, optimum):
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, rel=1.1e-4, abs=2e-6)
    assert (result.bound - optimum) * (1 if result.sense == "minimize" else -1) <= 1e-9 * (1 + abs(optimum))


CLOSED_FORMS = {
    "a bound": ("param u default 10; var x >= 0, <= u; maximize f: x;", {"u": "10%"}, 9),
    "a nominal value keeps its bounds": ("param u := 3; var x <= u; maximize f: x;", ["u=10%", "x=+-0.5"], 2.2),
    "computed": (U + "param b := u^2 + 1; param d {i in 1..2} := b*i; c {i in 1..2}: x >= d[i];", "u=1..3", 20),
    "a defined variable's bound": (U + "var v = x - u^2, >= u;", {"u": (0, 2)}, 6),
    "a table's argument": (U + PEAK + "c: x >= interp(p, 2*u - 2);", "u=1..2", 4),
    "a table's entries": (PEAK + "var x >= 0, <= 1; maximize f: x; c: interp(p, x) <= 2.75;", "p=10%", 0.5),
    "a breakpoint": ("param u := 2; var x >= 0, <= 9; maximize f: x; c: <<u; 1, 3>> x <= 7;", "u=1..3", 3),
    "a narrow condition": (U + "param k := if u > 1.5 and u < 1.6 then 7 else u; c: x >= k;", "u=0..2", 7),
    "a single value": (U + "c: x >= if u = 1.3 then 9 else 1;", "u=0..2", 9),
    "an implication": (U + "c: u >= 1.5 ==> x >= 3*u;", "u=0..2", 6),
    "a guarded root": (U + "c: x >= if u > 0 then sqrt(u) else -u/2;", "u=-1..4", 2),
    "a guarded logarithm": (U + "c: u > 0 ==> x >= log(u) + 1;", "u=-1..exp(1)", 2),
    "a part without a value": (U + "var z >= 0, <= 1; c: (z <= u or sqrt(z - u) >= 0) and x >= u;", "u=0..4", 4),
    "a root's domain": (U + "c: sqrt(x - u*(2 - u)) <= 10;", "u=-1..0.5*3", 1),
    "a logarithm's domain": (U + "c: log(x - u) <= 10;", "u=-1..2", 2),
    "a resonance": ("param u := 1; var k >= 0.5, <= 9; minimize f: k; c: abs(1/(k - u^2)) <= 2;", "u=0.8..2", 4.5),
    "the objective alone": ("param u := 0; var x; minimize f: (x - u)^2;", "u=-1..3", 4),
    "maximized": ("param u := 0; var x >= 0, <= 5; maximize f: x*(2 + sin(u)) - x^2;", "u=0..6", 0.25),
    "integer": ("param u := 10; var n integer >= 0, <= 50; minimize f: n; c: 3*n >= u;", "u=25%", 5),
    "a whole parameter": (U + "param n integer := 2; c: x >= n*(5 - n);", "n=1..4", 6),
    "a catalogue": (
        "set D := {1, 2, 3.5}; param price {d in D} := d^2; var d in D; minimize f: price[d]; c: d >= 2;",
        {"d": "+-0.1", "price": {3.5: "10%"}},
        12.25 * 1.1,
    ),
    "no room at all": (U + "c: u - 1 <= x <= u + 1;", "u=0..2", 1),
    "unbounded when nominal": ("param u := 0; var x; minimize f: x; c: u*x >= -1;", "u=0..2", -0.5),
    "nominal outside": ("param u := 1; var x <= 50; maximize f: x; c: x <= u;", "u=3..4", 3),
    "a moving worst case": (
        "param u := 0; var x >= -3, <= 3; var y >= -3, <= 3; maximize f: x + 2*y; c: x*cos(u) + y*sin(u) <= 1;",
        "u=0..3",
        math.sqrt(5),
    ),
    "SI units": (
        "param F := 1e5; param w := 0.2; var A >= 1e-5, <= 1; minimize f: 7850*A; c: F*(1 + w*(2 - w))/A <= 2.5e8;",
        ["F=10%", "w=0..1.7"],
        7850 * 2.2e5 / 2.5e8,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    text, uncertain, optimum = CLOSED_FORMS[name]
    assert_optimum(solved(text, uncertain), optimum)


@pytest.mark.parametrize(
    "rest",
    [
        "c: u - 0.5 <= x <= u + 0.5;",
        "c: x*u/u >= 1;",
        "c: x >= log(u);",
        PEAK + "c: x >= interp(p, u);",
        "c: u <= 1.5;",
    ],
)
def test_a_case_that_no_design_meets_is_given(rest):
    result = solved(U + rest, "u=-1..2")
    assert (result.status, result.variables, result.nominal["status"]) == ("infeasible", {}, "optimal")
    assert {name for case in result.cases for name in case["constraints"]} == {"c"}


def test_a_pole_that_no_constraint_limits_is_never_called_safe():
    result = solved("param u := 0; var x >= -0.5, <= 5; minimize f: x; c: 1/(x - u)^2 >= 0;", "u=-1..2")
    assert result.status in ("optimal", "unresolved") and result["x"] > 2 >= result.bound


def test_the_nominal_objective_and_the_price_of_safety():
    result = solved("param u := 0; var x; minimize f: (x - u)^2 + 1; c: x >= u - 2;", "u=-1..3", nominal=True)
    assert_optimum(result, 2)
    assert result.nominal["objective"] == pytest.approx(1)
    assert result.cases == [{"values": {"u": 3}, "constraints": ["c"]}]


@pytest.mark.parametrize("seed", range(4))
def test_generated_models_against_a_dense_scan(seed):
    """The constraint has a bump inside the range, which moves with the design."""
    rng = random.Random(seed)
    a, b, c, w, tolerance = (round(rng.uniform(*ends), 3) for ends in ((1, 3), (0, 1), (0.2, 0.8), (2, 6), (0, 0.1)))
    text = f"""param u := 0; var x >= 0, <= 3; var y >= 0, <= 20; minimize f: y + {a}*(x - 1)^2 + {b}*u*x;
        c: y >= sin({w}*u + x) + 1/(1 + 30*(u - {c})^2) + 1;"""
    result = solved(text, {"u": "0..1", "x": f"+-{tolerance}"})
    u, d = np.linspace(0, 1, 401)[:, None], np.linspace(-tolerance, tolerance, 21)

    def needed(x):
        return (np.sin(w * u + x + d) + 1 / (1 + 30 * (u - c) ** 2) + 1).max()

    def rest(x):
        return (a * (x + d - 1) ** 2 + b * u * (x + d)).max()

    best = min(needed(x) + rest(x) for x in np.linspace(0, 3, 301))
    assert result.status == "optimal"
    assert result["y"] >= needed(result["x"]) - 1e-6
    assert result.objective == pytest.approx(result["y"] + rest(result["x"]), rel=1e-5)
    assert best - 0.02 <= result.bound <= best + 1e-3


def test_twenty_tolerances_cost_no_corners():
    result = qgsolve.solve(qgsolve.read(PROBLEMS / "studies/stack.qg"), uncertain="thickness=+-0.025")
    assert result.status == "optimal" and result.nodes < 20 and len(result.cases) <= 5
    assert 0.1 + 0.5 - 1e-6 <= result["clearance"] <= 2 - 0.5 + 1e-6
    assert min(x - 0.025 - math.sqrt(40 + 3 * i) for i, x in result["thickness"].items()) > -1e-6


@pytest.mark.parametrize(("x", "status"), [(1.5, "optimal"), (0.9, "infeasible")])
def test_a_given_design_is_rated_in_each_constraints_worst_case(x, status):
    result = solved(U + "hump: u*(2 - u) <= x; cap: x + u <= 9;", "u=0.2..1.7", fix={"x": x})
    hump, cap = result.constraints["hump"], result.constraints["cap"]
    assert result.status == status
    assert (hump["value"], hump["lower"], hump["slack"]) == pytest.approx((x, 1, x - 1))
    assert (hump["case"]["u"], cap["case"]["u"], cap["slack"]) == pytest.approx((1, 1.7, 7.3 - x), abs=1e-3)
    assert sorted(name for case in result.cases for name in case["constraints"]) == ["cap", "hump"]


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"node_limit": 4}, {"time_limit": 0}])
def test_a_limit_leaves_a_valid_bound_and_says_what_is_unproved(limit):
    text, uncertain, optimum = CLOSED_FORMS["a moving worst case"]
    result = solved(text, uncertain, **limit)
    assert result.status == next(iter(limit)) and result.nodes <= limit.get("node_limit", 0)
    assert result.bound is None or result.bound >= optimum
    assert not result.variables or "not proved for the whole" in result.message


@pytest.mark.parametrize(
    ("rest", "options", "message"),
    [
        ("set S := 1..u;", {}, r"<text>:1:\d+: .*u cannot vary, because it shapes S"),
        ("param n := 2*u; c: x >= sum {i in 1..n} i;", {}, r"<text>:1:\d+: .*u cannot vary, because it shapes c"),
        ("c {i in 1..2: u > i}: x >= i;", {}, "it shapes c"),
        ("param k; let k := 2*u; c: x >= k;", {}, "a command computes with it"),
        ("c: x = u;", {}, r"<text>:1:\d+: the equation c .* --adapt"),
        ("param v > 0, := 1;", {"uncertain": "v=-1..1"}, "the range reaches -1"),
        ("param v := 2*u; c: x >= v;", {"uncertain": "u=5%,v=5%"}, "computed from another"),
        ("param load := 1;", {"uncertain": "laod=5%"}, "no numeric parameter or variable laod.*load"),
        ("", {"uncertain": "x=1..2"}, "takes a tolerance"),
        ("", {"uncertain": "u=2..1"}, "wrong order"),
        ("", {"uncertain": "u"}, "needs a range"),
        ("", {"uncertain": {"u": 5}}, "needs a range"),
        ("", {"uncertain": "x=1%", "adapt": "x"}, "also in --adapt"),
        ("", {"adapt": "x", "fix": "x=1"}, "also in --adapt"),
        ("", {"uncertain": None, "adapt": "x"}, "needs --uncertain"),
        ("", {"designs": 2}, "cannot go with --designs"),
        ("", {"certificate": "proof.jsonl"}, "cannot go with --uncertain"),
    ],
)
def test_faults(rest, options, message):
    with pytest.raises(qgsolve.InputError, match=message):
        solved(U + rest, **{"uncertain": "u=1..2"} | options)


def test_a_row_that_is_named_like_a_variable_takes_its_tolerance(tmp_path):
    (file := tmp_path / "same.lp").write_text("Minimize\n f: x\nSubject To\n x: x + y >= 3\nBounds\n y <= 1\nEnd\n")
    assert_optimum(qgsolve.solve(qgsolve.read(file), uncertain="x=+-0.5"), 3)


def test_a_negative_base_has_no_value_under_an_uncertain_exponent():
    assert_optimum(solved("param p := 2; var x >= -3, <= 3; minimize f: x; c: sin(x^p) <= 2;", "p=10%"), 0)


def test_a_strict_comparison_has_a_worst_case():
    text = U + "c: u >= 2 or x > u*(1.4 - u);"
    assert_optimum(solved(text, "u=0..1"), 0.49)
    assert solved(text, "u=0..1", fix="x=0.6").constraints["c"]["slack"] == pytest.approx(0.11, abs=1e-5)


def test_every_constraint_that_shares_a_part_without_a_value_has_no_margin():
    result = solved(U + "var s = sqrt(u - x); c: s <= 2; d: s + sin(u) <= 3;", "u=0.2..6", fix="x=0.5")
    assert result.status == "infeasible" and [entry["slack"] for entry in result.constraints.values()] == [None, None]


def test_a_margin_whose_terms_vanish_in_the_nominal_case_keeps_its_digits():
    result = solved(U + "c: 1e-8*x*u*sin(9*u - 9) <= 0;", "u=0..2", fix="x=1")
    u = np.linspace(0, 2, 20001)
    assert result.constraints["c"]["slack"] * 1e8 == pytest.approx(-(u * np.sin(9 * u - 9)).max(), rel=1e-4)


def test_a_constraints_case_has_only_what_matters_to_it():
    result = solved(U + "param v := 1; c: x >= u; d: x >= v; e: x >= 1;", "u=1..2,v=0..3", fix="x=4")
    assert [entry["case"] for entry in result.constraints.values()] == [{"u": 2}, {"v": 3}, {}]
