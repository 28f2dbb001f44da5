"""A quotient that is restated as a smooth function keeps the domain that it was written with."""

import math

import pytest

from tests.helpers.sampling import solved


@pytest.mark.parametrize("divisor", ["(x/z)", "(x*z^(-1))", "(2*x/(2*z))", "x/(1/z)"])
def test_the_divisor_of_a_divisor_is_not_zero(divisor):
    result = solved(f"var x >= -2, <= 3; var z binary; minimize f: (exp(x) - 1)/{divisor} + z;", node_limit=50)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1 + (1 - math.exp(-2)) / 2, rel=1e-4)


def test_no_design_is_left_where_that_divisor_is_fixed_at_zero():
    model = "var x >= -2, <= 3; var z >= 0, <= 0; minimize f: x; limit: (exp(x) - 1)/(x/z) <= 5;"
    assert solved(model, node_limit=50).status == "infeasible"
