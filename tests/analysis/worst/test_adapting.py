"""Variables that get their values after the uncertain ones are known."""

import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import qgsolve

PROBLEMS = Path(__file__).parents[3] / "problems"
COOLER = {"uncertain": "flow=1..1.8", "adapt": "duty,drop"}

CLOSED_FORMS = {
    "states of a reactor": (
        """param k := 1; param q := 1; var V >= 0.1, <= 50; var a >= 0, <= 1; var b >= 0, <= 1; minimize f: V;
        used: q*(1 - a) = k*V*a^2; made: q*b = k*V*a^2; c: b >= 0.7;""",
        ("k=20%,q=10%", "a,b"),
        0.7 / 0.09 * 1.1 / 0.8,
    ),
    "no solution inside the range": (
        "param u := 0; var x >= 0, <= 5; var y >= 0.5, <= 3; minimize f: x; e: y^2 + 1 = x + (u - 0.37)^2;",
        ("u=-1..2", "y"),
        1.25,
    ),
    "linear, with flows of 0": (
        """set I := 1..2; param d {I} default 5; var cap {I} >= 0, <= 20; var s {I, I} >= 0;
        minimize f: 3*cap[1] + 4*cap[2] + sum {i in I, j in I} (if i = j then 1 else 3)*s[i,j];
        a {i in I}: sum {j in I} s[i,j] <= cap[i]; b {j in I}: sum {i in I} s[i,j] = d[j];""",
        ("d=0..6", "s"),
        54,
    ),
    "a setting in the objective": (
        "param u := 1; var x >= 0, <= 5; var y >= -9, <= 9; minimize f: (y - u)^2 + (y - x)^2 + x/10;",
        ("u=0..2", "y"),
        0.6,
    ),
    "an uncertain bound": (
        "param u := 1; var x >= 0, <= 9; var y >= 0, <= 2*u; minimize f: x; a: x + y >= u^2 + 1.5*u;",
        ("u=0.5..2", "y"),
        3,
    ),
    "more tight limits than settings": (
        """param u := 1; param v := 1; var x >= 0, <= 9; var s >= 0, <= 9; var y >= 0, <= 9; minimize f: x + s;
        e: y*(1 + x)*(1 + s) = 9*u*v; c: y <= 1;""",
        ("u=10%,v=20%", "s,y"),
        2 * (9 * 1.1 * 1.2) ** 0.5 - 2,
    ),
    "many tolerances": (
        """param r {1..12} default 1; var R >= 0.1, <= 99; var i <= 1; minimize f: R;
        e: i*(R + sum {k in 1..12} r[k]) = 14;""",
        ("r=5%", "i"),
        2.6,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    text, (uncertain, adapt), optimum = CLOSED_FORMS[name]
    result = qgsolve.solve(qgsolve.parse(text), uncertain=uncertain, adapt=adapt)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, rel=1.1e-4) and result.bound <= optimum + 1e-9


def needed_excess(flow):
    """With the most duty that the approaches allow."""
    duty = np.minimum((25 - 10 / flow) / (1 / flow - 0.5), np.minimum(190 * flow - 10, 270 * flow - 250))
    return 260 - (250 + duty) / flow


def test_the_critical_flow_of_an_exchanger_network_is_inside_its_range():
    flows = np.linspace(1, 1.8, 8001)
    result = qgsolve.solve(qgsolve.read(PROBLEMS / "studies/cooler.qg"), **COOLER)
    assert result.status == "optimal" and max(needed_excess(flows[[0, -1]])) < 0
    assert result.bound - 1e-5 <= needed_excess(flows).max() <= result["excess"] + 1e-6
    assert [case["values"]["flow"] for case in result.cases] == pytest.approx(
        [flows[needed_excess(flows).argmax()]], 0.01
    )
    assert result["duty"] == pytest.approx(result["drop"], abs=1e-6)  # at the nominal flow of 1


def test_a_rating_finds_the_flow_that_no_duty_can_meet():
    result = qgsolve.solve(qgsolve.read(PROBLEMS / "studies/cooler.qg"), fix="excess=10", **COOLER)
    outlet = result.constraints["outlet"]
    assert result.status == "infeasible" and outlet["slack"] < 0
    assert needed_excess(outlet["case"]["flow"]) > 20


def test_a_truss_carries_every_load_and_passes_its_own_rating():
    truss = qgsolve.read(PROBLEMS / "truss.qg", PROBLEMS / "truss5.dat")
    options = {"uncertain": ["applied[1,1]=+-20000", "applied[2,1]=10%"], "adapt": "move,force,stretch,stress"}
    result = qgsolve.solve(truss, **options)
    lengths = np.array([111.8034, 104.4031, 100.4988, 100.4988, 104.4031])
    cosines = np.array(
        [[-0.89443, -0.95783, -0.99504, -0.99504, -0.95783], [-0.44721, -0.28735, -0.0995, 0.0995, 0.28735]]
    )
    stiffness = (cosines * 1e7 * np.array(list(result["area"].values())) / lengths) @ cosines.T
    loads = np.array(list(product(np.linspace(-2e4, 2e4, 5), np.linspace(-1.1e5, -9e4, 5)))).T
    stresses = np.abs(1e7 / lengths[:, None] * (cosines.T @ np.linalg.solve(stiffness, loads)))
    assert result.status == "optimal" and 19990 < stresses.max() <= 20000 + 1e-5
    rated = qgsolve.solve(truss, start=result, fix="all", **options)
    assert rated.status == "optimal" and not rated.warnings
    slacks = [rated.constraints[f"stress[{bar},1]"]["slack"] for bar in range(1, 6)]
    assert slacks == pytest.approx(20000 - stresses.max(axis=1), abs=0.1)


@pytest.mark.parametrize("seed", [1, 3])
def test_generated_models_against_a_dense_scan(seed):
    """The setting s moves the state y, which must stay in a window that is narrowest inside the range."""
    rng = random.Random(seed)
    a, c, w = (round(rng.uniform(*ends), 3) for ends in ((0.2, 1), (0.2, 0.8), (1, 4)))
    text = f"""param u := 0; var x >= 0, <= 9; var s >= -1, <= 1; var y >= -4, <= 4; minimize f: x;
        e: y + {a}*y^3 = s + u; low: y >= 1 - 3*(u - {c})^2 - x; high: y + s/4 <= x + sin({w}*u);"""
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=0..1", adapt="s,y")
    u, y = np.linspace(0, 1, 201)[:, None], np.linspace(-1.2, 1.6, 14001)
    s = y + a * y**3 - u
    needs = np.maximum(1 - 3 * (u - c) ** 2 - y, y + s / 4 - np.sin(w * u))
    optimum = max(np.where(np.abs(s) <= 1, needs, np.inf).min(axis=1).max(), 0)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, abs=5e-4)


def test_values_that_end_at_a_fold_are_not_claimed_to_exist():
    text = "param u := 1; var x >= 0, <= 5; var y >= 0, <= 9; minimize f: x; e: y^2 = x - u;"
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=0..2", adapt="y")
    assert result.bound == pytest.approx(2)
    assert result["x"] >= 2 - 1e-6 if result.status == "optimal" else "not proved to exist" in result.message


@pytest.mark.parametrize(("term", "least"), [("sqrt(y)", 0), ("y^1.5", 0), ("asin(y)", -1)])
def test_a_state_stays_in_the_domain_of_a_term_whose_weight_is_zero(term, least):
    text = f"param u := 0; var k; var x; var y >= -5, <= 5; e: y + k*{term} = x + (u - 0.37)^2 + {least};"
    for x, status in ((-0.1, "infeasible"), (0.01, "optimal")):
        result = qgsolve.solve(qgsolve.parse(text), uncertain="u=0..1", adapt="y", fix={"k": 0, "x": x})
        assert result.status == status


@pytest.mark.parametrize(("least", "status"), [(0.5, "optimal"), (1.5, "infeasible")])
def test_a_solution_beyond_the_bounds_does_not_hide_the_worst_margin(least, status):
    text = f"param u := 4; var x; var y >= 0, <= 10; e: y^2 = x*u; c: y >= {least};"
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=1..9", adapt="y", fix="x=1")
    assert result.status == status and result.constraints["c"]["slack"] == pytest.approx(1 - least, abs=1e-5)
    assert status == "infeasible" or not result.warnings


def test_a_design_that_fails_in_the_nominal_case_is_given_with_its_states():
    text = "param u := 1; var x; var y >= 0, <= 1; var z; minimize f: z; e: y = x*u; apart: z = x + 1;"
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=1..2", adapt="y,z", fix="x=2")
    assert result.nearest["variables"] == pytest.approx({"x": 2, "y": 2, "z": 3})
    assert [result.constraints[name]["slack"] for name in ("apart", "y")] == pytest.approx([0, -3], abs=1e-6)


def test_a_margin_without_a_least_value_gets_a_warning():
    text = "param u := 0; var x; var y >= -9, <= 9; e: (u - 0.3)*y = x;"
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=0..1", adapt="y", fix="x=0.001")
    assert result.status == "infeasible" and "margins of y" in result.warnings[0]


def test_bounds_that_meet_have_a_margin():
    text = "param u := 0; var x; var y >= 1, <= 1; e: y = x + u*(1 - u);"
    result = qgsolve.solve(qgsolve.parse(text), uncertain="u=0..1", adapt="y", fix="x=1")
    assert result.constraints["y"]["slack"] == pytest.approx(-0.25, abs=1e-5)
