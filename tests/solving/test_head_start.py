"""A large model has a design and a bound before its set-up ends."""

import math

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.first_bound import first_bound
from qgsolve.model.evaluate import Evaluator, check
from qgsolve.solving import driver
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.techniques.find.repair import allowed, repaired
from tests.differential.formulas import text
from tests.differential.generate import generate
from tests.helpers.sampling import inside

MODELS = {
    "chain": """var x {0..40} >= -3, <= 3; var u {1..40} >= -1, <= 1; minimize f: sum {t in 1..40} (x[t] - 1)^2;
        first: x[0] = -2; step {t in 1..40}: x[t] = x[t-1] + 0.01*(u[t] - x[t]^3);""",
    "schedule": """var s {j in 1..30} >= j, <= 500; minimize f: sum {j in 1..30} s[j];
        apart {i in 1..30, j in i+1..30}: s[i] + 3 <= s[j] or s[j] + 3 <= s[i];""",
    "backlog": """var s {j in 1..60} >= 5*j, <= 5000; minimize f: sum {j in 1..60} s[j];
        apart {i in 1..60, j in i+1..min(60, i+5)}: s[i] + 2 + 7*i mod 11 <= s[j] or s[j] + 2 + 7*j mod 11 <= s[i];""",
    "units": """var on {1..30} binary; var p {1..30} >= 0, <= 100; maximize f: -sum {u in 1..30} (on[u] + p[u]^0.8);
        most {u in 1..30}: p[u] <= 100*on[u]; low {u in 1..30}: p[u] >= 30*on[u]; all: sum {u in 1..30} p[u] = 910;""",
    "catalogue": """var d {1..20} in {1, 1.5, 2.5, 4, 7}; minimize f: sum {i in 1..20} d[i];
        stress {i in 1..20}: i/d[i] <= 5; sag: sum {i in 1..20} i/d[i]^2 <= 15;""",
}


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(driver, "_is_large", lambda problem: True)


def stop_the_set_up(monkeypatch, unless=lambda problem: False):
    prepare = driver.prepare

    def stopped(problem, *arguments):
        if unless(problem):
            return prepare(problem, *arguments)
        raise Stopped("time_limit")

    monkeypatch.setattr(driver, "prepare", stopped)


@pytest.mark.parametrize("name", MODELS)
def test_repair_finds_the_obvious_design(name):
    problem = qgsolve.parse(MODELS[name])
    point = repaired(problem, [allowed(variable, 0.0) for variable in problem.variables], Watch())
    assert point and check(problem, point, 1e-6)


def test_repair_gives_up_on_a_conflict():
    problem = qgsolve.parse("var x; var y; minimize f: x; a: x >= y + 1; b: y >= x + 1;")
    assert repaired(problem, [0.0, 0.0], Watch()) is None


@pytest.mark.parametrize("name", MODELS)
def test_a_run_that_ends_in_its_set_up_has_a_design_and_a_bound(monkeypatch, all_are_large, name):
    stop_the_set_up(monkeypatch)
    problem = qgsolve.parse(MODELS[name])
    result = qgsolve.solve(problem)
    assert result.status == "time_limit" and problem.sign * result.bound <= problem.sign * result.objective
    assert qgsolve.solve(problem, without="head-start").objective is None


def test_a_long_fit_starts_from_a_sample(monkeypatch):
    stop_the_set_up(monkeypatch, unless=lambda problem: len(problem.objective.body.arguments[0].terms) < 500)
    result = qgsolve.solve(
        qgsolve.parse("""var a >= 0, <= 9; var k >= 0, <= 5;
        minimize f: sqrt(sum {i in 1..2000} (a*exp(-k*i/1000) - 3*exp(-0.7*i/1000) - 0.01*sin(i*i))^2);""")
    )
    assert result.variables == pytest.approx({"a": 3, "k": 0.7}, rel=0.01) and result.bound == 0


@pytest.mark.parametrize(
    ("model", "status"),
    [
        ("var x >= 2, <= 1; minimize f: x;", "infeasible"),
        ("var n integer >= 0.2, <= 0.8; minimize f: n;", "infeasible"),
        ("var x; var y; minimize f: x; a: x <= y;", "unbounded"),
        ("var x >= 0, <= 2; var y >= 0; a: log(x)*y = 1;", "optimal"),
        ("var x >= 0, <= 2; maximize f: -1/x - x;", "optimal"),
    ],
)
def test_it_changes_no_status(all_are_large, model, status):
    assert qgsolve.solve(qgsolve.parse(model)).status == status


def objectives():
    box = "var x >= -2, <= 3; var y >= -4, <= 0; var z >= 0; var n in {1, 2, 5}; param t {k in {1, 2, 5}} := 3 - k;"
    bodies = "x^-1", "y^-1 + z^-3", "y^-2", "x^3*y", "z^0.5 - z^-0.5", "y^0 + z^x", "x/y", "1/z", "t[n]*x", "tan(x)"
    bodies += "if x > 1 then y else 2*x", "min(x, y, 1) - max(y, -z)", "log(z)*0.1", "acos(x)", "abs(x) + sin(y)"
    yield from (f"{box} {sense} f: {body};" for body in bodies for sense in ("minimize", "maximize"))
    yield "var x >= -1e-110, <= -1e-111; minimize f: 1e-100/x^3;"
    yield from (text(generate(seed)) for seed in range(60))


def test_no_point_is_below_the_first_bound(random):
    finite = 0
    for model in objectives():
        problem = qgsolve.parse(model)
        with np.errstate(all="ignore"):
            bound = first_bound(problem)
        finite += math.isfinite(bound)
        box = np.array([[v.lower, v.upper] for v in problem.variables], dtype=float).T
        for values in inside(random, box, 12).tolist():
            point = [allowed(variable, x) for variable, x in zip(problem.variables, values)]
            assert not problem.sign * Evaluator(point).value(problem.objective.body) < bound, model
    assert finite > 40
