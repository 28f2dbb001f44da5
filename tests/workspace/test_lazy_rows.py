"""Rows that enter the LP only when a point breaks them change no bound and no answer."""

import csv

import numpy as np
import pytest

import qgsolve
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Watch
from qgsolve.workspace import relaxation
from qgsolve.workspace.active import WarmStart
from tests.helpers.sampling import PROBLEMS, TECHNIQUES, example, prepared
from tests.helpers.techniques import lazy_rows_always

REFERENCES = list(csv.DictReader((PROBLEMS / "reference.csv").read_text().splitlines()))[:7]
MODEL = """var x {1..8} >= -1, <= 2; minimize f: sum {i in 1..8, j in 1..i - 1} sin(i*i + 7*j)*x[i]*x[j];
    near {i in 1..8, j in 1..i - 1}: x[i] - x[j] <= 2 + cos(i*j);"""


@pytest.fixture
def whole_and_lazy():
    lifted, box = prepared(MODEL)
    whole = relaxation.Relaxation(lifted, box, TECHNIQUES, Watch())
    with lazy_rows_always():
        return box, whole, relaxation.Relaxation(lifted, box, TECHNIQUES, Watch())


def test_bounds_agree_down_a_branch_and_back_up(whole_and_lazy, random):
    box, whole, lazy = whole_and_lazy
    visited, bounds = [(box, WarmStart())], set()
    for _ in range(40):
        box, warm = visited[random.integers(max(len(visited) - 4, 0), len(visited))]
        box, column = box.copy(), random.integers(8)
        box[random.integers(2), column] = box[:, column].mean()
        whole.load(box, WarmStart())
        lazy.load(box, warm)
        bound = lazy.solve().bound
        assert bound == pytest.approx(whole.solve().bound, abs=1e-6)
        if bound < INF:
            visited.append((box, lazy.warm_start()))
            bounds.add(round(bound, 6))
            assert lazy.lp.rows.size < whole.lp.rows.size
    assert len(bounds) > 3


def test_an_lp_that_is_stopped_early_gives_a_lower_bound():
    lifted, box = prepared(MODEL)
    bounds = []
    for pivots in [*range(0, 40, 3), 1000]:
        fresh = relaxation.Relaxation(lifted, box, TECHNIQUES, Watch())
        fresh.load(box, WarmStart())
        bounds.append(fresh.glance(INF, pivots).bound)
        assert fresh.lp.iterations <= pivots
    assert -np.inf < bounds[0] < bounds[-1] - 0.1
    assert max(bounds) == pytest.approx(fresh.solve().bound, abs=1e-9)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference["name"])
def test_the_examples_keep_their_optima(reference):
    with lazy_rows_always():
        result = qgsolve.solve(example(*reference["files"].split()), node_limit=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(reference["objective"]), rel=2e-4))
