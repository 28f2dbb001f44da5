"""Bounds on free variables from a row's leading terms, passed along equations."""

import numpy as np
import pytest

from qgsolve.techniques.contract.leading import LeadingTerms
from tests.helpers.sampling import prepared, solved, true_points, within


def test_equations_bound_what_an_odd_power_would_let_escape():
    model = """var x; var y; var z; minimize f: (x - 1)^2 + (x - y)^4 + z^3; tie: z^5 = x*y + 2;"""
    result = solved(model, node_limit=300)
    x, z = np.meshgrid(np.linspace(0.01, 3, 1500), np.linspace(-2, 2, 1500))
    least = ((x - 1) ** 2 + (x - (z**5 - 2) / x) ** 4 + z**3).min()
    assert result.status == "optimal"
    assert result.bound <= least


def test_an_odd_power_that_outgrows_the_rest_gets_no_bound():
    result = solved("var x; var z; minimize f: 1e3*(x - 1)^2 + 1e-3*z^3; tie: z + z^3 = x^3;", node_limit=100)
    assert result.bound is None


@pytest.mark.parametrize("seed", range(3))
def test_no_true_point_below_the_cutoff_is_lost(seed):
    random, bounded = np.random.default_rng(seed), 0
    for _ in range(15):
        a, b, c, d = (10 ** random.uniform(-2, 2, 4)).round(3)
        p, q, r = random.choice([2, 4, 6]), random.choice([4, 6]), random.choice([1, 2, 3])
        lifted, box = prepared(
            f"var x; var y; var z; minimize f: {a}*(x - 3)^{p} + {b}*(x - y)^{q} - {c}*z*x + y^3;"
            f"tie: z = {d}*y^{r} + x - 2;",
            families=["envelope"],
        )
        points, leading = true_points(random, lifted, box, 3000), LeadingTerms(lifted, box)
        values = points @ lifted.cost + lifted.offset
        for cutoff in np.quantile(values, [0.01, 0.5, 0.99]):
            leading.tighten(smaller := box.copy(), cutoff)
            assert within(smaller, points[values <= cutoff]).all()
            bounded += np.isfinite(smaller[:, :3]).all()
    assert bounded > 5
