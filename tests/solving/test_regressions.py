"""Models on which rounding, underflow or a rewrite could give a false answer. Each value is derived on paper."""

import math

import pytest

from qgsolve import InputError
from tests.helpers.sampling import solved

CUBE = "".join(f"var {name} >= -1, <= 1;" for name in "xyzw")
OPTIMA = {
    "a base bounded by a constraint": ("var n integer; minimize f: n^(n - 5); c: 3 <= 3*n <= 12;", 1 / 9),
    "an entropy least at the edge": ("var x >= 0, <= 1; minimize f: -(1 - x)*log(1 - x) - x;", -1),
    "an argument that cancels to 0": ("var b binary; minimize f: exp(b*(b - 1)) - b;", 0),
    "max of two constants": ("var x >= 0, <= 1; minimize f: max(x, -0.1, -0.05);", 0),
    "max of parallel sums": ("var x >= 0, <= 1; minimize f: max(x - 0.1, x - 0.05);", -0.05),
    "min with a huge constant": ("var x >= 0, <= 1; maximize f: min(x + 0.1, 1e20);", 1.1),
    "a form that equals a square in another": (
        CUBE + "maximize f: x; c: x^2 + 2*x*y + y^2 + (x + y)^2 + (x + y)*(z + w) + (z + w)^2 = 15;",
        1,
    ),
    "a form that cancels a square in another": (
        CUBE + "maximize f: x; c: x^2 + 2*x*y + y^2 - (x + y)^2 + (x + y)*(z + w) - (z + w)^2 = -1;",
        1,
    ),
    "a power that underflows": ("var x >= 0.001, <= 0.02; minimize f: x^200 - x;", -0.02),
    "a negative power that underflows": ("var x >= 2000, <= 3000; minimize f: x^-100 + x;", 2000),
    "a product that underflows": (
        "var x >= 20, <= 25; var y >= 20, <= 25; minimize f: x + y - exp(-x^2)*exp(-y^2);",
        40,
    ),
    "a square that underflows": ("var x >= 400, <= 500; minimize f: x + exp(-x)^2;", 400),
    "a factor whose power underflows": ("var x >= 900, <= 1100; maximize f: (x/1000)^120 - x;", 1.1**120 - 1100),
    "a factor whose power overflows": ("var x >= 0.0009, <= 0.0011; minimize f: (1000*x)^110;", 0.9**110),
    "a base whose power overflows": ("var x >= 90, <= 110; minimize f: (x/100)^160 + x;", 90 + 0.9**160),
    "a huge exponential": ("var x >= 0, <= 100; maximize f: exp(x);", math.exp(100)),
    "a huge bound": ("var x >= 0, <= 1e25; maximize f: x;", 1e25),
    "a singular form in free variables": (
        "var x; var y; minimize f: 0.1*x^2 + 0.6*x*y + 0.9*y^2 + 0.1*x + 0.3*y;",
        -0.025,
    ),
    "the entropy of a sum": ("var x >= 0, <= 1; var y >= 0, <= 1; maximize f: -(x - y)*log(x - y);", 1 / math.e),
    "a variable to its own power": ("var x >= 0, <= 2; minimize f: x^x;", math.exp(-1 / math.e)),
    "a square times a logarithm": ("var x >= 0, <= 2; minimize f: x^2*log(x);", -0.5 / math.e),
    "a free quartic": ("var x; minimize f: 3*x^4 - 4*x^3 - 12*x^2;", -32),
    "zero to the power of zero": (
        "var x integer >= 0, <= 2; var y integer >= 0, <= 2; var t; maximize f: t; c: t <= x^y - 3*x - y;",
        1,
    ),
    "a huge weight on an exponential near 0": ("var x in [-800, -680]; minimize f: (1e299*exp(x) - 0.5)^3;", -0.125),
    "a huge weight on a product near 0": (
        "var x in [1e-200, 1e-100]; var y in [1e-200, 1e-100]; var z in [0, 1]; minimize f: (1e300*x*y + z - 0.5)^3;",
        -0.125,
    ),
    "a base that only its function keeps positive": (
        "var k integer in [2, 3]; var y in [0, 1]; var x in [-2, 2]; maximize f: (2 + sin(x))^(k + y);",
        81,
    ),
    "an argument whose weight underflows": ("var k in [30, 30]; var x in [1, 2]; minimize f: x + sin(x*exp(-k^2));", 1),
    "a constant that underflows": ("var k integer in [0, 5]; var c in [1, 1]; minimize f: log(k + exp(-900*c));", -900),
    "a value far below the other one": ("var b binary; minimize f: log10((1 - 0.99*b)^100);", -200),
    "a long product over one binary": ("var b binary; minimize f: log10(prod {i in 1..40} (1 - 0.99*b));", -80),
    "a branch far below the other": ("var x in [0, 1]; minimize f: log10(if x >= 0.5 then 1e-200 else 1);", -200),
    "a divisor far below its other value": ("var k in {1e-20, 1}; var x in [1, 2]; maximize f: 1e-20*x/k;", 2),
    "zero to the power of zero in a condition": (
        "var x in [0, 0]; var k integer in [0, 5]; var b binary; maximize f: k - 9*b; c: 2*k + x^0 < 4 or b = 1;",
        1,
    ),
    "a base that only an equation keeps positive": (
        "var x; var y {1..2} in [1, 2]; var k integer in [1, 2]; minimize f: x^k; c: x = y[1] + y[2];",
        2,
    ),
    "shares of a negative total": ("var a in [-1, 0]; var b in [-1, 0]; maximize f: a/(a + b) + 2*b/(a + b);", 2),
    "shares of a difference": ("var a in [0, 1]; var b in [-1, 0]; minimize f: a/(a - b) + 3*b/(a - b);", -3),
    "a penalty weight": ("var s in [0, 10]; var y in [0, 10]; minimize f: 1e9*s + 2*y; c: y + s >= 0.01;", 0.02),
    "the tail of a logistic": ("var x in [-40, 3]; minimize f: log(logistic(x));", -40),
    "the other tail of a logistic": ("var x in [-3, 40]; minimize f: log(1 - logistic(x));", -40),
    "the reciprocal of a logistic": ("var x in [-40, 3]; maximize f: 1/logistic(x);", math.exp(40)),
    "a pole at a value apart": ("var t in {0} union interval [0.3, 1]; maximize f: 7/t;", 70 / 3),
    "a negative sum that underflows": (
        "var x {1..2} in [-1e-200, -1e-201]; minimize f: (1e-200*x[1] + 1e-200*x[2])^3 + 1;",
        1,
    ),
    "a pole at two values apart": ("var t {1..2} in {0} union interval [0.5, 1]; maximize f: 7/(t[1] + t[2]);", 14),
    "a step that a whole number lies on": ("var n integer in [1, 12]; minimize f: n; c: floor(12/n) <= 2;", 5),
    "a step of a root": ("var n integer in [1, 99]; maximize f: n; c: floor(sqrt(n)) <= 6;", 48),
    "a step of a ratio of whole numbers": (
        "var a integer in [1, 9]; var b integer in [1, 9]; maximize f: a/b; c: ceil(b/a) >= 2;",
        8 / 9,
    ),
}


@pytest.mark.parametrize(("model", "optimum"), OPTIMA.values(), ids=OPTIMA)
def test_the_optimum_is_proved(model, optimum):
    result = solved(model, node_limit=300)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    assert (result.bound - optimum) * (1 if result.sense == "minimize" else -1) <= 1e-12 * abs(optimum)


@pytest.mark.parametrize(
    "model",
    [
        "var x >= 0; var y; var z; maximize f: x*y; c: (y + 1)^2 + z^2 <= 1;",
        "var x >= 0; var y >= 0; var z <= 1; maximize f: x*sqrt(y); c: y <= z - 1;",
    ],
)
def test_a_slope_that_exists_only_within_the_tolerance_proves_no_ray(model):
    assert solved(model, node_limit=30).status != "unbounded"


def test_crossed_sides_are_infeasible_without_bounds():
    result = solved("var x; var y; minimize f: x; between: 2 <= x + y <= 1;")
    assert result.status == "infeasible"
    assert "between" in result.message


def test_a_ray_is_sought_safely_from_beside_a_pole():
    model = "var x; var y; var z <= 5.8; var w >= -1.7; maximize f: 1.4*w/z + 0.13*x*y; c: w + z^2 <= 43.7;"
    result = solved(model, node_limit=20)
    assert result.bound is None
    assert result.status in ("unbounded", "unresolved", "node_limit")


@pytest.mark.parametrize("error", [1e-13, 1e-10, 1e-9, 3e-9, 1e-8, 1e-7])
@pytest.mark.parametrize("cost", ["x*w*z - sin(11*x)*sin(4*w)", "sin(9*x)*cos(7*z) + x*w - sin(5*w)*y"])
def test_redundant_equations_with_rounded_data_keep_the_optimum(cost, error):
    """No point meets them exactly, so any region can be closed. That must not crown the first design found."""
    model = f"""var x >= 0, <= 1; var y >= 0, <= 1; var z >= 0, <= 1; var w >= 0, <= 3; minimize f: {cost};
        a: x + y + z = 1; b: x - y = 0.1; c: 2*x + z = """
    exact, rounded = solved(f"{model} 1.1;"), solved(f"{model} {1.1 + error!r};")
    assert (rounded.status, rounded.objective) == ("optimal", pytest.approx(exact.objective, rel=2e-4))


def test_inequalities_that_pinch_with_rounded_data_keep_the_optimum():
    model = """var x >= 0, <= 1; var y >= 0, <= 1; var z >= 0, <= 1; var w >= 0, <= 3;
        minimize f: x*w*z - sin(11*x)*sin(4*w); a: x + y + z <= 1; b: x - y <= 0.1; c: 2*x + z >= """
    exact, rounded = solved(f"{model} 1.1;"), solved(f"{model} 1.100000003;")
    assert (rounded.status, rounded.objective) == ("optimal", pytest.approx(exact.objective, rel=2e-4))


def test_a_floor_on_the_objectives_variable_is_a_bound_to_the_last_digit():
    model = "var t >= 0; var x >= -9, <= 9; minimize f: t; c: t >= 1e9*(sin(3*x) + x/7);"
    result = solved(model, abs_gap=0)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


def test_a_clearance_that_a_binary_switches_on_does_not_bind_its_sibling():
    """Of the 512 choices, the best that fits takes 2, 3, 6, 7 and 9."""
    result = solved(
        """param gain {1..9}; param size {1..9}; param price {1..9};
        var b {1..9} binary; var x {1..9} in [0, 1]; var y {1..9} in [0, 1];
        maximize f: sum {i in 1..9} gain[i]*b[i]; clear {i in 1..9}: x[i]^2 + y[i]^2 >= b[i];
        fill: sum {i in 1..9} size[i]*b[i] = 444; budget: sum {i in 1..9} price[i]*(x[i] + y[i]) <= 68.5;
        data; param: gain size price := 1 14 106 15  2 21 134 17  3 21 63 2  4 19 123 13  5 23 140 18  6 2 11 14
        7 23 125 15  8 25 76 15  9 25 111 20;"""
    )
    assert (result.status, result.objective) == ("optimal", 92)


def test_a_cost_that_overflows_in_the_lps_units_still_ends():
    result = solved("var x in [-2, 3]; var y in [-2, 3]; minimize f: 3e307*(sin(5*x)*y + cos(3*x*y));", node_limit=20)
    assert result.bound is None or result.bound <= -1.19e308


@pytest.mark.parametrize(
    "model",
    [
        "var x integer >= 0; var y integer >= 0; minimize f: x; c: x/3 - y/3 = 0.5;",
        "var x integer; var y integer; minimize f: 0; c: x/7 - 2*y/21 = 0.5;",
        "var d in {1, 2, 4}, >= 5; minimize f: d;",
        "var d in interval [1, 2] union {4}, >= 2.5, <= 3; minimize f: if d > 1 then d;",
        "var d integer in {0.5, 1.5}; param p {k in {0.5, 1.5}} := k; minimize f: p[d];",
        "var n integer in [1, 4]; minimize f: n; c: floor(12/n) <= 2;",
    ],
)
def test_a_model_without_a_whole_or_listed_value_is_infeasible(model):
    assert solved(model, node_limit=50).status == "infeasible"


@pytest.mark.parametrize("exponent", ["k + y", "k*y", "k + sin(y)", "abs(k - y)", "floor(3*y) + y", "d + y"])
def test_a_negative_base_under_a_whole_number_is_refused(exponent):
    model = (
        f"var k integer in [2, 3]; var d in {{1, 4, 5}}; var y in [0, 1]; var x in [-2, 2]; minimize f: x^({exponent});"
    )
    with pytest.raises(InputError, match="needs a base with bounds of 0 or more"):
        solved(model)


@pytest.mark.parametrize("without", ["", "substitution"])
@pytest.mark.parametrize(
    "rest",
    [
        "minimize f: x^n; c: n = k;",
        "minimize f: x^n; c: n^3 = 27;",
        "minimize f: x^n; c: n = m + 1; d: m = k*k - j;",
        "minimize f: m^k; c: m = x;",
        "minimize f: m; c: m >= x^n; d: 2*n = k + j;",
    ],
)
def test_an_equation_hides_neither_a_negative_base_nor_a_whole_exponent(rest, without):
    model = "var x in [-2, 2]; var n; var m; var k integer in [1, 3]; var j integer in [0, 3];"
    with pytest.raises(InputError, match="needs a base with bounds of 0 or more"):
        solved(model + rest, without=without)


def test_a_weight_that_underflows_still_counts_beside_a_huge_term():
    result = solved("var k in [30, 30]; var x in [0, 905]; maximize f: exp(-k^2)*exp(x);", node_limit=20)
    assert result.bound is None or result.bound >= math.exp(5)


def test_a_list_is_complete_although_a_whole_number_lies_on_a_step():
    result = solved("var n integer in [1, 12]; c: floor(12/n) = 2;", designs="all")
    assert result.complete
    assert sorted(design["variables"]["n"] for design in result.designs) == [5, 6]


def test_a_list_that_is_only_nearly_even_keeps_its_own_members():
    result = solved("var x in setof {k in 1..4} k*0.1; minimize f: x; c: x + 0*x^2 > 0.3 or x >= 9;")
    assert result.objective == 3 * 0.1
