"""Models with choices, against optima from enumeration, a scan or paper."""

import csv
from pathlib import Path

import pytest

import qgsolve

MODELS = Path(__file__).with_name("models")
REFERENCES = list(csv.DictReader((MODELS / "reference.csv").read_text().splitlines()))

AWKWARD = {
    "no bounds for a big-M": (
        "var x; var y; minimize f: (x - 1)^2 + y; c: x >= 3 and y >= 1 or x <= -2 and y >= 0;",
        5,
    ),
    "free and linear": ("var x; var z binary; minimize f: x + 3*z; c: z = 1 ==> x >= -7 else x >= 2;", -4),
    "free branches": ("var x; minimize f: if x >= 2 then x - 5 else -x;", -3),
    "one side of an edge each": (
        "var x >= 0, <= 9; var y >= 0; minimize f: y; a: x <= 5 ==> y >= 3; b: x > 5 ==> y >= 4;",
        3,
    ),
    "overlapping conditions": (
        "var x >= 0, <= 9; var y >= 0; minimize f: y; a: x <= 5 ==> y >= 3; b: x >= 5 ==> y >= 4;",
        3,
    ),
    "an edge on a bound": ("var x >= 3, <= 9; minimize f: floor(x) + (if x < 3 then -50);", 3),
    "an edge on a constraint": (
        "var x >= 0; var y >= 0; minimize f: x + 2*y + (if x + y >= 10 then 7); c: 2*x + 2*y >= 20;",
        17,
    ),
    "an infimum on a strict edge": (
        "var x >= 0, <= 9; var y; minimize f: if x > 4 then y else 9; c: y = 100*x - 399;",
        1,
    ),
    "an edge on a rounded constraint": (
        "var x >= 0; var y >= 0; minimize f: x^2 + y^2 + (if 0.3*x + 0.7*y < 1.1 then -9); c: 3*x + 7*y >= 11;",
        121 / 58,
    ),
    "an infimum of zero": ("var x >= -1, <= 1; minimize f: if x > 0 then x else 1;", 0),
    "a curved edge": ("var x >= 1, <= 9; var y >= 1, <= 9; maximize f: x + y - 10*ceil(x*y/7);", -2),
    "a whole condition": ("var n integer >= 0, <= 9; maximize f: n; c: 3*n/10 < 1.8 or n > 9;", 5),
    "different": (
        "var n {1..3} in 1..3; maximize f: sum {i in 1..3} i*n[i]; c {i in 1..3, j in 1..i-1}: n[i] != n[j];",
        14,
    ),
    "halves": ("var n in 1..9; maximize f: sum {k in 1..2} (-1)^k * (round((n + 2*k)/2) - (n + 2*k)/2);", 1),
    "places": ("var x >= -2.678, <= 3; minimize f: round(x, 1) + trunc(x, 2);", -5.37),
    "entropy from zero": ("var x >= 0, <= 2; minimize f: if x > 0 then x*log(x);", -0.36787944),
    "an alternative without a value": ("var x >= -3, <= 9; minimize f: (x + 1)^2; c: x <= -2 or log(x) >= 1;", 1),
    "a pole that is not taken": ("var n in 0..4; minimize f: if n = 0 then -1 else 6/n + n;", -1),
    "two subscripts": (
        "param p {i in 1..3, j in {2, 5}} := (i - 2)^2 - j; var n in 0..2; var d in {2, 5};"
        "minimize f: p[n + 1, d] + d/2;",
        -2.5,
    ),
    "a fine catalogue": ("var d in 0..100 by 0.1; minimize f: (d - 33.333)^2;", 0.033**2),
    "an endless piece": ("var p in {0} union interval [5, Infinity]; minimize f: (p - 3)^2;", 4),
    "forbidden zones": ("var p in union {k in 0..2} interval [3*k, 3*k + 1]; minimize f: abs(p - 4.8);", 0.8),
    "membership": ("var x >= 0, <= 9; minimize f: abs(x - 4); c: x in {1, 6} or x not in interval [-1, 8];", 2),
    "indexed slopes": ("var x; minimize f: <<{k in 1..3} k; -1, {k in 1..2} 3 - 2.5*k, 1>> (x, 1);", -1.5),
    "no breakpoints": ("var x >= 2; minimize f: <<; 3>> x + <<{k in 1..0} k; 1>> x;", 8),
    "a bounded complement": ("var x; var y; minimize f: (x - 5)^2 + (y + 1)^2; c: 0 <= x <= 2 complements y;", 9),
    "lazy subscripts": ("var x {1..3} >= 1; minimize f: x[3]; c {i in 1..3}: i > 1 ==> x[i] >= 2*x[i-1];", 4),
    "signed power": ("var q >= -4, <= 4; minimize f: q; c: signpow(q, 1.5) >= -1 and signpow(q, 0.5) >= -0.5;", -0.25),
    "logistic": ("var x; minimize f: x; c: logistic(x) >= 0.75;", 1.0986123),
}


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference["name"])
def test_a_model_is_proved(reference):
    result = qgsolve.solve(qgsolve.read(MODELS / reference["files"]), node_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(reference["objective"]), 1e-4, 1e-6))


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_model_is_proved(name):
    text, optimum = AWKWARD[name]
    result = qgsolve.solve(qgsolve.parse(text), node_limit=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, 1e-4, 2e-6))


def test_an_edge_that_only_the_tolerance_could_cross_gives_no_design_beyond_it():
    text = "var x >= 0, <= 9; minimize f: x + (if x < 2 then -50); c: x^3 + x >= 10;"
    result = qgsolve.solve(qgsolve.parse(text))
    assert (result.status, result.objective) == ("unresolved", pytest.approx(2))
    assert "edge of a condition or a step in f" in result.message


def test_a_model_is_unbounded_only_through_true_designs():
    assert qgsolve.solve(qgsolve.parse("var x; maximize f: x; c: x > 3 or x <= 0;")).status == "unbounded"
    text = "var x >= 0; var y >= 0, <= 9; maximize f: x; a: y < 2 or x <= 1; b: y^3 + y >= 10;"
    assert qgsolve.solve(qgsolve.parse(text)).status == "unresolved"


def test_a_conflict_has_only_the_users_names():
    text = "var d in {1, 4}; var x >= 0, <= 1; near: d <= 2 ==> x >= 2; small: d <= 3; idle: x <= 5;"
    message = qgsolve.solve(qgsolve.parse(text)).message
    assert message.endswith("the constraints near, small; the bound x <= 1; the declared values of d")


def test_an_explanation_has_the_multipliers_of_the_choices_made():
    text = (
        "var d in {1, 2.5, 4}; var x >= 0; minimize f: 2*ceil(x/4) + d + 3*x; need: d*x >= 5; apart: x <= 1 or x >= 2;"
    )
    result = qgsolve.solve(qgsolve.parse(text), explain=True)
    assert result.variables == pytest.approx({"d": 2.5, "x": 2})
    assert [entry["variable"] for entry in result.explanation["bounds"]] == ["d", "x"]
    result = qgsolve.solve(qgsolve.parse(text.replace(">= 5", ">= 6")), explain=True)
    assert result.explanation["binding"] == [{"constraint": "need", "side": "lower", "multiplier": pytest.approx(1.2)}]


def test_a_start_brings_its_choices_with_it():
    problem = qgsolve.read(MODELS / "either_or.qg")
    best = qgsolve.solve(problem)
    assert qgsolve.solve(problem, start=best, node_limit=1).objective == pytest.approx(7)
