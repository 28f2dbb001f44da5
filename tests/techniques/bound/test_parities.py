"""The bound from odd cycles never passes the optimum, and its subdivision reaches it."""

from itertools import product

import numpy as np
import pytest

import qgsolve
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound import parities
from qgsolve.workspace.state import Workspace
from tests.differential.formulas import text
from tests.differential.kinds import KINDS
from tests.helpers.sampling import prepared
from tests.techniques.bound.test_elimination import true_optimum


def searched(model, rounds):
    """The bound after each round, and the best design."""
    problem = qgsolve.parse(model)
    space, floors = Workspace(problem, prepared(problem, ["envelope"]), Options(), Watch()), []
    step = parities.Parities(space, "parities")
    while step.price < INF and len(floors) < rounds:
        step.step(None)
        floors.append(min(step.floor, space.verdict.discarded))
    return floors, space.incumbent.best


def test_no_bound_passes_the_optimum_and_most_reach_it():
    proved = 0
    for model in map(KINDS["cuts"], range(30)):
        if all(variable.integer for variable in model.variables):
            (floors, best), optimum = searched(text(model), 60), float(true_optimum(model))
            assert max(floors) <= optimum + 1e-12, text(model)
            proved += best - floors[-1] <= 1e-3
    assert proved >= 15


@pytest.mark.parametrize("weight", [1, 1e-7, 1e9])
def test_a_cut_that_cycles_cannot_prove_is_split(weight):
    """In a complete graph they allow two thirds of the edges."""
    model = f"""var b {{1..7}} binary;
        minimize f: sum {{i in 1..7, j in 1..i - 1}} {weight}*(30 + (i*j) mod 3)*(2*b[i]*b[j] - b[i] - b[j]);"""
    i, j = np.tril_indices(7, -1)
    sides = np.array(list(product([0, 1], repeat=7)))
    optimum = -weight * ((sides[:, i] != sides[:, j]) @ (30 + (i + 1) * (j + 1) % 3)).max()
    floors, best = searched(model, 1500)
    assert floors[5] < 1.1 * optimum and max(floors) <= optimum * (1 - 1e-12)
    assert (best, floors[-1]) == pytest.approx((optimum, optimum), rel=1e-4, abs=2e-6)
