"""Infeasible, unbounded and unresolved: each is said only when true, and with its reason in the user's names."""

import re

import pytest

import qgsolve
from qgsolve.backends.lp import LinearProgram
from qgsolve.solving.driver import try_briefly
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from tests.helpers.sampling import solved


def names_in(message):
    return set(re.findall(r"[A-Za-z_]\w*(?:\[\d+\])?", message))


@pytest.mark.parametrize(
    ("model", "named", "unnamed"),
    [
        (
            """var x >= 0; var y >= 0; var z >= 0, <= 1; minimize f: x + z;
            room: x*y >= 30; fence: x + y <= 10; bystander: z <= x;""",
            "room fence",
            "bystander z f",
        ),
        ("var flow >= 5, <= 2; var y >= 0, <= 1; minimize f: flow*y;", "flow", "y"),
        ("var n integer >= 0.2, <= 0.8; var y >= 0, <= 1; minimize f: n*y;", "n", "y"),
        ("var x >= 0, <= 2; var y >= 0, <= 9; minimize f: y; big: x^2 >= 5; other: y >= x;", "big x", "other y"),
        ("var x >= -3, <= -1; var y >= 0; minimize cost: log(x) + y; other: y >= 1;", "cost x", "other y"),
        ("var x; var y; minimize f: x; disc: x^2 + y^2 <= 1; line: x + y >= 1.5; other: y <= 7;", "disc line", "other"),
        ("var n integer; var y >= 0; minimize f: y; half: 0.3 <= n/2 <= 0.4; other: y >= n;", "half n whole", "other"),
        ("var x >= 0, <= 7; minimize f: x; high: sin(x) + cos(x) >= 1.5; other: x >= 0.1;", "high", "other"),
        (
            """var x {1..30} >= 0, <= 9; minimize f: x[1]; step {i in 1..29}: x[i + 1] >= x[i]^2/9;
            low: x[14] >= 6; high: x[16] <= 1;""",
            "low high step[14] step[15]",
            "step[13] step[16] step[1]",
        ),
    ],
    ids=["area", "crossed", "no whole number", "bound", "domain", "convex", "integrality", "branching", "chain"],
)
def test_infeasibility_names_the_conflict_and_no_bystander(model, named, unnamed):
    result = solved(model)
    assert (result.status, result.objective, result.bound, result.variables) == ("infeasible", None, None, {})
    assert set(named.split()) <= names_in(result.message)
    assert not set(unnamed.split()) & names_in(result.message)


def test_a_model_that_misses_by_rounding_alone_is_feasible():
    result = solved("var x >= 0, <= 1; var y >= 0, <= 1; minimize f: x*y; a: x + y >= 2.00000001;")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, abs=1e-5))


def test_a_trial_that_has_a_design_finishes_its_list():
    problem = qgsolve.parse("var n {1..3} integer >= 0, <= 4; minimize f: n[1] + 5*n[2] + 25*n[3];")
    outcome = try_briefly(problem, Options(designs=125), Watch(), work=1e4)
    assert outcome.complete and [design.objective for design in outcome.ranked] == list(range(125))


def test_a_model_that_misses_by_more_than_the_tolerance_is_not():
    assert solved("var x >= 0, <= 1; var y >= 0, <= 1; minimize f: x*y; a: x + y >= 2.0001;").status == "infeasible"


@pytest.mark.parametrize(
    ("model", "ray"),
    [
        ("var x >= 1, <= 2; var y >= 1, <= 2; var z; minimize f: x*y + z; c: z <= x;", "z"),
        ("var u >= 0; var v >= 0; maximize f: u + v; c: u - 2*v = 1;", "u v"),
        ("var u >= 1; var v >= 1; maximize f: u*v;", "u"),
        ("var u; minimize f: u^3 + 10*u^2;", "u"),
        ("var n integer >= 0; var x >= 0, <= 1; maximize f: n + sin(x);", "n"),
    ],
)
def test_unboundedness_comes_with_a_point_and_a_ray(model, ray):
    result = solved(model)
    assert (result.status, result.bound) == ("unbounded", None)
    assert result.variables
    assert set(ray.split()) <= names_in(result.message)


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        ("var x; minimize f: 1e-9*x^2 - x;", -2.5e8),
        ("var x >= 0; var y >= 0; maximize f: x; c: x <= y; d: y^2 <= 1e20;", 1e10),
        ("var x >= 0; maximize f: atan(x);", 1.5707963),
        ("var x >= 0; maximize f: 1000*sqrt(x) - x;", 250_000),
    ],
)
def test_a_far_optimum_is_not_taken_for_a_ray(model, optimum):
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


def test_an_unbounded_relaxation_of_an_infeasible_model_is_not_unbounded():
    result = solved("var z; var x >= 0, <= 7; minimize f: z; c: sin(x) + cos(x) >= 1.5;", node_limit=400)
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    ("model", "said", "unsaid"),
    [
        ("var size >= 1; var y >= 0, <= 1; maximize f: log(size) + y^2;", "size bounds", "y"),
        ("var gap >= 0, <= 0.5; var y >= 0, <= 1; minimize f: y - log(-log(gap));", "gap logarithm", "y"),
        ("var gap >= -1, <= 1; var y >= 0, <= 1; minimize f: sin(1/gap)/gap + y;", "gap denominator", "y"),
    ],
)
def test_unresolved_names_the_variable_and_invents_no_bound(model, said, unsaid):
    result = solved(model, node_limit=1000)
    assert (result.status, result.bound) == ("unresolved", None)
    assert result.objective is not None
    assert set(said.split()) <= names_in(result.message)
    assert unsaid not in names_in(result.message)


@pytest.mark.parametrize("condition", ["1 / x <= 0", "exp(-x) <= 0", "x * y >= 1; d: y <= 0"])
def test_a_sign_condition_is_not_met_by_going_far_out(condition):
    result = solved(f"var x >= 1; var y >= 0; minimize f: x + y; c: {condition};")
    assert result.status == "infeasible"


def test_a_power_with_a_variable_exponent_can_be_zero():
    result = solved("var x >= 0, <= 2; var y >= 1, <= 2; maximize f: x + y; c: x^y <= 0;")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, abs=1e-3))


def test_a_large_model_has_a_design_before_its_first_lp(monkeypatch):
    def out_of_time(*_):
        raise Stopped("time_limit")

    monkeypatch.setattr(LinearProgram, "solve", out_of_time)
    result = solved(
        "var x {1..3500} >= 0, <= 2; minimize f: sum {i in 1..3500} x[i]; c {i in 2..3500}: x[i-1] * x[i] >= 1;"
    )
    assert result.status == "time_limit"
    assert result.objective == pytest.approx(3500, rel=1e-3)
