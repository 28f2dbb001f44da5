"""Small models that need no long search. The answers are derived on paper, or by enumeration or a scan."""

import pytest

import qgsolve
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from tests.helpers.sampling import solved

MODELS = {
    "shared denominator": (
        "var a {1..2} >= 10, <= 10000; var t >= 10, <= 1000; var h {1..2} >= 10, <= 1000; minimize area: a[1] + "
        "a[2]; s.t. c1: 800*t/(a[1]*h[1]) + 100/h[1] - 80000/(a[1]*h[1]) <= 1; s.t. c2: 1500*400/(a[2]*h[2]) + "
        "t/h[2] - 1500*t/(a[2]*h[2]) <= 1; s.t. b1: t + h[1] <= 400; s.t. b2: h[2] - t <= 100;",
        3798.3867,
    ),
    "parity": ("var a integer; var b integer; s.t. c: 4*a + 6*b = 3;", "infeasible"),
    "free angle": ("var x; minimize f: sin(x) + cos(x);", -1.414213562),
    "gears": (
        "var n {1..4} integer >= 14, <= 50; minimize error: 1e5 * abs(n[1]*n[2]/(n[3]*n[4]) - 1/3.14159);",
        0.7767780972,
    ),
    "free fit": (
        "param r {1..5}; var c; var k; minimize sse: sum {i in 1..5} (c*exp(-k*i) - r[i])^2; data; param r := 1 6.2"
        "  2 3.5  3 2.3  4 1.3  5 0.9;",
        0.05696335201,
    ),
    "free quartic": ("var x; var y; minimize f: x^4 + y^4 - 4*x*y + 2;", 0),
    "x exp x": ("var x; minimize f: x*exp(x);", -0.3678794412),
    "small exponent": (
        "var x integer >= 0, <= 3; var k integer >= 1, <= 5; var t; minimize f: t; s.t. c: t = x^(k/1000);",
        0,
    ),
    "wide asinh": ("var x >= -1e4, <= 1e4; minimize f: asinh(x) + 10;", 0.09651244496),
    "unbounded curve": ("var x; var z; minimize f: z; s.t. c: z = x^3;", "unbounded"),
    "odd leading power": ("var x; var y; maximize f: x; a: y >= x^3; b: y <= x^2;", 1),
    "decimal divisor": ("var a integer; var b integer; c: 0.2 <= 0.6*a - 1.5*b <= 0.25;", "infeasible"),
    "two frequencies": ("var t; maximize f: sin(t/2) - cos(t);", 2),
    "angle with a cost": ("var t >= 0, <= 20; maximize f: sin(t) + 1e-2*t;", 1.1414217),
}


@pytest.mark.parametrize(("model", "answer"), MODELS.values(), ids=MODELS)
def test_a_proof_takes_few_nodes(model, answer):
    result = solved(model, node_limit=200)
    if isinstance(answer, str):
        assert result.status == answer
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(answer, rel=2e-4, abs=1e-5))


def test_leading_terms_keep_a_far_optimum():
    result = solved("var x; var y; minimize f: 1e-6*x^4 + 1e-6*y^4 - x*y;")
    assert result.bound <= -125_000 < result.objective + 1e-6 <= -124_980


def test_a_search_that_only_bounds_could_advance_ends_and_names_them():
    result = solved("var b; minimize f: sin(b)*sin(3*b) + sin(2*b) + 1e-4*sin(1.37*b);", node_limit=20_000)
    assert result.status == "unresolved"
    assert "bounds on b" in result.message


def test_the_batches_earn_no_work_from_their_own_local_solves():
    model = "var x >= 10, <= 1e12; var y >= 10, <= 1e12; minimize f: x; a: x^2 - y^2 = 1.94; b: x^3 - y^3 = 1.56;"
    assert optimize(qgsolve.parse(model), Options(node_limit=10), Watch()).work < 5e6


def test_bounds_on_the_variable_that_carries_a_fit_do_not_hide_the_fit():
    model = """var t in [0, 1000]; var a in [0, 5]; var b in [0, 5]; var c in [0, 5]; minimize f: t;
        e: t = sum {i in 1..40} (a*exp(-b*i/20) + c*sin(i*b/9) - 2*exp(-i/13) - 0.1*cos(7*i))^2;"""
    result = solved(model, node_limit=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.2010166, rel=2e-4))


def test_an_exchanger_with_chens_mean_is_bounded_as_a_convex_term():
    model = """var x in [10, 165]; var y in [10, 165]; var q in [0, 3000]; duty: q >= 3000;
        minimize f: (q/(x*y*(x + y)/2)^(1/3))^0.6 + 0.06*(x + y);"""
    mean = (0.6 * 3000**0.6 / 0.12) ** (1 / 1.6)
    result = solved(model, without="batches,lp-bounds")
    assert (result.status, result.nodes) == ("optimal", 1)
    assert result.objective == pytest.approx((3000 / mean) ** 0.6 + 0.12 * mean, rel=1e-4)
