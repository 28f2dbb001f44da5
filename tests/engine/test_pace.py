"""Quick nodes prove what thorough ones do, and cuts come as often as they earn."""

from unittest import mock

import numpy as np
import pytest

from qgsolve.engine import pace
from qgsolve.engine.node import NodeWork
from tests.helpers.sampling import solved
from tests.helpers.techniques import quick_nodes_at_once

WITHOUT = ["rounding-cuts", "elimination", "batches", "dives"]


def knapsacks(random, term):
    """A model in eight whole numbers from 0 to 2, and its least value by enumeration."""
    weights, cost = random.integers(3, 30, (3, 8)), random.integers(10, 90, 8) / 10
    points, sides = np.indices([3] * 8).reshape(8, -1), weights.sum(axis=1) + 1
    values = cost @ points + eval(term.replace("^", "**"), {"x": points})
    rows = " ".join(f"c{k}: {linear(row)} >= {sides[k]};" for k, row in enumerate(weights))
    model = f"var x {{0..7}} integer >= 0, <= 2; minimize f: {linear(cost)} + {term}; {rows}"
    return model, values[(weights @ points >= sides[:, None]).all(axis=0)].min()


def linear(weights):
    return " + ".join(f"{a}*x[{j}]" for j, a in enumerate(weights))


@pytest.mark.parametrize("term", ["0", "(x[0] + x[1] - x[2] - 0.4)^2", "x[0]*x[1] - x[2]*x[3]*x[4]"])
def test_quick_nodes_find_and_prove_the_least_value(term):
    random = np.random.default_rng(1)
    with (
        quick_nodes_at_once(),
        mock.patch.object(NodeWork, "_hurry", autospec=True, side_effect=NodeWork._hurry) as hurry,
    ):
        for _ in range(8):
            model, least = knapsacks(random, term)
            result = solved(model, without=WITHOUT)
            assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-4))
            assert result.bound <= least + 1e-9
    assert hurry.call_count > 20


@pytest.mark.parametrize(("gain", "least", "most"), [(0.0, 0.03, 0.1), (0.6, 0.95, 1.0)])
def test_cuts_come_as_often_as_they_earn(gain, least, most):
    rule, turns = pace.Pace(), []
    for _ in range(3000):
        rule.record_split(0.3, 100.0)
        turns.append(not rule.may_hurry() or rule.is_thorough_due())
        if turns[-1]:
            rule.record_thorough(gain, 200.0)
    assert least <= np.mean(turns[1000:]) <= most
