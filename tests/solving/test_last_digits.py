"""Models on which rounding could give a false result. The answers are derived on paper."""

import math
from fractions import Fraction

import pytest

from tests.helpers.sampling import solved
from tests.helpers.techniques import whole_bounds_at_once

PROVED = {
    "power of a ratio": (
        "var s >= 1e6, <= 3e8; var m >= 1e6, <= 3e8; var b binary; minimize f: b; s.t. c: (s/m)^40 <= 1; s.t. d: s "
        ">= 2e8*(1 - b);",
        0,
    ),
    "stress norm": (
        "var s {1..2} >= 1e8, <= 3e8; var m >= 1e8, <= 5e8; minimize f: m; s.t. c: sum {i in 1..2} (s[i]/m)^40 <= 1;",
        101747969.2,
    ),
    "base is zero": ("var n integer >= 0, <= 10; maximize f: n; s.t. c: (3 - 3*n/10)^1.5 <= 5;", 10),
    "on the circle": (
        "var n integer >= 1, <= 5; var m integer >= 1, <= 12; maximize f: n*m + sqrt(1 - (n/13)^2 - (m/13)^2);",
        60,
    ),
    "fixed at the edge": ("var x >= 49, <= 49; var y >= 0, <= 1; minimize f: y + sqrt(x/49 - 1);", 0),
    "ring area": ("var r >= 0; maximize f: r; s.t. c: 3.14159*(r + 2)^2 - 3.14159*r^2 <= 100;", 6.957753876),
    "nearer point": ("var x >= 0, <= 1e8; maximize f: x; s.t. c: (x - 100)^2 <= (x - 100.01)^2;", 100.005),
    "prime": (
        "var n integer >= 2, <= 200; var m integer >= 2, <= 2e9; minimize f: n; s.t. c: n*m = 2147483647;",
        "infeasible",
    ),
    "annuity": ("var r >= 0, <= 0.2; var p >= 1, <= 100; maximize f: p; s.t. c: p*((1 + r)^10 - 1)/r <= 50;", 5),
    "growth factor": ("var x >= 0, <= 2; var y >= 0, <= 100; minimize f: y; s.t. c: y >= (exp(x) - 1)/x;", 1),
    "whole pole": ("var n integer >= 0, <= 20; maximize f: 1/(3*n/10 - 3);", 3.333333333),
    "fixed cubes": (
        "var a >= 300001, <= 300001; var b >= 300000, <= 300000; var z binary; minimize f: z; s.t. c: a^3 - b^3 + "
        "2*z >= 270000900001;",
        0,
    ),
    "far asinh": ("var x >= -1e8, <= -1e8; var y >= -30, <= 0; minimize f: y; s.t. c: y >= asinh(x);", -19.11382792),
    "small sinh": ("var x >= 0, <= 1; minimize f: 1e9*x; s.t. c: 1e9*sinh(x) >= 0.4;", 0.4),
    "fixed by a quotient": ("var x; var y >= 0, <= 1; minimize f: y + sqrt(1 - 10*x); c: 3*x = 0.3;", 0),
    "edge of asin": ("var x >= 3, <= 3; var y >= 0, <= 1; minimize f: y + asin(x/9*3);", math.pi / 2),
    "acos": ("var x >= -2, <= 2; maximize f: acos(x) + x;", math.pi - 1),
    "no value when fixed": ("var x >= 49, <= 49; minimize f: log(x/49 - 1);", "infeasible"),
    "constant factors": ("var x >= 0; var y >= 0; minimize f: 0.3*x - 0.1*3*y; c: x >= y;", 0),
    "domain of a vanished term": ("var x; var y >= 0, <= 0; minimize f: sin(x) + y*sqrt(x - 100);", -1),
    "steep switch": ("var b binary; var x >= 0, <= 3; maximize f: x; c: x + exp(45 - 45*b) <= 2;", 1),
    "steep switch in a log": ("var b binary; var x >= 1, <= 3; minimize f: log(x + exp(45 - 45*b));", math.log(2)),
    "thirds in a catalogue": ("var d in {1/3, 2/3, 1}; minimize f: sqrt(d - 1) + d;", 1),
    "sevenths in a range": ("var d in 0..1 by 1/7; minimize f: sqrt(1 - d);", 0),
    "whole logarithm": ("var d in {1, 100, 5000}; minimize f: d + (if log10(d) >= 2 then 0 else 10000);", 100),
    "cooling": ("var n >= 0, <= 5; maximize f: (1 - exp(-2*n))/n - n;", 2),
    "ray with awkward rates": (
        "var x {1..3} >= 0; maximize f: x[1]; a: 0.37*x[1] <= 0.83*x[2]; b: 0.83*x[2] <= 0.71*x[3];"
        "c: 0.71*x[3] <= 0.37*x[1] + 1;",
        "unbounded",
    ),
    "curve of two equations": ("var x; var y; var z; minimize f: z + x; a: z = x*y + 1; b: y = x^2/3;", "unbounded"),
}


@pytest.mark.parametrize(("model", "answer"), PROVED.values(), ids=PROVED)
def test_the_answer_is_proved(model, answer):
    result = solved(model, node_limit=400)
    if isinstance(answer, str):
        assert result.status == answer
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(answer, rel=2e-4, abs=1e-5))


def test_a_form_that_is_nearly_semidefinite_is_not_taken_for_it():
    model = "var x >= 0, <= 1e9; var y >= 0, <= 1e9; minimize f: x^2 - 2*x*y + 0.9999999999999998*y^2;"
    assert solved(model, node_limit=20).bound <= -200


@whole_bounds_at_once()
def test_a_fixed_exponent_allows_a_negative_base_in_every_bound():
    result = solved("var n; var x >= -2, <= 2; minimize f: x^(n + 1) + 3*sin(5*x)*x; fix n := 2;")
    assert result.objective == pytest.approx(-8 + 6 * math.sin(10))


def test_an_undecided_condition_rules_no_choice_out():
    result = solved("var d in {1, 2, 5}; var x >= 0, <= 1; minimize f: d + x; c: sqrt(d)^2 >= 2 or x >= 2;")
    assert result.bound <= 2


@pytest.mark.parametrize("rest", ["d: y > 1 or y >= 1.5; minimize f: y;", "d: y >= 1.5 or y >= 1.7; minimize f: y;"])
def test_one_large_row_loosens_no_other(rest):
    result = solved(f"var x >= 1, <= 3e8; big: x^2 = 5e16; var y >= 0, <= 2; {rest}")
    assert result.variables.get("y", 2) > 1
    assert "y > 1" in rest or result.status == "optimal"


def test_ties_at_an_optimum_of_zero_are_all_listed():
    result = solved("var a binary; var b binary; var c binary; minimize f: a;", designs="all", within=0.1, abs_gap=0)
    assert len(result.designs) == 4


def test_going_far_out_meets_no_equation():
    model = "var x >= 10, <= 1e8; var y >= 10, <= 1e8; a: x^3 - y^3 = 0.5; b: x^2 - y^2 = 0.5;"
    assert solved(model, node_limit=4).objective is None


def test_a_penalty_weight_buys_nothing_from_the_tolerance_or_the_duals():
    result = solved("var x >= 0; var y >= 0; minimize f: 1e6*(x - y) + (y/1e6 - 1)^2; c: x >= y;", node_limit=100)
    assert result.objective == pytest.approx(0, abs=1e-5)
    assert result.bound <= 0


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("var x >= 0; var y >= 0; minimize f: x - 1.000000000005*y; c: x >= y;", "unbounded"),
        ("var x >= 0; var y >= 0; maximize f: x; a: x <= y; b: 1.0000000000001*y <= x + 1;", "optimal"),
        ("var x >= 0; var y; minimize f: -x*y; c: y^4 <= 0;", "optimal"),
        ("var x >= 800, <= 900; var y >= 0, <= 1; minimize f: y; c: exp(x)/exp(x - 1) >= 2*y;", "optimal"),
    ],
)
def test_no_allowance_or_overflow_gives_a_false_status(model, truth):
    assert solved(model, node_limit=20).status in (truth, "unresolved", "node_limit")


def test_an_inequality_with_large_terms_is_met_by_the_next_double():
    result = solved("var x >= 1, <= 3; maximize f: x; c: 1e15*x^2 <= 5e15;")
    assert (result.status, result.max_violation, result.warnings) == ("optimal", 0, [])


def test_a_miss_that_no_double_can_avoid_comes_with_a_warning():
    result = solved("var x >= 1, <= 1e8; minimize f: x; c: x^2 = 2e14;")
    miss = abs(Fraction(repr(result.variables["x"])) ** 2 - 2 * 10**14)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2e14**0.5, rel=1e-15))
    assert result.max_violation == pytest.approx(float(miss), rel=0.02)
    assert f"{result.max_violation:.2g}" in result.warnings[0]


def test_costs_in_tenths_close_a_gap_of_zero():
    model = """var x integer >= 0, <= 9; var y integer >= 0, <= 9;
    maximize f: 0.1*x + 0.7*y; room: 3*x + 19*y <= 47.5;"""
    result = solved(model, gap=0, abs_gap=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1.7)
