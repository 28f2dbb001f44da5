"""A removable 0/0 is proved through, however it is spelled, and keeps its domain."""

import math

import pytest

import qgsolve

PAIR = "var a >= 1, <= 4; var b >= 1, <= 4; "
NEAR = " + (a - 2)^2 + (b - 2)^2"


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (PAIR + "maximize f: (a - b)/log10(a/b) - a^2/2 - b^2/2 + a + b;", (1 + math.log(10) / 2) ** 2),
        (PAIR + "maximize f: (2*b - 2*a)*(log(b) - log(a))^-1 - a^2/2 - b^2/2 + a + b;", 4),
        (PAIR + "var d; maximize f: d/log(a/b) - a^2/2 - b^2/2 + a + b; s.t. c: d = a - b;", 2.25),
        (PAIR + f"minimize f: (a^2 - b^2)/(a - b){NEAR};", 3.5),
        (PAIR + "var t >= 0, <= 5; maximize f: 1/(b - a)*(exp(-a*t) - exp(-t*b)) + 0.1;", 1 / math.e + 0.1),
        ("var x >= -1, <= 2; minimize f: x/(exp(x) - 1) + x/2;", 1),
        ("var x >= -0.5, <= 2; minimize f: log(1 + x)/x + x/2;", 1),
        ("var x >= -3, <= 2; maximize f: sin(x)/x + tanh(2*x)/x;", 3),
    ],
)
def test_an_optimum_at_zero_over_zero_is_approached_and_proved(model, optimum):
    result = qgsolve.solve(qgsolve.parse(model), node_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))


@pytest.mark.parametrize(
    "model",
    [
        "var a >= -4, <= -1; var b >= -4, <= -1; minimize f: (a - b)/(log(a) - log(b));",
        "var x >= 0, <= 0; var y >= 1, <= 2; minimize f: y*(exp(x*y) - 1)/x;",
        "var x integer >= 0, <= 3; minimize f: (exp(x) - 1)/x; s.t. c: x^2 <= 0.5;",
    ],
)
def test_a_point_without_a_value_stays_excluded(model):
    assert qgsolve.solve(qgsolve.parse(model), node_limit=50).status == "infeasible"
