"""A multiplier is the change in the optimum for a unit added to a constraint's side."""

import math
import random

import pytest

import qgsolve
from qgsolve.analysis.multipliers import multipliers
from qgsolve.model.evaluate import Design
from qgsolve.support.stopping import Watch

MODELS = {
    "linear": ("var x >= 0; var y >= 0; maximize f: 3*x + 2*y; a: x + y <= {}; b: x <= {}; c: y <= {};", [4, 3, 9]),
    "product": ("var x >= 0; var y >= 0; minimize f: x + 4*y; a: x*y >= {}; b: x <= {};", [9, 50]),
    "equation": ("var x >= 0.1; var y >= 0.1; maximize f: log(x) + 2*log(y); a: x + y = {};", [6]),
    "objective variable": ("var x; var t; minimize f: 2*t; a: t - (x - 3)^2 >= {}; b: x <= {};", [1, 2]),
    "two sides": ("var x >= 1, <= 9; var y >= 1, <= 2; minimize f: x^2 - y; a: {} <= x/y <= 7;", [2]),
    "integer": ("var n integer >= 1, <= 20; var B >= 0, <= 130; minimize f: 60*n + 7.2*B; a: n*B >= {};", [1000]),
    "maximum": ("var x >= 0, <= 9; var y >= 0, <= 1; maximize f: x + y; a: max(2*x, y) <= {};", [8]),
    "large units": ("var x >= 0; var y >= 0; minimize f: 1e-6*(x + y); a: x*y >= {};", [4e12]),
    "a root at 0": ("var x {{1..2}} in [0, 100]; minimize f: 30*x[1]^0.6 + 20*x[2]^0.6; a: x[1] + x[2] = {};", [50]),
    "a fixed charge": ("var x in [0, 100]; maximize f: 3*x - (if x > 0 then 10); a: x <= {};", [30]),
    "a cone's tip": (
        "var x in [-2, 2]; var y in [-2, 2]; var z >= 0; minimize f: 9*sqrt(x^2 + y^2) + 2*z; a: x + y + z >= {};",
        [1],
    ),
    "a tie in a maximum": ("var x >= 0; var y >= 0; minimize f: max(x, 3*y); a: x + y >= {};", [4]),
    "a step's edge": ("var x in [0, 9]; var y in [0, 9]; minimize f: ceil(x) + 2*y; a: x + y >= {};", [3.2]),
    "a piece's end": ("var x in {{0}} union [2, 5]; var y in [0, 2]; minimize f: 2*x + y; a: x + y >= {};", [3]),
    "a step with slack": ("var x in [0, 5]; var y >= 0; minimize f: 2*x + y; a: x + y >= {}; b: floor(x) >= 0.5;", [3]),
    "a kink with slack": ("var x in [0, 5]; minimize f: x; a: x >= {}; b: abs(x - 1) <= 5;", [1]),
    "either or": ("var x >= 0; var y >= 0; maximize f: 2*x + y; a: x + y <= {}; b: x <= 1 or y >= 3;", [5]),
}


def solved(text):
    problem = qgsolve.parse(text)
    result = qgsolve.solve(problem, gap=1e-6, abs_gap=1e-8, feas_tol=1e-9, node_limit=200)
    return problem, result


def found_for(text, **keywords):
    problem, result = solved(text)
    design = Design(tuple(result.variables[v.name] for v in problem.variables), result.objective, 0.0)
    return multipliers(problem, design, 1e-9, keywords.pop("watch", Watch()), **keywords)


def differences(model, sides, k, step=1e-3):
    """The optimum's rate of change as this side is lowered, and as it is raised."""
    texts = [model.format(*sides[:k], sides[k] * (1 + share), *sides[k + 1 :]) for share in (-step, 0, step)]
    low, middle, high = (math.nan if (x := solved(text)[1].objective) is None else x for text in texts)
    return (middle - low) / (step * sides[k]), (high - middle) / (step * sides[k])


@pytest.mark.parametrize(("model", "sides"), MODELS.values(), ids=MODELS)
def test_multipliers_match_differences_of_the_optimum(model, sides):
    rates = [sum(differences(model, sides, k)) / 2 for k in range(len(sides))]
    found = found_for(model.format(*sides)).constraints[: len(sides)]
    assert found == pytest.approx(rates, rel=2e-3, abs=1e-4 * max(map(abs, rates)))
    assert any(found)


COSTS = [
    *("{a}*{x}^0.6", "{a}*sqrt({x})", "{a}*{x}^2", "exp({x}/{a})", "{a}*abs({x} - {b})", "max({x}, {a}*{x} - {b})"),
    *("<<{b}; 1, {a}>> {x}", "<<{b}; {a}, 1>> {x}", "(if {x} > 0 then {b} + {a}*{x})", "{a}*ceil({x}/{b}) + {x}"),
    *("(if {x} <= {b} then {x} else {a}*{x})", "{a}*atan({x}) + {x}", "{a}*{x}/({x} + {b})", "{a}*log(1 + {x})"),
]
CHOICES = ["", "c: x <= 1 or y <= 1.5;", "c: z >= 1 ==> x + y >= 2.5;", "var n integer in [0, 3]; c: x <= 1.7*n;"]


@pytest.mark.parametrize("seed", range(24))
def test_generated_models_match_differences(seed):
    pick = random.Random(seed)

    def number(low, high):
        return round(pick.uniform(low, high), 3)

    cost = " + ".join(pick.choice(COSTS).format(x=x, a=number(1.5, 4), b=number(0.5, 3)) for x in "xyz")
    sense = pick.choice(["minimize f: ({})", "maximize f: -({})"]).format(cost)
    need = f"{number(0.5, 2)}*x + {number(0.5, 2)}*y + z {pick.choice(['=', '>='])} {{}}"
    model = f"var x in [0, 6]; var y in [0, 6]; var z in [0, 6]; {sense}; need: {need}; cap: x + 0.1*x*y + z <= {{}};"
    model, sides = model + pick.choice(CHOICES), [number(3, 4), number(1, 5)]
    for k, rate in enumerate(found_for(model.format(*sides)).constraints[:2]):
        lowered, raised = differences(model, sides, k)
        assert rate == pytest.approx((lowered + raised) / 2, rel=5e-3, abs=5e-3)


@pytest.mark.parametrize(
    "model",
    [
        "var x in [0, 9]; minimize f: <<4; 2, 5>> x; a: x >= 4;",
        "var x in [0, 9]; minimize f: x; a: x >= 4; b: 2*x >= 8;",
        "var x in [0, 9]; minimize f: x^0.6; a: x = 0;",
        "var x in [0, 9]; maximize f: floor(x); a: x <= 4;",
        "var n integer in [0, 9]; maximize f: n; a: n <= 4;",
        "var x in [0, 9]; minimize f: x; a: x >= 4 or x >= 5;",
        "var x in [0, 9]; minimize f: x; a: x >= 1; b: sqrt(x - 1) <= 5;",
        "var x in [0, 9]; minimize f: x; a: x >= 1; b: floor(x) >= 0.5;",
        "var x in {0} union [2, 5]; minimize f: x; a: x >= 2;",
        "var x in [-5, 5]; var y in [-5, 5]; minimize f: y; a: (x - 1)^2 + y^2 <= 1; b: (x + 1)^2 + y^2 <= 1;",
        "var x in [-5, 5]; var y in [-5, 5]; minimize f: y; a: x >= 1; b: x^2 + y^2 <= 1;",
    ],
    ids=[
        *("a kink", "a twin", "an infinite slope", "a jump", "only whole numbers", "logic"),
        *("a domain with slack", "a jump with slack", "a piece's end", "touching circles", "a tangent"),
    ],
)
def test_where_the_optimum_has_no_derivative_there_is_no_multiplier(model):
    binding = qgsolve.solve(qgsolve.parse(model), explain=True).explanation["binding"]
    assert (binding[0]["constraint"], binding[0]["multiplier"]) == ("a", None)


def test_twins_do_not_take_the_multiplier_of_another_constraint():
    model = "var x; var y; minimize f: x + 3*y; a: x >= 4; b: 2*x >= 8; c: y >= 1; d: y <= 5;"
    assert found_for(model).constraints == pytest.approx([math.nan, math.nan, 3, 0], nan_ok=True)
    a, b, c, d = found_for(model, unique=False).constraints
    assert (a + 2 * b, min(a, b), c, d) == pytest.approx((1, 0, 3, 0))


def test_bounds_have_prices_and_a_fixed_variable_its_sensitivity():
    model = "var x in [0, 2]; var y in [0, 9]; var p in [3, 3]; var n binary; maximize f: p*x + y + n; a: x + y <= 5;"
    assert found_for(model).bounds == pytest.approx([2, 0, 2, math.nan], nan_ok=True)


def test_a_slack_that_is_noise_beside_the_terms_binds():
    problem = qgsolve.parse("var x >= 0; var y >= 0; minimize f: x + y; a: x*y >= 4e6;")
    design = Design((2000.0, 2000.0 + 1e-8), 4000.0, 0.0)
    assert multipliers(problem, design, 1e-6, Watch()).constraints == pytest.approx([1 / 2000])


def test_a_design_that_is_no_optimum_has_none():
    problem = qgsolve.parse("var x >= 0; var y >= 0; minimize f: x + y; a: x*y >= 4;")
    assert math.isnan(multipliers(problem, Design((1.0, 4.0), 5.0, 0.0), 1e-6, Watch()).constraints[0])


def test_a_design_that_only_the_gap_admits_has_none():
    problem = qgsolve.parse("var x; var y; minimize f: 1e6 + x^2 + y^2; a: x + y >= 2;")
    assert math.isnan(multipliers(problem, Design((0.5, 1.5), 1e6 + 2.5, 0.0), 1e-6, Watch()).constraints[0])


def test_an_overflow_in_a_constraint_with_slack_does_no_harm():
    problem = qgsolve.parse("var x; minimize f: x; a: x >= 800; b: 1/(1 + exp(x)) <= 1;")
    assert multipliers(problem, Design((800.0,), 800.0, 0.0), 1e-6, Watch()).constraints == pytest.approx([1, 0])


def test_they_keep_to_the_runs_time_limit():
    assert math.isnan(found_for("var x; minimize f: x^2; a: x >= 1;", watch=Watch(0)).constraints[0])


@pytest.mark.parametrize("row", ["x = y", "x >= 0"])
def test_a_term_that_needs_a_constraints_bound_has_multipliers(row):
    model = f"var x <= 2; var y >= 0, <= 2; var k integer >= 1, <= 3; minimize f: x^k - x; c: {row};"
    result = qgsolve.solve(qgsolve.parse(model), explain=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2 / 27**0.5, abs=1e-4))
    assert all(entry["multiplier"] == pytest.approx(0, abs=1e-3) for entry in result.explanation["binding"])
