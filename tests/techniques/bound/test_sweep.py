"""No step of the subdivision loses a design or bounds it too high, and models of many spellings are proved."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.frontier import joined
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.techniques.bound.enclosure.sweep import sweep_of

T = np.arange(1.0, 13.0)
Y = 8 / (1 + np.exp(-0.9 * (T - 5))) + 0.3 * np.sin(7 * T)
GROWTH = """
set I := 1..12; param y {t in I} := 8/(1 + exp(-0.9*(t - 5))) + 0.3*sin(7*t);
var K >= 1, <= 50; var r >= 0.05, <= 4; var m >= -5, <= 20; var miss {t in I} = K/(1 + exp(-r*(t - m))) - y[t];
"""


def misses(x):
    return x[0] / (1 + np.exp(-x[1] * (T[:, None] - x[2]))) - Y[:, None]


def squares(x):
    return (misses(x) ** 2).sum(axis=0)


def absolute(x):
    return np.abs(misses(x)).sum(axis=0)


def worst(x):
    return np.abs(misses(x)).max(axis=0)


def two_tanks(x):
    a = 2.0
    for tau in x:
        a = (np.sqrt((1 + tau) ** 2 + 8 * tau * a) - 1 - tau) / (4 * tau)
    return np.where(np.sqrt(x).sum(axis=0) <= 2, a + 0.1 * x[0] * (3 - x[1]), np.inf)


def on_a_sphere(x):
    z = np.sqrt(24 - (x * x).sum(axis=0))
    return np.where((z >= 1) & (x[0] * x[1] * z >= 9), x[0] * z * x.sum(axis=0) + x[1], np.inf)


# Each has its free variables first, and a function of them that is infinite where there is no design.
MODELS = {
    "squares": (GROWTH + "minimize f: sum {t in I} miss[t]^2;", 3, squares),
    "residual variables": (
        GROWTH + "var e {I}; var h {I} >= 0; minimize f: sum {t in I} e[t]*e[t];"
        "s.t. curve {t in I}: h[t]*(1 + exp(-r*(t - m))) = K; s.t. data {t in I}: h[t] + e[t] = y[t];",
        3,
        squares,
    ),
    "root mean square": (
        GROWTH + "var z >= 0; minimize f: z; s.t. c: z >= sqrt(sum {t in I} miss[t]^2/12);",
        3,
        lambda x: np.sqrt(squares(x) / 12),
    ),
    "likelihood": (GROWTH + "maximize f: -6*log(sum {t in I} miss[t]^2);", 3, lambda x: 6 * np.log(squares(x))),
    "absolute errors": (GROWTH + "minimize f: sum {t in I} abs(miss[t]);", 3, absolute),
    "split errors": (
        GROWTH + "var p {I} >= 0; var q {I} >= 0; minimize f: sum {t in I} (p[t] + q[t]);"
        "s.t. c {t in I}: miss[t] = p[t] - q[t];",
        3,
        absolute,
    ),
    "largest error": (
        GROWTH + "var z; maximize f: z; s.t. up {t in I}: z <= miss[t]; s.t. down {t in I}: miss[t] + z <= 0;",
        3,
        worst,
    ),
    "constrained": (
        GROWTH + "minimize f: sum {t in I} miss[t]^2 - r*m; s.t. c: K*r <= 6; s.t. d: 1 <= m - r^2 <= 4;",
        3,
        lambda x: np.where((x[0] * x[1] <= 6) & (abs(x[2] - x[1] ** 2 - 2.5) <= 1.5), squares(x) - x[1] * x[2], np.inf),
    ),
    "confidence region": (
        GROWTH + "minimize f: r + m/10; s.t. close: sum {t in I} miss[t]^2 <= 0.5;",
        3,
        lambda x: np.where(squares(x) <= 0.5, x[1] + x[2] / 10, np.inf),
    ),
    "a state on a sphere": (
        "var x >= 1, <= 5; var y >= 1, <= 5; var z >= 1, <= 5; minimize f: x*z*(x + y) + y;"
        "s.t. a: x*y*z >= 9; s.t. b: x^2 + y^2 + z^2 = 24;",
        2,
        on_a_sphere,
    ),
    "quadratic states": (
        "var tau {1..2} >= 0.01, <= 4; var a {1..2} >= 0, <= 2; minimize f: a[2] + 0.1*tau[1]*(3 - tau[2]);"
        "s.t. first: 2 - a[1] = tau[1]*(a[1] + 2*a[1]^2); s.t. second: a[1] - a[2] = tau[2]*a[2]*(1 + 2*a[2]);"
        "s.t. capital: sqrt(tau[1]) + sqrt(tau[2]) <= 2;",
        2,
        two_tanks,
    ),
    "domain edges": (
        "var x >= -2, <= 3; var y >= -2, <= 2; minimize f: sqrt(x - y^2) + sin(5*x*y) + (1/(y - 1))^2;",
        2,
        lambda x: np.sqrt(x[0] - x[1] ** 2) + np.sin(5 * x[0] * x[1]) + 1 / (x[1] - 1) ** 2,
    ),
}


def sweep_over(problem):
    return sweep_of(problem, declared_bounds(problem), 8, 1e-6, Watch())


@pytest.mark.parametrize("name", MODELS)
def test_every_better_design_stays_in_a_box_with_a_valid_bound(name):
    text, size, objective = MODELS[name]
    problem, random = qgsolve.parse(text), np.random.default_rng(0)
    result = qgsolve.solve(problem, node_limit=200)
    assert result.status == "optimal"
    best = np.array(list(result.variables.values()))[:size, None]
    lower, upper = declared_bounds(problem)[:, :size, None]
    steps = random.normal(size=(size, 1000)) * (upper - lower) * 10 ** random.uniform(-5, -0.5, 1000)
    points = np.clip(best + steps, lower, upper)
    values, bound = objective(points), result.bound * (1 if result.sense == "minimize" else -1)
    assert bound <= np.nanmin(values) <= bound + 2e-3 * abs(bound)
    target = np.quantile(values[values < np.inf], 0.7)
    points, values = points[:, values < target, None], values[values < target]
    sweep = sweep_over(problem)
    assert sweep.model.free == list(range(size))
    while sweep.boxes < 900:
        sweep.step(target)
        sweep.frontier.push(waiting := sweep.frontier.take(sweep.frontier.size))
        boxes, bounds = joined([waiting, sweep.stuck])
        inside = ((boxes[0][:, None] <= points) & (points <= boxes[1][:, None])).all(axis=0)
        assert (np.where(inside, bounds, np.inf).min(axis=1) <= values).all()


def test_a_state_is_free_where_its_equation_says_nothing():
    sweep = sweep_over(qgsolve.parse("var x >= -1, <= 1; var s >= -5, <= 5; minimize f: s + x^2; s.t. c: x*s = x^3;"))
    while sweep.frontier.size:
        sweep.step(-4.9)
    assert sweep.model.free == [0]
    assert -5.001 < sweep.bound() <= -5


def test_a_stopped_step_loses_no_box():
    problem = qgsolve.parse(MODELS["squares"][0])
    sweep = sweep_of(problem, declared_bounds(problem), 8, 1e-6, watch := Watch())
    sweep.step(np.inf)
    before, watch.interrupted = (sweep.frontier.size, sweep.bound()), True
    with pytest.raises(Stopped):
        sweep.step(np.inf)
    assert (sweep.frontier.size, sweep.bound()) == before


def test_a_fit_through_zero_over_zero_is_proved():
    """The two rates may be equal."""
    text = """var a >= 0.05, <= 3; var b >= 0.05, <= 3; minimize f:
        sum {t in 1..12} (a/(b - a)*(exp(-a*t) - exp(-b*t)) - 0.5*t*exp(-0.5*t) - 0.02*sin(7*t))^2;"""
    result = qgsolve.solve(qgsolve.parse(text), node_limit=200)
    a, b = np.meshgrid(np.linspace(0.4, 0.6, 300), np.linspace(0.4001, 0.6, 301)[:-1])
    best = sum(
        (a / (b - a) * (np.exp(-a * t) - np.exp(-b * t)) - 0.5 * t * np.exp(-t / 2) - 0.02 * np.sin(7 * t)) ** 2
        for t in T
    ).min()
    assert result.status == "optimal"
    assert result.bound <= best == pytest.approx(result.objective, rel=1e-3)


def test_gears_agree_with_enumeration():
    text = "var n {1..4} integer >= 12, <= 30; minimize f: 1e5*abs(n[1]*n[2]/(n[3]*n[4]) - 0.41421);"
    result = qgsolve.solve(qgsolve.parse(text + "s.t. c: n[1] + n[3] = n[2] + n[4] + 1;"), node_limit=1000)
    teeth = itertools.product(range(12, 31), repeat=4)
    best = min(1e5 * abs(a * b / (c * d) - 0.41421) for a, b, c, d in teeth if a + c == b + d + 1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(
    ("curve", "shape"),
    [("exp(-k*t)", lambda k: np.exp(-k * T)), ("t^k", lambda k: T**k), ("exp(2 - t/k)", lambda k: np.exp(-T / k))],
)
def test_a_fit_without_bounds_agrees_with_a_scan(curve, shape):
    text = f"var c; var k{' >= 0' * ('/' in curve)}; minimize f: sum {{t in 1..12}} (c*{curve} - 5/(1 + t))^2;"
    result = qgsolve.solve(qgsolve.parse(text), node_limit=200)
    y, shapes = 5 / (1 + T), shape(np.linspace(-2, 8, 20_000)[:, None])
    best = np.nanmin(y @ y - (shapes @ y) ** 2 / (shapes * shapes).sum(axis=1))
    assert result.status == "optimal"
    assert result.bound <= best == pytest.approx(result.objective, rel=1e-3)


def test_a_design_at_the_edge_of_a_power_is_found():
    text = "var x integer >= 0, <= 3; var k integer >= 1, <= 5; var t; minimize f: t; s.t. c: t = x^(k/1000);"
    result = qgsolve.solve(qgsolve.parse(text), node_limit=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_a_fit_that_no_parameters_reach_is_infeasible():
    text = GROWTH + "var e {I}; s.t. c {t in I}: e[t] = miss[t]; s.t. close: sum {t in I} e[t]^2 <= 0.02;"
    assert qgsolve.solve(qgsolve.parse(text), time_limit=60).status == "infeasible"


def test_the_explanation_names_the_free_variables(command, folder):
    (folder / "growth.qg").write_text(MODELS["squares"][0])
    (entry,) = command("growth.qg", "--explain", "--json").record["explanation"]["subdivision"]
    assert (entry["variables"], entry["proved"]) == (["K", "r", "m"], True)
    assert "follows from K, r, m." in command("growth.qg", "--explain").out


def test_it_leaves_the_rest_of_a_list_to_the_tree():
    text = """var a integer >= 0, <= 3; var b integer >= -1, <= 2; var x >= -2, <= 2;
        minimize f: 5 + x^4 - 3*x^2 + a*x + 0.7*a^2 + sin(b*x) + 0.3*b;"""
    listed, alone = (optimize(qgsolve.parse(text), Options(designs=count), Watch()) for count in (16, 1))
    assert listed.complete and len(listed.ranked) == 16
    assert listed.ranked[0].objective == pytest.approx(alone.design.objective, rel=1e-4)
    (work,) = (each.work for each in listed.record.accounts if each.technique == "batches")
    assert work < listed.work / 2


def test_a_model_that_needs_no_search_does_not_import_it():
    solve = "qgsolve.solve(qgsolve.parse('var x >= 0, <= 1; var y >= 0, <= 1; maximize f: x*y;'))"
    code = f"import sys, qgsolve; {solve}; sys.exit('qgsolve.techniques.bound.enclosure' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
