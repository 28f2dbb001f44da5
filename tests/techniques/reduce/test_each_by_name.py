"""Each reduction is reported where it changes a model, and `--without` leaves it out at no cost to the answer."""

import numpy as np
import pytest

import qgsolve
from qgsolve import repertoire
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import validated
from qgsolve.support.stopping import Watch

BOX = "var x >= 1, <= 3; var y >= 0.5, <= 4; var z >= 0, <= 5; "
SWITCH = "var b binary; minimize f: 3*b - z + x*y; c: z <= 1000*b;"
MODELS = {
    "simple-bounds": "minimize f: x*y; c: 2*x >= 3;",
    "substitution": "minimize f: -x*y; c: z = 2*x + 1; d: z + y <= 7;",
    "carriers": "var t; minimize f: t; c: t >= x*y;",
    "geometric": "minimize f: x*y; c: 1/(x*y^2) + x/y <= 1;",
    "conic-rows": "var u; minimize f: z - u/2; c: u^2 + (u - 1)^2 <= z^2;",
    "parabolas": "maximize f: x*(9000 - x);",
    "denominators": "minimize f: x; c: x/(1 + z) + y/(1 + z) + x^2/(1 + z) >= 4;",
    "shares": "minimize f: (x + 3*y)/(x + y);",
    "one-period": "var t; minimize f: sin(t) + sin(2*t);",
    "angles": "minimize f: x*sin(z) + x*cos(z);",
    "perspectives": "minimize f: y*exp(x/y);",
    "symmetry": "var u {1..2} >= 0, <= 2; minimize f: u[1]*u[2] - u[1] - u[2];",
    "probing": SWITCH,
    "strengthening": SWITCH,
}


@pytest.mark.parametrize("name", MODELS)
def test_a_reduction_is_named_and_can_be_left_out(name):
    problem = qgsolve.parse(BOX + MODELS[name])
    for without in ("", name):
        with np.errstate(all="ignore"):
            lifted, _ = prepare(problem, validated(without=without).techniques, Watch())
        assert (name in lifted.applied) == (not without)
    full, plain = (qgsolve.solve(problem, without=without, node_limit=30) for without in ("", name))
    assert full.status == "optimal"
    assert plain.objective == pytest.approx(full.objective, rel=3e-4)


def test_a_list_of_designs_has_no_reduction_that_keeps_one_of_equals():
    left_out = validated().techniques - validated(designs=2).techniques
    assert left_out & {each.name for each in repertoire.REDUCTIONS} == {"one-period", "symmetry"}
