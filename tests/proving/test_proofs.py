"""Each technique of the second search writes steps that the checker accepts, and spares the cases that it should."""

import io
import json
import math
from pathlib import Path

import numpy as np
import pytest

import qgsolve
from qgsolve.checker.certificate import Reader
from qgsolve.checker.statement import Statement
from qgsolve.proving.prover import Prover
from qgsolve.support.stopping import Watch

PROBLEMS = Path(__file__).parents[2] / "problems"


def proof(problem, target, budget=1e7):
    """With no design to lean on: the bound that the checker confirms, the steps, and the prover."""
    prover = Prover(Statement(problem, lambda: None), io.BytesIO(), Watch())
    with np.errstate(all="ignore"):
        bound = prover.prove(target, None, budget, lambda point: False, lambda *figures: None)
    claim = {"format": 1, "proves": "bound", "bound": None, "objective": None, "variables": {}}
    claim |= {"proves": "infeasible"} if bound == math.inf else {"bound": bound} if bound > -math.inf else {}
    text = b"".join(prover.text())
    Reader().confirm(problem, io.BytesIO(json.dumps(claim).encode() + b"\n" + text), False, 1e-6)
    return bound, list(map(json.loads, text.splitlines())), prover


def below(optimum):
    return optimum - max(1e-4 * abs(optimum), 1e-6)


AT_THE_ROOT = {
    "free variables": ("var x; var y; minimize f: x + y; c: 0.1*x + 0.3*y >= 1; d: 0.7*x - 0.1*y >= 0.4;", 4),
    "a convex form": ("var x; var y; minimize f: x^2 + x*y + y^2 - 3*x;", -3),
    "a singular form": ("var x; var y; minimize f: x^2 - 2*x*y + y^2 + 1;", 1),
    "a large form": (
        "var x {1..12}; minimize f: sum {i in 1..12} (x[i]^2 + sum {j in 1..12} x[i]*x[j]/10 - 4.4*x[i]);",
        -26.4,
    ),
    "a carrier": ("var t; var x; var y; minimize f: t; c: t = x^2 + x*y + y^2 - 3*x;", -3),
    "a geometric program": ("var x >= 0; var y >= 0; var z >= 0; minimize f: x*y + y*z + z*x; c: x*y*z >= 8;", 12),
    "entropy": (
        "var x {1..3} >= 0, <= 1; minimize f: sum {i in 1..3} x[i]*log(x[i]); c: x[1]+x[2]+x[3] = 1;",
        -math.log(3),
    ),
    "a perspective": ("var x >= -9, <= 9; var s >= 0.1, <= 9; minimize f: x^2/s + s - 3*x;", -9),
    "norms": ("var x; var y; minimize f: sqrt(x^2 + y^2) + sqrt((x - 3)^2 + (y - 4)^2);", 5),
    "a hyperbola": (
        "var x >= 0, <= 90; var y >= 0, <= 90; var z >= -1; minimize f: x + 4*y + z; c: x*y >= 10 + z;",
        11,
    ),
    "an odd cycle": (
        "var b {0..6} binary; minimize f: sum {i in 0..6} (2*b[i]*b[(i+1) mod 7] - 2*b[i]);",
        -6,
    ),
    "rounding": (
        "var n {1..3} integer >= 0, <= 9; minimize f: n[1] + n[2] + 1.01*n[3]; c: 2*n[1] + 2*n[2] + 2*n[3] >= 7;",
        4,
    ),
    "a whole square": ("var n {1..9} integer >= -5, <= 5; minimize f: sum {i in 1..9} (n[i]^2 - 0.7*n[i]);", 0),
}
BY_CASES = {
    "waves": ("var x >= -10, <= 10; minimize f: sin(x) + cos(2*x);", -2),
    "an odd power": ("var x >= -2, <= 3; minimize f: x^3 - 3*x;", -2),
    "a sigmoid": ("var x >= -4, <= 4; minimize f: tanh(x) - x/4;", 0.25 * math.atanh(0.75**0.5) - 0.75**0.5),
    "a far whole number": ("var n integer >= 1; minimize f: n/1e8 - log(n);", 1 - math.log(1e8)),
    "a pole": ("var x >= -2, <= 2; minimize f: x^2 + 1/x^2;", 2),
    "a product of 0": ("var x >= 0; var y >= 0; minimize f: (x - 1)^2 + (y - 2)^2; c: x*y = 0;", 1),
    "a branch not taken": ("var x >= -4, <= 4; minimize f: if x > 1 then log(x) else 1 - sqrt(1 - x)/10;", 0),
    "a strict tie": ("var d in {40, 50, 63}; minimize f: d + (if d > 50 then 0 else 30);", 63),
    "a step at its edge": ("var n integer >= 1, <= 12; minimize f: n; c: floor(12/n) <= 2;", 5),
    "a divisor at 0": ("var n integer >= 0, <= 20; minimize f: -1/(3*n/10 - 3);", -10 / 3),
    "a free factor": ("var b binary; var x; minimize f: x^2 + b; c: b*x + (1 - b)*2 = x; d: x >= 3 or x <= -1;", 2),
}


@pytest.mark.parametrize(("model", "optimum"), AT_THE_ROOT.values(), ids=AT_THE_ROOT)
def test_structure_is_proved_without_a_split(model, optimum):
    bound, _, prover = proof(qgsolve.parse(model), below(optimum))
    assert below(optimum) <= bound <= optimum
    assert prover.search is None or prover.search.nodes == 1


@pytest.mark.parametrize(("model", "optimum"), BY_CASES.values(), ids=BY_CASES)
def test_cases_close(model, optimum):
    assert below(optimum) <= proof(qgsolve.parse(model), below(optimum))[0] <= optimum


@pytest.mark.parametrize(
    ("model", "optimum"), [*AT_THE_ROOT.values(), *BY_CASES.values()], ids=[*AT_THE_ROOT, *BY_CASES]
)
def test_a_false_target_ends_in_a_true_bound(model, optimum):
    bound, _, prover = proof(qgsolve.parse(model), optimum + 0.5, budget=2e5)
    assert prover.stop in ("stuck", "work")
    assert bound <= optimum


def test_a_truss_is_proved_by_its_energy():
    bound, _, prover = proof(qgsolve.read(PROBLEMS / "truss.qg", PROBLEMS / "truss10.dat"), below(1583.9796))
    assert (bound, prover.search.nodes) == (below(1583.9796), 1)


def test_a_whole_objective_is_proved_to_its_last_step():
    model = "var n integer >= 0, <= 9; var m integer >= 0, <= 9; minimize f: 5*n + 10*m; c: n*m >= 5;"
    assert proof(qgsolve.parse(model), below(35))[0] == 35


def test_infeasibility_needs_no_claim():
    model = "var x >= -3, <= 3; var y >= -3, <= 3; c: x*y >= 1; d: x + y = 0.5;"
    assert proof(qgsolve.parse(model), math.inf)[0] == math.inf


def test_more_work_proves_a_better_bound():
    goal = qgsolve.parse("var x {1..4} >= -3, <= 3; minimize f: sum {i in 1..3} x[i]*sin(3*x[i+1] + x[i]);")
    bounds = [proof(goal, 0.0, budget)[0] for budget in (1, 5e5)]
    assert -9.01 < bounds[0] < bounds[1] < -8


def test_steps_that_the_verdict_does_not_need_are_left_out():
    model = "var x >= 1, <= 4; var y >= 1, <= 4; minimize f: x + 2*y; c: x*y >= 3;"
    beside = "var z {1..30} >= 1, <= 9; d {i in 1..29}: z[i]^2 + exp(z[i+1]) <= 20;"
    alone, together = (proof(qgsolve.parse(text), below(24**0.5))[1] for text in (model, model + beside))
    assert len(together) == len(alone)
