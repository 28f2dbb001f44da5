"""A multiplier is the change in the optimum for a unit added to a constraint's side."""

import pytest

import qgsolve
from qgsolve.analysis.multipliers import multipliers

MODELS = {
    "linear": ("var x >= 0; var y >= 0; maximize f: 3*x + 2*y; a: x + y <= {}; b: x <= {}; c: y <= {};", [4, 3, 9]),
    "product": ("var x >= 0; var y >= 0; minimize f: x + 4*y; a: x*y >= {}; b: x <= {};", [9, 50]),
    "equation": ("var x >= 0.1; var y >= 0.1; maximize f: log(x) + 2*log(y); a: x + y = {};", [6]),
    "objective variable": ("var x; var t; minimize f: 2*t; a: t - (x - 3)^2 >= {}; b: x <= {};", [1, 2]),
    "two sides": ("var x >= 1, <= 9; var y >= 1, <= 2; minimize f: x^2 - y; a: {} <= x/y <= 7;", [2]),
    "integer": ("var n integer >= 1, <= 20; var B >= 0, <= 130; minimize f: 60*n + 7.2*B; a: n*B >= {};", [1000]),
    "maximum": ("var x >= 0, <= 9; var y >= 0, <= 1; maximize f: x + y; a: max(2*x, y) <= {};", [8]),
    "large units": ("var x >= 0; var y >= 0; minimize f: 1e-6*(x + y); a: x*y >= {};", [4e12]),
}


@pytest.mark.parametrize(("model", "sides"), MODELS.values(), ids=MODELS)
def test_multipliers_match_differences_of_the_optimum(model, sides):
    def solve(k=0, factor=1.0):
        problem = qgsolve.parse(model.format(*(side * (factor if i == k else 1) for i, side in enumerate(sides))))
        return problem, qgsolve.solve(problem, gap=1e-7, abs_gap=0, feas_tol=1e-9, node_limit=200)

    problem, result = solve()
    rates = [(solve(k, 1.005)[1].objective - solve(k, 0.995)[1].objective) / (0.01 * s) for k, s in enumerate(sides)]
    found = multipliers(problem, list(result.variables.values()))
    assert found == pytest.approx(rates, rel=2e-3, abs=1e-4 * max(map(abs, rates)))
    assert any(found)


@pytest.mark.parametrize("row", ["x = y", "x >= 0"])
def test_a_result_outlives_multipliers_that_cannot_be_found(row):
    model = f"var x <= 2; var y >= 0, <= 2; var k integer >= 1, <= 3; minimize f: x^k - x; c: {row};"
    result = qgsolve.solve(qgsolve.parse(model), explain=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2 / 27**0.5, abs=1e-4))
