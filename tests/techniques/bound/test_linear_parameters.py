"""Parameters that enter a fit linearly are found, keep every good value, and are bounded validly."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.dual import bounded
from qgsolve.techniques.bound.enclosure.sweep import sweep_of

T = np.arange(1.0, 31.0)[:, None] / 10
Y = 2 * np.exp(-((T - 1.2) ** 2) / 0.1) + 0.5 + 0.3 * T + 0.02 * np.sin(70 * T)
PEAK = """set I := 1..30; param t {i in I} := i/10; var m >= 0, <= 3; var w >= 0.02, <= 1;
param y {i in I} := 2*exp(-(t[i] - 1.2)^2/0.1) + 0.5 + 0.3*t[i] + 0.02*sin(7*i);
var shape {i in I} = exp(-(t[i] - m)^2/w);"""
MISS = "var miss {i in I} = c*shape[i] + d + t[i]/r - y[i];"
SQUARES = "sum {i in I} miss[i]^2"
# Each has m, w, c, d and r, and a function of its sum of squares and of them.
FITS = {
    "bounded": ("var c >= 0, <= 9; var d >= -1, <= 0.45; var r >= 0, <= 50;", SQUARES, lambda s, x: s),
    "free": ("var c; var d; var r >= 0;", SQUARES, lambda s, x: s),
    "root": ("var c >= 0; var d; var r >= 0.1;", f"sqrt({SQUARES}/30)", lambda s, x: np.sqrt(s / 30)),
    "priced": (
        "var c >= 0, <= 9; var d; var r >= 1;",
        f"{SQUARES} - c*w + abs(m)",
        lambda s, x: s - x[2] * x[1] + x[0],
    ),
}


def sweep_over(text):
    problem = qgsolve.parse(text)
    return sweep_of(problem, declared_bounds(problem), 8, 1e-6, Watch())


@pytest.mark.parametrize("name", FITS)
def test_a_box_keeps_each_better_design_and_bounds_it(name):
    declarations, objective, function = FITS[name]
    text, random = f"{PEAK} {declarations} {MISS} minimize f: {objective};", np.random.default_rng(0)
    result, model = qgsolve.solve(qgsolve.parse(text), node_limit=100), sweep_over(text).model
    assert (result.status, model.objective.linear) == ("optimal", [2, 3, 4])
    lower, upper = declared_bounds(qgsolve.parse(text))[:, :, None]
    best = np.array([[result.variables[name]] for name in "mwcdr"])
    x = np.clip(best * (1 + random.normal(size=(5, 400)) * 10 ** random.uniform(-4, -0.7, 400)), lower, upper)
    values = function(((x[2] * np.exp(-((T - x[0]) ** 2) / x[1]) + x[3] + T / x[4] - Y) ** 2).sum(axis=0), x)
    assert result.bound <= values.min()
    target, own = np.quantile(values, 0.7), np.vstack([x[:4], 1 / x[4]])
    boxes = model.own_box(np.array([lower, upper])[:, :, 0], Watch()).repeat(400, axis=2)
    reach = random.random((2, 2, 400)) * 10 ** random.uniform(-5, -1.8, 400)
    boxes[:, :2] = x[:2] - reach[0], x[:2] + reach[1]
    found, good = bounded(model.objective, boxes, {}, target, Watch()), values < target
    assert ((found.value <= values) & ((found.boxes[0] <= own) & (own <= found.boxes[1])).all(axis=0))[good].all()
    assert np.median(found.value[good]) > result.objective * 0.9


@pytest.mark.parametrize(
    ("curve", "linear"),
    [("c*d*shape[i] + r", [3, 4]), ("c*(shape[i] + d*t[i]) + c*r", [3, 4]), ("c*shape[i] + d/r + r", [2, 3])],
)
def test_of_two_that_multiply_each_other_only_one_is_linear(curve, linear):
    text = (
        f"{PEAK} var c >= 1, <= 3; var d >= 1, <= 3; var r >= 1, <= 3; minimize f: sum {{i in I}} ({curve} - y[i])^2;"
    )
    assert sweep_over(text).model.objective.linear == linear


def test_a_fit_with_more_parameters_than_can_be_split_agrees_with_least_squares():
    curve = "c*shape[i] + sum {k in 0..7} b[k]*cos(k*t[i])"
    text = f"{PEAK} var c >= 0, <= 9; var b {{0..7}}; minimize f: sum {{i in I}} ({curve} - y[i])^2;"
    result = qgsolve.solve(qgsolve.parse(text.replace("w >= 0.02, <= 1", "w >= 0.02, <= 0.15")), node_limit=300)
    shape = np.exp(-((T - result.variables["m"]) ** 2) / result.variables["w"])
    (least,) = np.linalg.lstsq(np.hstack([shape, np.cos(T * np.arange(8))]), Y, rcond=None)[1]
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-3))


def test_amplitudes_of_one_sign_are_bounded_where_their_columns_coincide():
    text = """var m {1..2} >= 1, <= 2; var c {1..2} >= 0; var d; minimize f: sum {t in 1..30}
        (sum {k in 1..2} c[k]*exp(-(t/10 - m[k])^2) + d - 3*exp(-(t/10 - 1.5)^2) - 1)^2;"""
    boxes = np.array([[1.499, 1.499, 0, 0, -np.inf], [1.501, 1.501, np.inf, np.inf, np.inf]])[:, :, None]
    lower, upper = bounded(sweep_over(text).model.objective, boxes, {}, 1e-4, Watch()).boxes[:, 2:, 0]
    assert (lower <= [0, 0, 1]).all() and (upper >= [3, 3, 1]).all() and (upper < 4).all()


def test_an_arrhenius_factor_with_bounds_is_searched_by_its_height():
    text = """var A >= 1e3, <= 1e14; var E >= 3e4, <= 15e4; minimize f: sum {T in 330..360 by 10, t in 1..3}
        (exp(-600*t*A*exp(-E/(8.314*T))) - exp(-600*t*4e7*exp(-7e4/(8.314*T))) - 0.01*sin(T*t))^2;"""
    sweep = sweep_over(text)
    result = qgsolve.solve(qgsolve.parse(text), node_limit=100)
    assert (result.status, sweep.model.changed.tolist()) == ("optimal", [True, False])
    assert result.bound <= sum((0.01 * np.sin(T * t)) ** 2 for T in range(330, 361, 10) for t in (1, 2, 3))
    assert result.variables["E"] == pytest.approx(7e4, rel=0.05)


WAVE = "var w >= 0, <= 3; minimize f: sum {i in 1..8} (sin(w*i/4) + i/r - sin(i/2) - i/5)^2;"
CHANGED = {
    "a reciprocal that is also a rate": f"""var c >= 1, <= 2; var r >= 0.5, <= 9; {WAVE}
        s.t. k {{t in 2..3}}: c*exp(-4*t/r) >= 0.1;""",
    "a domain in the old variable": f"""var r >= 0.1, <= 10; {WAVE}
        s.t. k: sqrt(1 - 1/r) + sqrt(1/(1/r) - 0.05) >= 0.1;""",
    "a rate that the states come to rest on": """var c >= 0.5, <= 2; var k >= -3, <= 3; var x {0..20} >= 0, <= 50;
        fix x[0] := 1; s.t. e {t in 1..20}: x[t] = x[t-1] - 0.1*c*x[t]^3; s.t. l {t in 2..3}: c*exp(-t*k) <= 3;
        minimize f: sum {t in 1..20} (x[t] + k*t/100 - 1/sqrt(1 + 0.2*t) - t/100)^2;""",
}


@pytest.mark.parametrize("name", CHANGED)
def test_a_change_of_variables_cuts_off_no_design(name):
    best = qgsolve.solve(qgsolve.parse(CHANGED[name]), node_limit=1, without=["batches"]).objective
    sweep = sweep_over(CHANGED[name])
    assert sweep.model.changed.any()
    for _ in range(25):
        sweep.step(best + 0.1)
    assert sweep.bound() <= best * (1 + 1e-5)
