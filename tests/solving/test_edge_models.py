"""Small awkward models, each with an optimum derived on paper."""

import math

import pytest

from tests.helpers.sampling import solved

EDGES = {
    "no objective": ("var x >= 0, <= 10; var y >= 0, <= 10; product: x*y = 6; total: x + y = 5;", 0),
    "constant objective": ("var x >= 1, <= 4; var y >= 1, <= 4; minimize f: 7; c: x*y >= 9;", 7),
    "linear": ("var x >= 0; var y >= 0; maximize f: 3*x + 2*y; a: x + y <= 4; b: x <= 3;", 11),
    "ratio objective": ("var x >= 1, <= 4; var y >= 0, <= 5; maximize f: (2*x + 2*y)/(3*x + y + 1);", 4 / 3),
    "denominator spans zero": (
        "var x >= 1, <= 4; var y >= -1, <= 1; minimize f: (y - 0.5)^2 + x; c: x/y >= 4;",
        1.0625,
    ),
    "negative denominator": ("var x >= -1, <= 3; var y >= -4, <= -2; minimize f: x/y;", -1.5),
    "nested ratio": ("var x {1..3} >= 1, <= 2; minimize f: x[1]/(x[2]/x[3]) + 1/(x[1]/x[3]);", math.sqrt(2)),
    "cleared denominator": (
        "var x >= 0, <= 5; var y >= 0, <= 5; minimize f: x + y; c: (x*x + y)/x >= 1; d: y <= x*x/1000; e: y <= 0;",
        1,
    ),
    "free product": ("var x; var y; minimize f: x^2 + y^2; c: x*y = 4;", 8),
    "far optimum": ("var x >= 0; var y >= 0; minimize f: x + y; c: x*y >= 9e14;", 6e7),
    "no default bound": ("var x; minimize f: (x + 3)^2;", 0),
    "huge scale": ("var x >= 0, <= 1e12; minimize f: -x; c: x^2 <= 1e18;", -1e9),
    "tiny coefficient": ("var x >= 0, <= 2e6; var y >= 0, <= 2e6; maximize f: 1e-10*x*y; c: x + y <= 2e6;", 100),
    "spellings": (
        "var x >= -3, <= 3; var y >= -3, <= 3; minimize f: x*x + x^2 + x**2 - 2*(-x)*(-x) + x*y - y*x - 3*x;",
        -2.25,
    ),
    "precedence": ("var x >= -5, <= 5; maximize f: -x^2 + 2*x + 2^3^2;", 513),
    "fixed factor": ("var x >= 2, <= 2; var y >= -3, <= 1; minimize f: x*y + 1/x;", -5.5),
    "zero optimum": ("var x >= -2, <= 2; var y >= -2, <= 2; minimize f: (x*y - 1)^2 + (x - y)^2;", 0),
    "odd power": ("var x >= -1.5, <= 3; minimize f: x^3 - 3*x;", -2),
    "edge of domain": ("var x >= 0, <= 1; var y >= 0, <= 4; minimize f: x*log(x) + sqrt(y);", -1 / math.e),
    "whole batches": (
        "var n integer >= 1, <= 20; var B >= 0, <= 130; minimize f: 60*n + 7.2*B; demand: n*B >= 1100;",
        1380,
    ),
    "error function": ("var x; minimize f: x^2 - 3*erf(x);", -1.5898354),
    "free valley": ("var x; var y; minimize f: 100*(y - x^2)^2 + (1 - x)^2;", 0),
    "domain without bounds": ("var x; minimize f: x - 2*sqrt(x);", -1),
    "infimum at infinity": ("var x; minimize f: exp(x);", 0),
    "complementarity": ("var x >= 0; var y >= 0; minimize f: (x - 1)^2 + (y - 2)^2; c: x*y = 0;", 1),
    "parallel resistors": ("var x >= 0, <= 1; var y >= 0, <= 1; maximize f: x*y/(x + y);", 0.5),
    "log mean of equal ends": (
        "var x >= 1, <= 50; var y >= 1, <= 50; maximize f: (x - y)/log(x/y) - 0.01*x^2 - 0.01*y^2;",
        12.5,
    ),
    "rounded data": ("var x >= 0.1, <= 1; var y >= 0.2, <= 1; maximize f: x*y; c: x + y <= 0.3;", 0.02),
}


@pytest.mark.parametrize(("model", "optimum"), EDGES.values(), ids=EDGES)
def test_the_optimum_is_proved(model, optimum):
    result = solved(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=2e-6)
    assert (result.bound - optimum) * (1 if result.sense == "minimize" else -1) <= 1e-12 * abs(optimum)


def test_a_feasible_set_of_one_point_is_found():
    result = solved("var x >= 0; var y >= 0; minimize f: x; a: x*y >= 25; b: x + y <= 10;")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5, abs=5e-3)  # the tolerance on x·y allows its square root in x
    assert result.bound <= 5


SCALED = {
    "pooling": (
        """var p >= 1/{u}, <= 3/{u}; var a >= 0; var b >= 0; var x >= 0, <= 100*{u}; var y >= 0, <= 200*{u};
        var c >= 0, <= 100*{u}; var d >= 0, <= 200*{u};
        maximize f: {k}*(9*(x + c) + 15*(y + d) - 6*a - 16*b - 10*(c + d))/{u};
        pool: (a + b - x - y)/{u} = 0; blend: p*(x + y) = (3*a + b)/{u};
        one: (x + c)/{u} <= 100; two: (y + d)/{u} <= 200;
        sour: p*x + 2*c/{u} <= 2.5*(x + c)/{u}; sweet: p*y + 2*d/{u} <= 1.5*(y + d)/{u};""",
        400,
    ),
    "tank": (
        """var r >= 0.1*{u}, <= 10*{u}; var h >= 0.1*{u}, <= 10*{u};
        minimize f: {k}*(2*r^2 + 2*r*h)/{u}^2; volume: r^2*h/{u}^3 >= 2;""",
        6,
    ),
    "functions": (
        """var x >= 0, <= 6*{u}; var y >= 0.5*{u}, <= 4*{u};
        minimize f: {k}*(3 + sin(x/{u}) + y/{u} - 2*log(y/{u}));""",
        4 - 2 * math.log(2),
    ),
    "ratios": (
        """var x >= {u}, <= 4*{u}; var y >= {u}, <= 4*{u};
        maximize f: {k}*(x/y + y/(x + y)); c: (x + 2*y)/{u} <= 5;""",
        3.25,
    ),
}


@pytest.mark.parametrize("money", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(("model", "optimum"), SCALED.values(), ids=SCALED)
def test_units_change_no_answer(model, optimum, unit, money):
    result = solved(model.format(u=unit, k=money), abs_gap=0, node_limit=200)
    assert result.status == "optimal"
    assert result.objective / money == pytest.approx(optimum, rel=1e-4)
    assert (result.bound / money - optimum) * (1 if result.sense == "minimize" else -1) <= 1e-12 * optimum
